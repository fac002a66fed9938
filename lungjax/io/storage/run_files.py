"""The files that belong to a run, an evaluation, a sweep or a saved model."""

import json
import os
from collections.abc import Collection
from pathlib import Path

_RESULTS = (
    "metrics.json",
    "predictions.csv",
    "validation_predictions.csv",
    "task.json",
    "report.html",
)
_RUN = (
    *("config.json", "history.json", "model", "folds", "checkpoints", "tensorboard"),
    *("log.txt", "error.txt", ".lock", ".model.lock", ".owner", *_RESULTS),
)
RECORDS = {
    "config.json": ("config", _RUN),
    "history.json": ("stages", _RUN),
    "metrics.json": ("results", _RESULTS),
    "evaluation.json": ("format", ("evaluation.json", *_RESULTS)),
    "sweep.json": ("systems", ("sweep.json", "report.html")),
    "model.json": ("network", ("model.json", "weights.safetensors")),
}
"""The files that mark a folder as ours: a key that each holds, and the names that it reserves."""
NAMES = frozenset(name for _, names in RECORDS.values() for name in names)
FOLDER_MARK = ".lungjax-output"
"""A file that marks a whole folder as ours."""


def skipped(folder: Path, names: Collection[str]) -> set[str]:
    """Those of a folder's entries that a search passes over: a run's files, and marked folders."""
    ours = reserved(folder) if RECORDS.keys() & names else set()
    # `exists` on a path would raise for a folder that may not be entered.
    return {n for n in names if n in ours or os.access(folder / n / FOLDER_MARK, os.F_OK)}


def reserved(folder: Path) -> set[str]:
    """The names in `folder` that belong to a run. Its other files are the user's."""
    found = (names for record, (key, names) in RECORDS.items() if _holds(folder / record, key))
    return {name for names in found for name in names}


def owner(path: Path) -> Path | None:
    """The folder of the run, sweep or model that `path` is a part of. `path` need not exist."""
    for part in (path, *path.parents):
        if (name := part.name.lower()) in NAMES and name in reserved(part.parent):
            return part.parent
    return None


def _holds(record: Path, key: str) -> bool:
    try:
        content = json.loads(record.read_bytes())
        return isinstance(content["format"], int) and key in content
    except (OSError, ValueError, KeyError, TypeError):
        return False
