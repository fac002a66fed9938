"""A finished run, cut down to what a comparison needs. Of its corpus, only counts are left."""

import collections
import contextlib
import dataclasses
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lungjax import compat
from lungjax.config_files import RUN_FORMAT
from lungjax.evaluation import caveats, screening
from lungjax.evaluation.intervals import counted
from lungjax.evaluation.items import is_detail
from lungjax.evaluation.predictions import Predictions
from lungjax.evaluation.scores import BASELINES, Result
from lungjax.evaluation.subgroups import subgroups
from lungjax.io.errors import InputError
from lungjax.io.storage.cache import fingerprint
from lungjax.io.storage.records import RESTORE, read_csv, read_json
from lungjax.io.tables.apostrophes import strip_apostrophe
from lungjax.settings import Settings, require
from lungjax.tasks import Task, get_task
from lungjax.tasks.base import NO_CLASSES
from lungjax.tasks.stored import restore

RECORD, ERROR, VALIDATION = "sweep.json", "error.txt", "validation_predictions.csv"
Rows = list[dict[str, str]]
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
        results: As in `metrics.json`, without single folds. Each has what `intervals.counted`
            gives, and a `test_set`: a fingerprint of the protocol, the items, their labels and
            their folds.
        shared_patients: How many are known to be in both the training set and the test set.
        devices: The first result for each stethoscope, if there are several.
        code: A digest of the code that it trained, if it recorded one.
        warnings: Those that the fields above do not already imply.
        groups: The first result by subgroup; `roc` and `operating_point` are of it too.
        folder: Where it was read from. Neither this nor `items` goes into a result file.
        items: The recording, start and end of the first result's items.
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
    devices: list[Result] = field(default_factory=list)
    name: str = ""
    code: str = ""
    warnings: list[str] = field(default_factory=list)
    groups: list[Result] = field(default_factory=list)
    roc: list[float] = field(default_factory=list)
    operating_point: Result | None = None
    folder: Path | None = None
    items: frozenset[tuple[str, ...]] = frozenset()


def read_run(folder: Path, specificity: float = screening.SPECIFICITY) -> tuple[Settings, Run]:
    """The config, which is empty for an evaluation, and the run."""
    metrics = read_json(folder / "metrics.json", RUN_FORMAT)
    require(metrics["results"], f"{folder}: {NO_CLASSES}")
    record, history = record_of(folder), read_if_there(folder / "history.json")
    config = compat.config_of(record) if "config" in record else {}
    path = folder / "predictions.csv"
    require(path.is_file(), f"{path}: missing, and a report needs it. {RESTORE}")
    every, stored = read_csv(path), read_if_there(folder / "task.json")
    tasks = {task.name: task for task in restore(stored).tasks} if stored else {}
    results, details = list[Result](), Settings()
    for result in (each for each in metrics["results"] if not each["split"].startswith("fold_")):
        task = tasks.get(result["task"]) or get_task(result["task"])
        task = dataclasses.replace(task, classes=tuple(result["classes"]))
        rows = [row for row in every if row["task"] == task.name] or every  # Or its fine task's.
        predictions = _predictions(task, rows)
        if (mask := dict(predictions.parts()).get(result["split"])) is None:
            raise InputError(f"{path}: has no row of the split {result['split']}. {RESTORE}")
        results.append(_kept(result, predictions, rows, metrics["protocol"], path))
        details = details or _details(predictions, mask, rows, folder, specificity)
    seconds = [stage["seconds"] for stage in history.get("stages", {}).values()]
    copied = ("protocol", "size", "synthetic", "complete", "patients_overlap", "validation_score")
    return config, Run(
        **{key: metrics[key] for key in copied},
        seed=config.get("seed", record.get("seed")),
        seconds=round(sum(seconds), 1) if seconds else None,
        fingerprints=record.get("fingerprints", {}),
        versions=record.get("versions", {}),
        results=results,
        events=metrics.get("events", []),
        shared_patients=metrics["shared_patients"],
        devices=[{key: each[key] for key in _OF_DEVICES} for each in metrics.get("devices", [])],
        name=folder.name,
        code=record.get("code", ""),
        warnings=[each for each in metrics["warnings"] if not each.startswith(caveats.IMPLIED)],
        folder=folder,
        **details,
    )


