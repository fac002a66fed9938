"""A finished run, cut down to what a comparison needs. Of its corpus, only counts are left."""

import csv
import dataclasses
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lungjax import compat
from lungjax.config_files import RUN_FORMAT
from lungjax.evaluation.baselines import BASELINES
from lungjax.evaluation.predictions import Predictions
from lungjax.evaluation.scores import Result
from lungjax.io.cache import fingerprint
from lungjax.io.storage import read_json
from lungjax.reporting.paired import patient_counts
from lungjax.settings import Settings, require
from lungjax.tasks import Task, get_task
from lungjax.tasks.stored import describe, restore

RECORD, ERROR = "sweep.json", "error.txt"
_FIGURES = (
    *("task", "split", "unit", "items", "patients", "score", "interval", "sensitivity"),
    *("specificity", "accuracy", "macro_f1", "confusion"),
)
_OF_DEVICES = ("device", "items", "score", "sensitivity", "specificity")
_NEWER = (*BASELINES, "classes", "auroc")
"""A run that an earlier release stored may lack these."""


@dataclass(frozen=True)
class Run:
    """One seed of a system. What only training knows is None or empty for an evaluation.

    Attributes:
        seconds: Spent on training steps, over all stages and folds.
        results: As in `metrics.json`, without single folds. Each has its `patient_counts`, and
            a `test_set`: a fingerprint of the protocol, the items, their labels and their folds.
        shared_patients: How many are known to be in both the training set and the test set.
        devices: The first result for each stethoscope, if there are several.
    """

    seed: int | None
    protocol: str
    size: str
    synthetic: bool
    complete: bool
    patients_overlap: bool
    validation_score: float | None
    seconds: float | None
    fingerprints: dict[str, str]
    versions: dict[str, str]
    results: list[Result]
    events: list[Result]
    shared_patients: int = 0
    devices: list[Result] = dataclasses.field(default_factory=list)


def read_run(folder: Path) -> tuple[Settings, Run]:
    """The config, which is empty for an evaluation, and the run."""
    metrics = read_json(folder / "metrics.json", RUN_FORMAT)
    record, history = (read_if_there(folder / name) for name in ("config.json", "history.json"))
    path, config = folder / "predictions.csv", compat.config_of(record) if record else {}
    require(path.is_file(), f"{path}: missing, and a report needs it.")
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    stored = read_if_there(folder / "task.json")
    tasks = {task.name: task for task in restore(stored).tasks} if stored else {}
    seconds = [stage["seconds"] for stage in history.get("stages", {}).values()]
    copied = ("protocol", "size", "synthetic", "complete", "patients_overlap", "validation_score")
    return config, Run(
        **{key: metrics[key] for key in copied},
        seed=config.get("seed"),
        seconds=round(sum(seconds), 1) if seconds else None,
        fingerprints=record.get("fingerprints", {}),
        versions=record.get("versions", {}),
        results=[
            {key: result[key] for key in _FIGURES}
            | {key: result.get(key) for key in _NEWER}
            | {"one_vs_rest": result["one_vs_rest"]["mean"]}
            | _pairing(result, tasks, rows, metrics["protocol"], path)
            for result in metrics["results"]
            if not result["split"].startswith("fold_")
        ],
        events=metrics.get("events", []),
        shared_patients=metrics["shared_patients"],
        devices=[{key: each[key] for key in _OF_DEVICES} for each in metrics.get("devices", [])],
    )


def state(run: Path) -> str:
    """How far a run has come."""
    signs = {"metrics.json": "finished", ERROR: "failed", "config.json": "begun"}
    return next((word for name, word in signs.items() if (run / name).exists()), "to do")


def read_if_there(path: Path) -> Settings:
    return read_json(path, RUN_FORMAT) if path.exists() else {}


def _pairing(
    result: Result, tasks: dict[str, Task], rows: list[dict[str, str]], protocol: str, path: Path
) -> Result:
    task = tasks.get(result["task"]) or get_task(result["task"])
    task = dataclasses.replace(task, classes=tuple(result["classes"]))
    # A coarse task has no rows of its own. CSV may have put an apostrophe before a label.
    rows = [row for row in rows if row["task"] == task.name] or rows
    task = dataclasses.replace(task, groups={f"'{c}": c for c in task.classes} | dict(task.groups))
    index = {
        name: task.index(name) for name in {r[c] for r in rows for c in ("label", "predicted")}
    }
    labels, predicted = (np.array([index[r[c]] for r in rows]) for c in ("label", "predicted"))
    splits, patients = (np.array([r[c] for r in rows]) for c in ("split", "patient"))
    predictions = Predictions(task, labels, predicted, splits, patients)
    chosen = np.flatnonzero(dict(predictions.parts())[result["split"]])
    items = sorted(
        (*(rows[i][c] for c in ("recording", "start", "end", "patient", "split")), int(labels[i]))
        for i in chosen
    )
    predictions = predictions.by_patient() if result["unit"] == "patient" else predictions
    mask = dict(predictions.parts())[result["split"]]
    require(mask.sum() == result["items"], f"{path}: does not agree with metrics.json.")
    return {
        "test_set": fingerprint(protocol, task.name, result["unit"], result["split"], items),
        "harmonic": None if "scores" in describe(task)["own_methods"] else task.harmonic,
        "counts": patient_counts(predictions, mask),
    }
