"""What release 3aed875 stored opens, resumes, reports and predicts as it did. See `record.py`."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import lungjax
from lungjax import compat
from lungjax.training.reuse import one_system
from tests.release import record

HERE = Path(__file__).parent / "3aed875"
EXPECTED = json.loads((HERE / "expected.json").read_text())
ICBHI, FOLDERS = "--data=icbhi", "--data=folders/labels.csv"
slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    shutil.unpack_archive(HERE / "stored.zip", tmp_path / "stored")
    record.write_data(tmp_path)
    record.write_folders(tmp_path)
    monkeypatch.chdir(tmp_path)


def assert_ends_as(run, name):
    assert record.outcome(run) == pytest.approx(EXPECTED["outcomes"][name], abs=1e-3)


def assert_predicts_as(model, name):
    found, expected = record.breathing_prediction(model), dict(EXPECTED["predictions"][name])
    assert found["probabilities"] == pytest.approx(expected.pop("probabilities"), abs=1e-3)
    assert found["events"] == [pytest.approx(event, abs=0.02) for event in expected.pop("events")]
    assert {field: found[field] for field in expected} == pytest.approx(expected, abs=0.11)


@pytest.mark.parametrize(
    "model", [m if "stored" in m else pytest.param(m, marks=slow) for m in EXPECTED["predictions"]]
)
def test_a_model_predicts_as_it_did(model):
    """That release's default model has been replaced, and lives on under a new name."""
    assert_predicts_as("stethonet-v2" if model == "stethonet" else model, model)


def test_a_run_keeps_the_breathing_network_that_it_began_with():
    stored = json.loads(Path("stored/joint/config.json").read_text())
    stored["config"]["breathing"] = "stethonet"
    assert compat.config_of(stored)["breathing"] == "stethonet-v2"
    stored["config"]["freeze_statistics"] = True  # As a later run says.
    assert compat.config_of(stored)["breathing"] == "stethonet"


@pytest.mark.parametrize(
    "config", ["stored/{}/config.json", pytest.param("stored/{}.py", marks=slow)]
)
@pytest.mark.parametrize(
    ("run", "flags"),
    [
        ("plain", [ICBHI, "--size=cpu"]),  # Its size overruled what its config file says.
        ("folders", [FOLDERS]),  # `train/` and `test/` gave it no split.
        ("devices", [FOLDERS]),  # Its device loss did not see the column `device`.
        pytest.param("frozen", ["--data=own/labels.csv"], marks=slow),  # Its statistics learn.
        pytest.param("joint", [ICBHI], marks=slow),  # Its calibration folds had not begun.
    ],
)
def test_a_stopped_run_ends_as_the_unbroken_one_did(command, run, flags, config):
    code, _, errors = command(f"--config={config.format(run)}", *flags, f"--workdir=stored/{run}")
    assert code == 0 and ("resuming at step" in errors or run == "joint"), errors
    assert_ends_as(f"stored/{run}", run)
    if run == "joint":
        assert_predicts_as("stored/joint", "stored/models/joint")


@slow
def test_a_new_run_takes_the_folders_for_a_split_also_after_an_old_seed():
    line = dict(config="stored/folders.py", data="folders/labels.csv")
    alone = lungjax.train(**line, workdir="alone")
    assert alone["protocol"] == "official" and alone["results"][0]["items"] == 3
    with one_system():
        for workdir in ("before", "stored/folders", "after"):
            lungjax.train(**line, workdir=workdir)
    assert_ends_as("stored/folders", "folders")
    assert record.outcome("before") == record.outcome("after") == record.outcome("alone")


@slow
def test_a_stopped_run_in_the_default_folder_is_known_to_be_old():
    line = dict(config="stored/devices/config.json", data="folders/labels.csv")
    default = lungjax.train(**line)["workdir"]
    assert record.outcome(default) != pytest.approx(EXPECTED["outcomes"]["devices"], abs=1e-3)
    shutil.rmtree(default)
    shutil.copytree("stored/devices", default)
    assert_ends_as(lungjax.train(**line)["workdir"], "devices")


def assert_holds(now, before):
    """Every field of a stored result is still there, with its value."""
    assert set(before) <= set(now)
    for new, old in zip(now["results"], before["results"], strict=True):
        assert {field: new[field] for field in old} == old


def test_a_finished_run_is_tested_and_evaluated_as_it_was():
    run, evaluation = (
        json.loads(Path(f"stored/{name}/metrics.json").read_text())
        for name in ("finished", "evaluation")
    )
    assert_holds(lungjax.evaluate("stored/finished", "icbhi"), evaluation)
    assert_holds(lungjax.train("stored/finished/config.json", "stored/finished", "icbhi"), run)
    assert_ends_as("stored/finished", "plain")


@pytest.mark.parametrize("names", [["finished", "evaluation", "sweep"], ["result.json"]])
def test_reports_hold_the_same_figures(names):
    """The release rounded a mean of rounded figures, so one may be 0.01 away from today's."""

    def value(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    paths = [f"stored/{name}" for name in names]
    before = list(csv.DictReader(Path("stored/table.csv").read_text().splitlines()))
    after = list(csv.DictReader(lungjax.report(paths, "table.csv").splitlines()))
    for new, old in zip(after, before, strict=True):
        if names == ["result.json"]:
            del old["study"]  # A result file's studies are named after it.
        expected = {column: value(cell) for column, cell in old.items()}
        assert {column: value(new[column]) for column in old} == pytest.approx(expected, abs=0.0101)
    assert "75.0 ± 2.1" in lungjax.report(paths, "page.html")


@pytest.mark.parametrize(
    "config", ["stored/sweep/sweep.json", pytest.param("stored/overlaps.py", marks=slow)]
)
def test_a_stopped_sweep_ends_as_the_unbroken_one_did(command, config, monkeypatch):
    monkeypatch.setattr("jax.clear_caches", lambda: None)
    line = f"--config={config}", ICBHI, "--size=cpu", "--workdir=stored/sweep", "--parallel=1"
    code, _, errors = command("sweep", *line)
    assert code == 0 and "already finished" in errors and "resuming at step 10" in errors, errors
    assert_ends_as("stored/sweep/0.5/seed_2", "sweep")