def state(run: Path) -> str:
    """How far a run has come."""
    signs = {"metrics.json": "finished", ERROR: "failed", "config.json": "begun"}
    return next((word for name, word in signs.items() if (run / name).exists()), "to do")


def is_pretraining(run: Path) -> bool:
    """Whether it has finished without anything to score."""
    with contextlib.suppress(InputError):
        return read_if_there(run / "metrics.json").get("results") == []
    return False


def cause_of_failure(run: Path) -> str:
    return (run / ERROR).read_text(encoding="utf-8", errors="replace").partition("\n\n")[0]


def record_of(folder: Path) -> Settings:
    """What says how a run, or an evaluation, was made."""
    return read_if_there(folder / "evaluation.json") or read_if_there(folder / "config.json")


def read_if_there(path: Path) -> Settings:
    return read_json(path, RUN_FORMAT) if path.exists() else {}


def _predictions(task: Task, rows: Rows) -> Predictions:
    columns = ("label", "predicted")
    index = {n: task.index(strip_apostrophe(n)) for n in {row[c] for row in rows for c in columns}}
    labels, predicted = (np.array([index[row[c]] for row in rows]) for c in columns)
    splits, patients = (np.array([row[c] for row in rows]) for c in ("split", "patient"))
    headings, probabilities = [f"p_{name}" for name in task.classes], None
    if all(rows[0].get(heading) for heading in headings):
        probabilities = np.array([[row[heading] for heading in headings] for row in rows], float)
    return Predictions(task, labels, predicted, splits, patients, probabilities)


def _kept(
    result: Result, predictions: Predictions, rows: Rows, protocol: str, path: Path
) -> Result:
    unit, split, columns = result["unit"], result["split"], ("recording", "start", "end")
    items = sorted(
        (*(rows[i][c] for c in (*columns, "patient", "split")), int(predictions.labels[i]))
        for i in np.flatnonzero(dict(predictions.parts())[split])
    )
    predictions = predictions.by_patient() if unit == "patient" else predictions
    mask = dict(predictions.parts())[split]
    require(mask.sum() == result["items"], f"{path}: does not agree with metrics.json. {RESTORE}")
    return (
        {key: result[key] for key in _FIGURES}
        | {key: result.get(key) for key in _NEWER}
        | {"one_vs_rest": result["one_vs_rest"]["mean"]}
        | {"test_set": fingerprint(protocol, result["task"], unit, split, items)}
        | counted(predictions, mask)
    )


def _details(
    predictions: Predictions, mask: np.ndarray, rows: Rows, folder: Path, specificity: float
) -> Settings:
    """The fields of a `Run` that describe its first result alone."""
    cells = {c: [strip_apostrophe(row[c]) for row in rows] for c in rows[0] if is_detail(c)}
    tested = (rows[i] for i in np.flatnonzero(mask))
    found: Settings = {
        "groups": subgroups(predictions, mask, cells),
        "items": frozenset((row["recording"], row["start"], row["end"]) for row in tested),
    }
    if predictions.probabilities is None:
        return found
    normal, held_out = predictions.task.classes[0], collections.defaultdict(list)
    for row in read_csv(folder / VALIDATION) if (folder / VALIDATION).exists() else ():
        if strip_apostrophe(row["label"]) == normal:
            held_out[int(row["fold"])].append(float(row[f"p_{normal}"]))
    by_fold = {fold: np.array(values) for fold, values in held_out.items()}
    return found | {
        "roc": screening.roc_curve(predictions, mask),
        "operating_point": screening.operating_point(predictions, mask, by_fold, specificity),
    }
