"""A probe as an ordinary run: its cache, its saved model, and the other commands."""

import json
import shutil

import numpy as np
import pytest

import lungjax
from lungjax import InputError
from lungjax.config import Patches
from lungjax.data.dataset import load_dataset
from lungjax.data.feature_cache import cached_features
from lungjax.data.front_end import FrontEnd
from lungjax.encoders import ENCODERS, Encoder, sources
from lungjax.io.storage.cache import cache_dir
from lungjax.tasks import get_task
from tfds_builders.demo import write_demo


def train(folder, data, features, **more):
    overrides = {f"features.{name}": value for name, value in features.items()}
    return lungjax.train("probe", folder, data, overrides=overrides | {"steps": 20} | more)


def test_one_pass_serves_every_cached_layer_and_pooling(toy, calls, small_corpora, tmp_path):
    def features(**settings):
        calls.clear()
        sources.loaded.cache_clear()
        front_end = FrontEnd(toy | settings, Patches(frames=1), {})
        dataset = load_dataset(get_task("icbhi/1-1"), small_corpora, front_end)
        return cached_features(dataset, front_end).frames, front_end.encoder.key

    first, key = features(cache_layers=["spectra"])
    assert calls.count(("mixed", "spectra")) >= len(first)
    copy = shutil.copy(toy["weights"], tmp_path / "copy.npy")
    second, _ = features(layers=["mixed", "spectra"], pooling=["mean", "max"], weights=str(copy))
    assert not calls and not sources.loaded.cache_info().currsize  # It was not even loaded.
    np.testing.assert_array_equal(second[:, :6], first)

    file = min((cache_dir() / "embeddings" / key).glob("*.npz"))
    file.write_bytes(file.read_bytes()[:200] + b"damage" + file.read_bytes()[206:])
    np.testing.assert_array_equal(features()[0], first)
    assert 0 < len(calls) < len(first) / 4

    np.save(toy["weights"], 2 * np.load(copy))
    np.testing.assert_allclose(features()[0], 2 * first, atol=1e-4)


def test_a_saved_probe(toy, small_corpora, tmp_path, monkeypatch, command):
    run, wave = tmp_path / "run", min(small_corpora.rglob("*.wav"))
    metrics = train(run, small_corpora, toy | {"layers": "spectra"})
    assert metrics["results"][0]["score"] > 60
    assert lungjax.evaluate(run, small_corpora)["results"] == metrics["results"]
    before = lungjax.load(run).predict(wave).probabilities
    with pytest.raises(InputError, match="it is a probe"):
        lungjax.export(run, tmp_path / "a.onnx")
    with pytest.raises(InputError, match="Name its own encoder"):
        train(tmp_path / "other", small_corpora, {"encoder": str(run)})

    moved = shutil.move(toy["weights"], run / "model")
    assert lungjax.load(run).predict(wave).probabilities == before
    moved = shutil.move(moved, tmp_path / "elsewhere.npy")
    code, _, error = command("predict", wave, f"--model={run}")
    assert code == 2 and "needs the encoder bands, with the weights" in error
    np.save(toy["weights"], np.load(moved) + 1)
    with pytest.raises(InputError, match="its weights differ"):
        lungjax.load(run)
    with pytest.raises(InputError, match="holds another run"):
        train(run, small_corpora, toy | {"layers": "spectra"})

    def edited(weights):
        return Encoder(lambda x, _: {"spectra": np.ones(51)}, 4000, ["spectra"])

    shutil.copy(moved, toy["weights"])
    monkeypatch.setitem(ENCODERS, "bands", edited)
    with pytest.raises(InputError, match="other embeddings for a test sound"):
        lungjax.load(run)

    code_file = tmp_path / "code.py"
    code_file.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    stored = json.loads((run / "model/model.json").read_text())
    for name in (str(code_file), "code", "code:run"):
        stored["features"]["encoder"] = name
        (run / "model/model.json").write_text(json.dumps(stored))
        with pytest.raises(InputError, match="Unknown encoder"):
            lungjax.load(run)
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
def test_a_probe_knows_what_its_encoder_was_trained_on(tiny_run, small_corpora, tmp_path):
    holdout = {"split.protocol": "random_holdout"}
    train(tmp_path, small_corpora, {"encoder": str(tiny_run)}, **holdout)
    heard = set(lungjax.load(tiny_run).origin.trained_on)
    assert heard and heard <= set(lungjax.load(tmp_path).origin.trained_on)


@pytest.mark.slow
def test_a_replaced_bundled_model_is_found_under_its_new_name(small_corpora, tmp_path):
    train(tmp_path, small_corpora, {"encoder": "stethonet-v1"})
    file = tmp_path / "model/model.json"
    file.write_text(file.read_text().replace('"stethonet-v1"', '"stethonet"'))
    assert lungjax.load(tmp_path).front_end.features["encoder"] == "stethonet-v1"


@pytest.mark.slow
@pytest.mark.parametrize("task", ["sprsound/all", "hf_lung/phases", "icbhi/2-1"])
def test_a_probe_takes_other_kinds_of_task(task, toy, small_corpora, tmp_path):
    data = write_demo(tmp_path / "data", patients=10, corpora=(task.split("/")[0],))
    train(tmp_path / "run", data, toy, task=task, **{"split.validation_share": 0.3})
    found = lungjax.load(tmp_path / "run").predict(min(small_corpora.rglob("*.wav")))
    assert sum(found.probabilities.values()) == pytest.approx(1, abs=1e-4)


@pytest.mark.slow
def test_a_probe_is_fine_tuned_and_calibrated(toy, tmp_path):
    data = write_demo(tmp_path / "data", patients=10, corpora=("manifest",))
    train(tmp_path / "run", data, toy, **{"split.folds": 2})
    overrides = {"init_from": str(tmp_path / "run"), "steps": 4, "split.folds": 2}
    lungjax.train("finetune", tmp_path / "tuned", data, overrides=overrides)
    lungjax.calibrate(data, tmp_path / "calibrated", tmp_path / "tuned", specificity=50)
    for name in ("tuned", "calibrated"):
        model = lungjax.load(tmp_path / name)
        assert model.front_end.encoder and model.predict(min(data.rglob("*.wav"))).probabilities
