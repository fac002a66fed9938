import csv
import dataclasses
import shutil

import numpy as np
import pytest
import soundfile

import lungjax
from lungjax.calibration.aiming import aimed_point
from lungjax.calibration.left_out import Labelled
from lungjax.calibration.operating_point import OperatingPoint
from lungjax.inference.saved_model import save
from lungjax.tasks import TASKS
from tests.inference.test_bundled import breathing
from tests.runs.test_held_out_fitting import CONFIG, personal


@pytest.fixture
def manifest(tmp_path):
    def write(*rows):
        for k, (wheeze, _) in enumerate(rows):
            soundfile.write(tmp_path / f"{k}.wav", breathing(wheeze), 4000)
        lines = [f"{k}.wav,{label}\n" for k, (_, label) in enumerate(rows)]
        (tmp_path / "labels.csv").write_text("".join(["file,label\n", *lines]))
        return tmp_path / "labels.csv"

    return write


def test_a_tone_that_the_user_calls_normal_becomes_normal(manifest, command, tmp_path):
    data = manifest(*[(0.3 + k / 50, "Normal") for k in range(8)])
    code, out, _ = command("calibrate", f"--data={data}", f"--out={tmp_path / 'mine'}")
    assert code == 0 and "--model=" in out and "the specificity is 0.0." in out
    old, new = map(lungjax.load, ("stethonet", tmp_path / "mine"))
    before, after = (model.predict(tmp_path / "0.wav") for model in (old, new))
    assert after.probabilities["wheeze"] < before.probabilities["wheeze"] - 0.1
    assert after.breaths_per_minute == before.breaths_per_minute
    assert all(new.calibration(task) == old.calibration(task) for task in old.tasks[1:])
    warnings = lungjax.evaluate(tmp_path / "mine", data)["warnings"]
    assert any("8 test item(s) come from recordings that" in each for each in warnings)
    again = command("calibrate", f"--data={data}", f"--out={tmp_path / 'mine'}")
    assert again[0] == 2 and "already exists" in again[2]


def test_labels_that_support_no_change_leave_the_model_as_it_is(manifest, command, tmp_path):
    data = manifest((0, "normal"), (0.001, "normal"), (0.5, "wheeze"), (0.6, "wheeze"))
    code, out, _ = command("calibrate", f"--data={data}", f"--out={tmp_path / 'mine'}")
    assert code == 0 and "No change is supported" in out and "Saved" not in out
    old, new = map(lungjax.load, ("stethonet", tmp_path / "mine"))
    assert (new.calibrations, new.origin) == (old.calibrations, old.origin)


@pytest.mark.parametrize(
    ("labels", "aims", "message"),
    [
        (("normal", "wheeze"), {}, "two or more items that are normal"),
        (("normal", "weeze"), {}, "wheeze"),
        (("normal", "wheeze"), dict(sensitivity=0.9), "90% needs at least 9 abnormal items"),
        (("normal", "wheeze"), dict(specificity=100), "below 100%"),
        (("normal", "wheeze"), dict(sensitivity=float("nan")), "above 0%"),
        (("normal", "wheeze"), dict(sensitivity=90, specificity=90), "one sets the other"),
    ],
)
def test_unusable_labels_and_aims_are_refused(manifest, tmp_path, labels, aims, message):
    with pytest.raises(lungjax.InputError, match=message):
        lungjax.calibrate(manifest(*zip((0, 0.1), labels, strict=True)), tmp_path / "mine", **aims)
    assert not (tmp_path / "mine").exists()


@pytest.fixture(scope="module")
def memorised(tmp_path_factory):
    """A run in folds on 40 recordings whose sound tells the patient, and nothing of the label."""
    folder, time = tmp_path_factory.mktemp("memorised"), np.arange(4000) / 4000
    rows = ["file,label,patient,start,end"]
    for k in range(40):
        sound = sum(0.1 * np.sin(2 * np.pi * hertz * time) for hertz in personal(k))
        soundfile.write(folder / f"{k}.wav", sound, 4000)
        rows.append(f"{k}.wav,{('normal', 'asthma')[k % 2]},p{k},,")
    (folder / "labels.csv").write_text("\n".join(rows))
    config = lungjax.experiment(**CONFIG | dict(task="manifest"), split=dict(folds=2))
    lungjax.train(config, folder / "run", folder / "labels.csv")
    return folder


