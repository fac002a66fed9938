"""`lungjax embed`, `model.embed`, and the network as a pure function."""

import csv

import jax
import numpy as np
import pytest
import soundfile
from pyarrow import parquet

import lungjax


@pytest.fixture
def files(tmp_path, sound, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clips = {"b.wav": sound(9), "=a.wav": sound(0.3, seed=1), "silent.wav": np.zeros(4000)}
    for name, clip in clips.items():
        soundfile.write(name, clip, 4000, "FLOAT")
    return [*clips, "b.wav"]


def test_each_format_has_a_row_for_each_file_in_order(files, tiny_run, command):
    for suffix in ("npz", "csv", "parquet"):
        assert command("embed", *files, f"--model={tiny_run}", f"--out=e.{suffix}")[:2] == (0, "")
    model, stored = lungjax.load(tiny_run), np.load("e.npz")
    alone = np.stack([model.embed(*soundfile.read(file)) for file in files])
    assert list(stored) == ["files", "embeddings"] and stored["files"].tolist() == files
    np.testing.assert_allclose(stored["embeddings"], alone, atol=1e-4)
    with open("e.csv") as text:  # noqa: PTH123
        header, *rows = csv.reader(text)
    assert header[:2] == ["file", "embedding_0"] and rows[1][0] == "'=a.wav"
    np.testing.assert_array_equal(np.float32([row[1:] for row in rows]), stored["embeddings"])
    table = parquet.read_table("e.parquet").to_pydict()
    assert table["file"] == files and table["embedding_1"] == stored["embeddings"][:, 1].tolist()


def test_an_encoder_and_its_settings(files, toy, command, sound):
    flags = "--model=bands", "--set=layers=frames", "--set=pooling=max", "--out=e.npz"
    assert command("embed", "b.wav", *flags)[0] == 0
    np.testing.assert_array_equal(
        np.load("e.npz")["embeddings"][0], sound(9).reshape(-1, 100).max(0)
    )


@pytest.mark.parametrize("kind", ["model", "encoder"])
def test_an_item_among_others_is_as_its_own_file(kind, toy, tiny_run, small_corpora, tmp_path):
    model, features = (tiny_run, {}) if kind == "model" else ("bands", {"level": 0.05})
    found = lungjax.embed(model=model, features=features, data=small_corpora, task="icbhi/1-1")
    rows = lungjax.splits("svm", small_corpora, clips=tmp_path / "clips")
    assert found["items"].tolist() == [row["item"] for row in rows]
    assert found["labels"].tolist() == [row["label"] for row in rows]
    clips = [tmp_path / "clips" / row["clip"] for row in rows[::40]]
    alone = lungjax.embed(clips, model, features=features)["embeddings"]
    np.testing.assert_allclose(found["embeddings"][::40], alone, atol=1e-4)


def test_a_manifest_needs_no_normal_class(files, toy, tmp_path):
    (tmp_path / "m.csv").write_text("file,label\nb.wav,asthma\n")
    assert lungjax.embed(model="bands", data="m.csv")["labels"].tolist() == ["asthma"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out=e.npz"], "either audio files or --data"),
        (["b.wav", "--out=e.txt"], "must end in .npz, .csv, .parquet"),
        (["b.wav", "absent.wav", "--out=e.npz", "--model=bands"], "absent.wav"),
        (["b.wav", "--out=e.npz", "--model=nothing"], "Unknown encoder 'nothing'"),
        (["b.wav", "--out=e.npz", "--task=kauh"], "need --data"),
    ],
)
def test_bad_input_writes_nothing(arguments, message, files, toy, command, tmp_path):
    code, _, error = command("embed", *arguments)
    assert code == 2 and message in error and not list(tmp_path.glob("e.*"))


def test_the_pure_function_gives_the_prediction_and_its_gradient(tiny_run, sound):
    model = lungjax.load(tiny_run)
    patches = model.patches(sound(5), 4000)

    @jax.jit
    def mean(weights, patches):
        return model.apply(weights, patches).probabilities.mean(0)[1]

    expected = list(model.predict(sound(5), 4000).probabilities.values())[1]
    assert mean(model.weights, patches) == pytest.approx(expected, abs=1e-5)
    of_weights, saliency = jax.grad(mean, (0, 1))(model.weights, patches)
    step = 0.01 * saliency / np.linalg.norm(saliency)
    change = mean(model.weights, patches + step) - mean(model.weights, patches - step)
    assert change == pytest.approx(2 * np.vdot(saliency, step), rel=0.1)
    assert any(np.any(each) for each in of_weights.values())
