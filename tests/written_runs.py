"""Runs' folders with chosen predictions, written without any training."""

import dataclasses
import json

import numpy as np

from lungjax.config_files import load_config, resolve
from lungjax.evaluation import commands
from lungjax.evaluation.predictions import Predictions, results
from lungjax.reporting.csv_text import to_csv
from lungjax.tasks import get_task

PATIENTS = np.repeat([f"person{k:02}" for k in range(20)], 8)
LABELS = np.tile([0, 0, 0, 0, 1, 1, 2, 3], 20)


def answers_with(skill, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(160) < skill, LABELS, rng.integers(4, size=160))


def write_run(folder, predicted, validation=50.0, config="c_dnn", code="", **overrides):
    """A run's files, for given answers."""
    experiment = resolve(load_config(config), "cpu", overrides)
    task = get_task(experiment.task)
    answers = Predictions(task, LABELS, predicted, np.full(160, "test"), PATIENTS)
    found = results(answers) + results(answers.merged(get_task(task.coarse)))
    files = {
        "config": {"config": dataclasses.asdict(experiment), "fingerprints": {"split": "s"}}
        | {
            "command": commands.given(config, "corpora", "cpu", overrides) | {"imports": []},
            "code": code,
        },
        "history": {"stages": {"main.teacher": {"seconds": 100}, "main": {"seconds": 50}}},
        "metrics": dict(synthetic=False, complete=False, patients_overlap=True, size="cpu")
        | dict(protocol=experiment.split.protocol, validation_score=validation)
        | dict(warnings=["Patients overlap, which inflates a score: 1 on both sides (person07)."])
        | dict(shared_patients=1)
        | dict(results=[result | {"device_only_score": 50.0} for result in found]),
    }
    folder.mkdir(parents=True)
    for name, content in files.items():
        (folder / f"{name}.json").write_text(json.dumps({"format": 1} | content))
    rows = [
        dict(
            task=task.name, split="test", recording=f"take{k}", patient=PATIENTS[k], start=0, end=1
        )
        | dict(label=task.classes[LABELS[k]], predicted=task.classes[predicted[k]])
        for k in range(160)
    ]
    (folder / "predictions.csv").write_text(to_csv(rows))
    return found


def score(predicted, rows=slice(None)):
    right, normal = (predicted == LABELS)[rows], LABELS[rows] == 0
    return 50 * (right[normal].mean() + right[~normal].mean())
