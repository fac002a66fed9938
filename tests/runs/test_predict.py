import json
import os
import shutil

import numpy as np
import pytest
import scipy.signal
import soundfile

import lungjax
from lungjax.inference.bundled import model_folder

CORRECTED = "0.1\t0.9\tstridor\n"


def breath(seed, seconds=1.5):
    noise = np.random.default_rng(seed).normal(size=round(4000 * seconds))
    tone = np.sin(np.arange(len(noise)) * (0.5 + seed / 100)) * (seed % 2)
    # The model rejects steady noise as holding no breathing, so the sound swells as a breath does.
    swell = 0.05 + np.sin(np.pi * np.arange(len(noise)) / 6000) ** 2
    return 0.1 * swell * (scipy.signal.lfilter(*scipy.signal.butter(2, 0.2), noise) + tone)


@pytest.fixture(scope="module")
def model():
    return lungjax.load()


@pytest.fixture
def folder(tmp_path, monkeypatch, model):
    monkeypatch.setattr("lungjax.inference.saved_model.load", lambda name: model)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    soundfile.write("in/a.wav", breath(1), 4000)
    soundfile.write("in/b.dat", breath(2), 4000, format="FLAC")
    return tmp_path / "in"


def test_a_folders_other_files_are_counted_and_named(command, folder, write):
    for name in ("notes.txt", "deep/scan.pdf", ".hidden.wav", ".DS_Store"):
        write(folder / name, "text")
    write(folder.parent / "linked" / "c.wav")
    (folder / "link").symlink_to(folder.parent / "linked")
    (folder / "loop").symlink_to(folder)
    code, out, error = command("predict", "in", "--format=json")
    assert code == 0
    assert [each["file"] for each in json.loads(out)] == ["in/a.wav", "in/b.dat", "in/link/c.wav"]
    assert "3 (in/.hidden.wav, in/deep/scan.pdf, in/notes.txt)" in error
    assert "no audio files. Other files: 1 (in/deep/scan.pdf)" in command("predict", "in/deep")[2]


def test_a_bad_file_is_raised_or_handed_over(folder, write):
    write(folder / "ab.wav", "no audio")
    with pytest.raises(lungjax.InputError, match=r"ab\.wav"):
        lungjax.predict("in")
    errors = []
    found = lungjax.predict(["in", "missing.wav"], on_error=errors.append)
    assert [each.file for each in found] == ["in/a.wav", "in/b.dat"]
    assert [str(error).split(":")[0] for error in errors] == ["in/ab.wav", "missing.wav"]


@pytest.mark.parametrize(
    ("sounds", "out", "track"),
    [
        ("in", "in", "in/a.labels"),
        ("in", "tracks", "tracks/a.labels"),
        ("in/a.wav", "mine.txt", "mine"),
    ],
)
def test_a_corrected_track_is_kept(command, folder, write, sounds, out, track):
    def predict():
        code, _, error = command("predict", sounds, "--format=audacity", f"--out={out}")
        assert code == 0
        return error

    path = folder.parent / f"{track}.txt"
    assert "kept" not in predict() + predict()
    predicted = path.read_text()
    for number in (1, 2):
        write(path, CORRECTED * number)
        assert f"kept as {path.stem}.old-{number}.txt" in predict()
    kept = sorted(path.parent.glob("*.old-*"))
    assert [file.read_text() for file in (*kept, path)] == [CORRECTED, CORRECTED * 2, predicted]


def test_recordings_with_one_stem_get_a_track_each(folder):
    (folder / "b.dat").rename(folder / "a.flac")
    lungjax.predict("in", out="tracks", format="audacity")
    tracks = sorted(path.name for path in (folder.parent / "tracks").iterdir())
    assert tracks == ["a.flac.labels.txt", "a.wav.labels.txt"]


def test_a_table_among_the_recordings_is_kept(folder, write):
    write(folder / "labels.csv", "file,label\na.wav,wheeze\n")
    lungjax.predict("in", out="in/labels.csv")
    assert (folder / "labels.old-1.csv").read_text() == "file,label\na.wav,wheeze\n"
    assert (folder / "labels.csv").read_text().startswith("file,duration,label")


def test_a_mistyped_input_does_not_empty_the_output(command, folder, write):
    out = write(folder.parent / "out.csv", "earlier")
    assert command("predict", "typo.wav", "--format=csv", f"--out={out}")[0] == 2
    assert out.read_text() == "earlier"


@pytest.mark.parametrize("format", ["csv", "audacity"])
@pytest.mark.parametrize("out", ["in/b.dat", "in/../bad.txt", "link.txt", "model/model.json"])
def test_an_output_that_is_an_input_is_refused(command, folder, write, format, out):
    os.link(write(folder.parent / "bad.txt", "given as a sound"), "link.txt")
    shutil.copytree(model_folder("stethonet"), "model")
    before = (folder.parent / out).read_bytes()
    options = "--model=model", f"--format={format}", f"--out={out}"
    code, _, error = command("predict", "bad.txt", *options)
    assert (code, error.count("\n")) == (2, 1) and error.startswith(f"lungjax: {out}: ")
    assert (folder.parent / out).read_bytes() == before


@pytest.mark.parametrize(
    ("task", "label"),
    [("sounds", "poor quality"), ("sprsound/2-2", "Poor Quality"), ("sprsound/1-1", None)],
)
def test_the_challenge_gets_only_its_own_labels(command, folder, task, label):
    soundfile.write("in/silent.wav", np.zeros(4000), 4000)
    code, out, error = command("predict", "in", "--format=challenge", f"--task={task}")
    labels = json.loads(out)
    assert code == 0 and labels.pop("silent.wav", None) == label and "in/silent.wav" in error
    assert list(labels) == ["a.wav", "b.dat"]


def test_a_clip_gets_the_same_prediction_alone_and_in_a_batch(tmp_path, model, monkeypatch):
    monkeypatch.setattr("lungjax.inference.predict.PATCHES_AT_ONCE", 6)
    for seed, seconds in enumerate([1.5, 0.1, 2, 5, 1, 1.2, 1.9, 1.1, 5, 0.7]):
        soundfile.write(tmp_path / f"{seed}.wav", breath(seed, seconds) * (seed != 4), 4000)
    found = lungjax.predict(tmp_path, model)
    assert len(found) == 10 and len({each.label for each in found}) > 2
    assert any(each.events for each in found)
    for each in found:
        alone = model.predict(each.file)
        assert (each.label, each.duration) == (alone.label, alone.duration)
        assert each.probabilities == pytest.approx(alone.probabilities, abs=1e-5)
        spans = ([(e.start, e.end, e.label) for e in one.events] for one in (each, alone))
        assert next(spans) == next(spans)
