"""A plugin's hook, used through the same config field and commands as the bundled one."""

import csv
import dataclasses
import io
import json

import numpy as np
import pytest
import soundfile

import lungjax
from lungjax.inference.detection import Detection
from lungjax.inference.hook import HOOKS, Findings, Hook, hook_for
from lungjax.tasks import TASKS
from tests.inference.test_bundled import breathing


class CoughHook(Hook):
    event_labels = ("cough",)

    def examine(self, outputs, features):
        if outputs.duration < 2:
            return Findings(reason="too short")
        measurements = {"second_opinion": outputs.probabilities["wheeze"], "unclear": None}
        return Findings(events=(Detection(0.5, 1.0, "cough", 0.9),), measurements=measurements)


@pytest.fixture
def plugin(monkeypatch):
    monkeypatch.setitem(HOOKS, "icbhi/1-1", CoughHook())


@pytest.fixture(scope="module")
def run(tiny_config, tiny_run, small_corpora, tmp_path_factory):
    workdir = tmp_path_factory.mktemp("hooked") / "run"
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(HOOKS, "icbhi/1-1", CoughHook())
        overrides = {"hook_model": str(tiny_run), "seed": 1}
        lungjax.train(tiny_config, workdir, small_corpora, overrides=overrides)
    return workdir


@pytest.fixture
def sounds(tmp_path):
    for name, seconds in (("a", 3), ("b", 1), ("c", 9)):
        soundfile.write(tmp_path / f"{name}.wav", breathing(0.3, seconds), 4000)
    soundfile.write(tmp_path / "a silence.wav", np.zeros(12_000), 4000)
    return tmp_path


def test_it_rejects_measures_and_adds_events(plugin, run, tiny_run, sounds):
    found = lungjax.predict(sounds, run)
    assert [each.reason for each in found] == ["silence", None, "too short", None]
    assert found[2].label == "no usable signal" and not any(found[2].probabilities.values())
    plain, second = dataclasses.replace(lungjax.load(run), hook_model=None), lungjax.load(tiny_run)
    for each in found[1::2]:
        expected = second.predict(each.file).probabilities["wheeze"]
        assert each.measurements == pytest.approx({"second_opinion": expected}, abs=1e-5)
        assert each.probabilities == pytest.approx(plain.predict(each.file).probabilities, abs=1e-5)
        assert each.probabilities["wheeze"] != pytest.approx(expected, abs=1e-4)
        assert each.events == (Detection(0.5, 1.0, "cough", 0.9),)


def test_every_format_shows_its_findings(plugin, run, sounds, command):
    out = {
        name: command("predict", sounds, f"--model={run}", f"--format={name}")[1]
        for name in ("json", "csv", "table", "html")
    }
    records, rows = json.loads(out["json"]), list(csv.DictReader(io.StringIO(out["csv"])))
    value = records[1]["second_opinion"]
    assert float(rows[1]["second_opinion"]) == value
    assert (records[2]["second_opinion"], rows[2]["second_opinion"]) == (None, "")
    for shown in (out["table"], out["html"]):
        assert "second opinion" in shown and f"{value:g}" in shown and "too short" in shown
    assert '[0.5, 1.0, "cough"]' in out["html"]


def test_the_model_does_not_open_without_the_hooks_code(run):
    with pytest.raises(lungjax.InputError, match=r"Unknown hook 'icbhi/1-1'.*--import"):
        lungjax.load(run)


@pytest.mark.parametrize("field", ["hook_model", "breathing"])
@pytest.mark.parametrize(
    ("model", "task", "message"),
    [
        ("stethonet-v1", "sounds", "stethonet-v1: no hook reads a model of its task"),
        ("stethonet", "icbhi/1-1", "needs a task with the frame labels"),
        ("stethonet", "screening", "takes sounds whole"),
    ],
)
def test_a_model_that_cannot_serve_is_refused(
    command, tiny_config, tmp_path, field, model, task, message
):
    flags = f"--config.{field}={model}", f"--config.task={task}", f"--workdir={tmp_path / 'run'}"
    code, _, errors = command(f"--config={tiny_config}", *flags)
    assert code == 2 and message in errors


def test_a_renamed_task_keeps_its_familys_hook():
    renamed = dataclasses.replace(TASKS["breathing"], name="ward breaths")
    assert hook_for(renamed) is hook_for(TASKS["breathing"])
