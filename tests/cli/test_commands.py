import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile


def test_help_and_import_start_no_jax():
    code = """
import os, sys, lungjax, lungjax.cli
before = dict(os.environ)
try:
    lungjax.cli.main(["--help"])
finally:
    assert not {"jax", "numpy"} & set(sys.modules) and before == os.environ
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "") and "evaluate" in done.stdout


def test_list(command):
    code, out, _ = command("list")
    assert code == 0 and all(
        name in out for name in ("cnn_moe", "sprsound/2-2", "stethonet-sprsound")
    )


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("--data=nowhere", "nowhere"),
        ("--data=", "--data is empty"),
        ("--config.sed=1", "Did you mean seed"),
        ("--config.model.name=cnn_moo", "Did you mean cnn_moe"),
        ("--config.model.widht=1", "Did you mean model.width"),
        ("--config.features.windw=1", "Did you mean window"),
        ("--config.sampler.name=balance", "Did you mean balanced"),
        ("--config.augmentations.mixup.pairing=acros", "Did you mean across"),
        ("--config.losses.triplet.weight=1", "sampler.name"),
        ("--config.split.protocol=oficial", "Did you mean official"),
        ("--size=huge", "invalid choice"),
        ("--processes=2", "--coordinator"),
    ],
)
def test_bad_usage(command, tiny_config, small_corpora, tmp_path, argument, message):
    places = f"--data={small_corpora}", f"--workdir={tmp_path / 'run'}"
    code, out, error = command(f"--config={tiny_config}", *places, argument)
    assert (code, out, error.count("\n")) == (2, "", 1) and message in error
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("suffix", "content", "message"),
    [(".wav", "RIFF, but no sound", ""), (".txt", "0\t1\t0\t0\n2\t1\t0\t0\n", "line 2")],
)
def test_a_bad_corpus_file(command, tiny_config, small_corpora, tmp_path, suffix, content, message):
    folder = shutil.copytree(small_corpora / "icbhi", tmp_path / "icbhi")
    file = min(folder.rglob("*.wav")).with_suffix(suffix)
    file.write_text(content)
    code, _, error = command(f"--config={tiny_config}", f"--data={folder}", f"--workdir={tmp_path}")
    assert (code, error.count("\n")) == (2, 1) and file.name in error and message in error


@pytest.fixture
def sounds(small_corpora, tmp_path):
    folder = tmp_path / "sounds"
    folder.mkdir()
    shutil.copy(min((small_corpora / "icbhi").rglob("*.wav")), folder / "=1+1.WAV")
    soundfile.write(folder / "silent.wav", np.zeros(4000), 4000)
    return folder


def test_a_bad_file_does_not_cost_the_others_their_answers(command, tiny_run, sounds):
    (sounds / "broken.wav").write_text("no audio")
    code, out, error = command("predict", sounds, f"--model={tiny_run}", "--format=json")
    heard, silent = json.loads(out)
    assert code == 2 and "broken.wav" in error and "SYNTHETIC" in error
    assert list(heard) == [
        *("file", "duration", "label", "probabilities", "events"),
        *("breaths_per_minute", "reason", "usable_duration", "shares", "stretches"),
    ]
    assert sum(heard["probabilities"].values()) == pytest.approx(1, abs=1e-5)
    assert silent["label"] == "no usable signal"


def test_predicts_formats(command, tiny_run, sounds, tmp_path, monkeypatch):
    def predict(*arguments):
        return command("predict", "=1+1.WAV", f"--model={tiny_run}", *arguments)

    monkeypatch.chdir(sounds)
    (answer,) = json.loads(predict("--format=json")[1])
    (row,) = csv.DictReader(predict("--format=csv")[1].splitlines())
    assert (row["file"], row["label"]) == ("'=1+1.WAV", answer["label"])
    assert json.loads(predict("--format=challenge")[1]) == {"=1+1.WAV": answer["label"]}
    assert predict("--format=audacity", f"--out={tmp_path / 'tracks'}")[0] == 0
    track = (tmp_path / "tracks" / "=1+1.labels.txt").read_text()
    assert track == f"0.000000\t{answer['duration']:.6f}\t{answer['label']}\n"
    (coarse,) = json.loads(predict("--format=json", "--task=icbhi/1-2")[1])
    assert coarse["probabilities"]["anomalous"] == pytest.approx(
        1 - answer["probabilities"]["normal"], abs=1e-5
    )
    assert "not sprsound/1-1" in predict("--task=sprsound/1-1")[2]
    assert "must not name an audio file" in predict("--out=silent.wav")[2]