def test_a_threshold_comes_from_the_folds_that_never_met_the_patients(memorised, tmp_path):
    run, data = memorised / "run", memorised / "labels.csv"
    files = [memorised / f"{k}.wav" for k in range(40)]
    assert [each.label for each in lungjax.predict(files, run)] == ["normal", "asthma"] * 20
    model = lungjax.calibrate(data, tmp_path / "mine", run, sensitivity=90)
    point = model.operating_points["manifest"]
    assert point.sensitivity.estimate >= 85 and point.specificity.estimate < 40

    rows = list(csv.DictReader((run / "predictions.csv").read_text().splitlines()))
    labels = np.array([row["label"] == "asthma" for row in rows], int)
    probabilities = np.array([[row["p_normal"], row["p_asthma"]] for row in rows], float)
    tested = aimed_point(Labelled(model.task, labels, np.arange(40)), probabilities, point.aim, 90)
    assert point.threshold == pytest.approx(tested.threshold, abs=1e-5)

    assert lungjax.load(tmp_path / "mine").operating_points == model.operating_points
    soundfile.write(new := tmp_path / "new.wav", np.sin(np.arange(4000)) / 9, 4000)
    asthma = model.predict(new).probabilities["asthma"]
    for factor, label in ((0.999, "asthma"), (1.001, "normal")):
        moved = {"manifest": dataclasses.replace(point, threshold=factor * asthma)}
        assert dataclasses.replace(model, operating_points=moved).predict(new).label == label


def test_a_model_without_its_folds_refuses_its_own_patients(memorised, tmp_path):
    shutil.copytree(memorised / "run/model", tmp_path / "model")
    with pytest.raises(lungjax.InputError, match="trained or calibrated on all of these patients"):
        lungjax.calibrate(memorised / "labels.csv", tmp_path / "mine", tmp_path, sensitivity=90)


def test_events_and_new_recordings_of_known_patients_do_not_count(memorised, tmp_path, capsys):
    soundfile.write(memorised / "again.wav", np.sin(np.arange(4000)) / 9, 4000)
    data, fold = memorised / "more.csv", memorised / "run/folds/fold_0"
    more = "\n1.wav,wheeze,p1,0.2,0.4\nagain.wav,normal,{},,"
    digests = lungjax.load(fold).origin.trained_on
    tested = (memorised / "run/predictions.csv").read_text().splitlines()
    known = next(row["patient"] for row in csv.DictReader(tested) if row["split"] == "fold_1")
    data.write_text((memorised / "labels.csv").read_text() + more.format(known))
    lungjax.calibrate(data, tmp_path / "mine", fold, specificity=80)
    errors = capsys.readouterr().err
    assert "1 event(s) are not used" in errors
    assert f"{len(digests) + 1} item(s) are not used" in errors


def test_a_model_that_votes_over_cycles_is_calibrated_on_its_votes(memorised, manifest, tmp_path):
    model = lungjax.load(memorised / "run")
    save(dataclasses.replace(model, task=TASKS["screening"]), tmp_path / "voter")
    data = manifest(*[(k / 4, "sick") for k in range(3)])
    new = lungjax.calibrate(data, tmp_path / "mine", tmp_path / "voter", sensitivity=50)
    found = [new.predict(tmp_path / f"{k}.wav") for k in range(3)]
    assert sorted(each.label for each in found) == ["healthy", "sick", "sick"]
    assert min(len(each.events) for each in found) > 1


def test_a_threshold_holds_for_a_long_recording_too():
    model, sound = lungjax.load("stethonet"), breathing(seconds=48)
    sound[64_000:128_000] = breathing(0.5, seconds=16)
    found = model.predict(sound, 4000)
    quiet, wheezy, _ = (sum(list(x.probabilities.values())[1:4]) for x in found.stretches)

    def labels(threshold):
        points = {"sounds": OperatingPoint(threshold)}
        found = dataclasses.replace(model, operating_points=points).predict(sound, 4000)
        return [each.label != "normal" for each in (found, *found.stretches)]

    assert labels(quiet / 20) == [True] * 4
    assert labels((1 + wheezy) / 2) == [False] * 4
