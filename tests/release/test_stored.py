"""What the first release stored opens, resumes, reports and predicts as it did. See `record.py`."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import lungjax
from tests.release import record

HERE = Path(__file__).parent / "46efecb"
EXPECTED = json.loads((HERE / "expected.json").read_text())


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    shutil.unpack_archive(HERE / "stored.zip", tmp_path / "stored")
    record.write_data(tmp_path)
    monkeypatch.chdir(tmp_path)


def assert_ends_as(run, name):
    assert record.outcome(run) == pytest.approx(EXPECTED["outcomes"][name], abs=1e-3)


@pytest.mark.parametrize("model", EXPECTED["predictions"])
def test_a_model_predicts_as_it_did(model):
    found, expected = record.prediction(f"stored/{model}"), EXPECTED["predictions"][model]
    assert found["label"] == expected["label"]
    assert found["probabilities"] == pytest.approx(expected["probabilities"], abs=1e-3)
    assert found["events"] == [pytest.approx(event, abs=0.02) for event in expected["events"]]


def test_a_stopped_run_ends_as_the_unbroken_one_did(command):
    line = "--config=stored/stopped/config.json", "--data=icbhi", "--workdir=stored/stopped"
    code, _, errors = command(*line)
    assert code == 0 and "step 10." in errors, errors
    assert_ends_as("stored/stopped", "finished")


@pytest.mark.parametrize(
    ("run", "config", "data"),
    [
        ("finished", "stored/tiny.py", "icbhi"),
        ("tuned", "stored/tuned/config.json", "own/labels.csv"),
    ],
)
def test_a_finished_run_tests_again_as_it_did(run, config, data):
    before = json.loads(Path(f"stored/{run}/metrics.json").read_text())
    after = lungjax.train(config, f"stored/{run}", data)
    assert_ends_as(f"stored/{run}", run)
    assert set(before) <= set(after) and set(before["results"][0]) <= set(after["results"][0])


@pytest.mark.parametrize("paths", [["stored/finished", "stored/sweep"], ["stored/result.json"]])
def test_reports_hold_the_same_figures(paths):
    def rows(text):
        return [row | {"study": ""} for row in csv.DictReader(text.splitlines())]

    before = rows(Path("stored/table.csv").read_text())
    after = rows(lungjax.report(paths, "table.csv"))
    assert [{column: row[column] for column in before[0]} for row in after] == before


@pytest.mark.parametrize("config", ["stored/overlaps.py", "stored/sweep/sweep.json"])
def test_a_stopped_sweep_keeps_the_recipe_that_it_began_with(command, config, monkeypatch):
    monkeypatch.setattr("jax.clear_caches", lambda: None)
    line = f"--config={config}", "--data=icbhi", "--size=cpu", "--workdir=stored/sweep"
    code, _, errors = command("sweep", *line, "--parallel=1")
    assert code == 0 and "already finished" in errors and "resuming at step 10" in errors, errors
    assert_ends_as("stored/sweep/0.25/seed_1", "sweep/0.25/seed_1")
    if config.endswith(".json"):
        assert "0.5 has not begun, and only overlaps.py has its settings" in errors
    else:
        assert_ends_as("stored/sweep/0.5/seed_1", "sweep/0.5/seed_1")
    again = command("sweep", "--config=stored/overlaps.py", *line[1:], "--dry-run")
    assert again[0] == 0 and "takes today's" not in again[2]


@pytest.mark.parametrize(
    ("name", "weights"),
    [("stethonet-v1", "d9494030298ddc47"), ("stethonet-v2", "07cebcd4c1f2fd37")],
)
def test_a_run_that_began_from_an_earlier_stethonet_goes_on_from_it(name, weights):
    short = {"init_from": name, "steps": 2, "batch_size": 2}
    short |= {"split.protocol": "random_holdout"}
    before = lungjax.train("finetune", "old", "own/labels.csv", overrides=short)
    file = Path("old/config.json")
    assert json.loads(file.read_text())["fingerprints"]["start"] == weights
    file.write_text(file.read_text().replace(name, "stethonet"))
    assert lungjax.train(file, "old", "own/labels.csv") == before
