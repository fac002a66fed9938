"""Each stored file is cut and zeroed. The result must be right, or one message must help."""

import dataclasses
import json
import random
import re
import shutil

import numpy as np
import pytest

import lungjax
from lungjax.io.errors import InputError

ADVICE = re.compile(r"restore|delete|repeat|again", re.I)


def damages(folder, seed=0):
    """Yields each file while it is damaged. Afterwards, the whole folder is as it was."""
    rng, backup = random.Random(seed), shutil.copytree(folder, f"{folder}-backup")
    for file in sorted(file for file in folder.rglob("*") if file.is_file()):
        whole = file.read_bytes()
        for way in ("cut", "zero") if whole else ():
            start = rng.randrange(len(whole))
            end = rng.choice([len(whole), rng.randint(start + 1, len(whole))])
            rest = bytes(end - start) + whole[end:] if way == "zero" else b""
            file.write_bytes(whole[:start] + rest)
            yield file
            shutil.rmtree(folder)
            shutil.copytree(backup, folder)


def is_right(result, expected, file):
    """False for a refusal, which must be one line with advice."""
    code, out, errors = result
    if code:
        assert code == 2 and "Traceback" not in errors, (file, errors)
        assert ADVICE.search(errors.splitlines()[-1]), (file, errors)
    else:
        assert out == expected[1], file
    return not code


@pytest.fixture
def run(tiny_run, tmp_path):
    return shutil.copytree(tiny_run, tmp_path / "run")


@pytest.fixture
def sound(small_corpora):
    return min(small_corpora.rglob("*.wav"))


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_model_is_refused(run, sound, command, seed):
    line = "predict", sound, f"--model={run / 'model'}", "--format=json"
    expected = command(*line)
    for file in damages(run / "model", seed):
        assert not is_right(command(*line), expected, file)


def test_a_damaged_run_is_reported_rightly_or_not_at_all(run, command):
    shutil.rmtree(run / "checkpoints")
    expected = command("report", run)
    assert {is_right(command("report", run), expected, f) for f in damages(run)} == {True, False}


@pytest.mark.slow
def test_repeating_the_command_mends_a_damaged_run(run, tiny_config, small_corpora, command):
    line = f"--config={tiny_config}", f"--data={small_corpora}", f"--workdir={run}"
    expected = command(*line)
    names = ("model/model.json", "model/weights.safetensors", "predictions.csv", "metrics.json")
    whole = [(run / name).read_bytes() for name in names]
    for file in damages(run):
        can_be_rebuilt = file.name != "config.json" and "checkpoints" not in file.parts
        if is_right(command(*line), expected, file):
            assert [(run / name).read_bytes() for name in names] == whole, file
        else:
            assert not can_be_rebuilt, file


@pytest.mark.slow
def test_a_damaged_cache_is_rebuilt(tiny_run, tmp_path, write, command, monkeypatch, bucket):
    for k, label in enumerate(["normal", "wheeze", "normal"]):
        write(tmp_path / "data" / label / f"{k}.wav", seed=k)
    bucket.fs.put(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "data"), bucket.path)
    monkeypatch.setenv("LUNGJAX_CACHE", str(tmp_path / "cache"))

    def result():
        lungjax.features.constants._from_librosa.cache_clear()
        lungjax.features.constants.taper_named("hamming", 11)
        return lungjax.evaluate(tiny_run, bucket / "a.zip")

    expected, kinds = result(), set()
    for file in damages(tmp_path / "cache"):
        assert result() == expected, file
        kinds.add(file.relative_to(tmp_path / "cache").parts[0])
    assert kinds >= {"copies", "unzipped", "tfds", "features", "filters"}


def test_features_without_checksums_open_unless_cut(tiny_run, small_corpora, cache, capsys):
    expected = lungjax.evaluate(tiny_run, small_corpora)
    for sums in cache.glob("features/.*.checksums"):
        sums.unlink()
    assert lungjax.evaluate(tiny_run, small_corpora) == expected
    assert "damaged" not in capsys.readouterr().err
    for frames in cache.glob("features/*/frames.f32"):
        shutil.copyfile(frames, whole := frames.with_suffix(".whole"))
        frames.unlink()  # Another test may still have it mapped.
        frames.write_bytes(whole.read_bytes()[:1000])
    assert lungjax.evaluate(tiny_run, small_corpora) == expected


def test_a_model_without_a_checksum_opens_unless_it_is_plainly_damaged(run, sound):
    expected, record = lungjax.predict(sound, run), run / "model/model.json"
    stored = json.loads(record.read_text())
    del stored["weights_sha256"]
    record.write_text(json.dumps(stored))
    assert lungjax.predict(sound, run) == expected
    weights = run / "model/weights.safetensors"
    weights.write_bytes(weights.read_bytes()[:-500] + bytes(500))
    with pytest.raises(InputError, match="is damaged"):
        lungjax.load(run)


def test_no_label_comes_from_a_number_that_is_not_finite(tiny_run, sound):
    model = lungjax.load(tiny_run)
    scale = dataclasses.replace(model.scale, mean=model.scale.mean * np.nan)
    with pytest.raises(InputError, match="not finite"):
        dataclasses.replace(model, scale=scale).predict(sound)
