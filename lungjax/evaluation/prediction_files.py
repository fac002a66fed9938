"""Anyone's table of predictions: read into arrays, and scored by its own labels."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lungjax.evaluation import items
from lungjax.evaluation.predictions import Predictions, one_class_warnings, results
from lungjax.io.errors import InputError
from lungjax.io.storage.copies import local_copy
from lungjax.io.tables import prediction_tables, table_files
from lungjax.io.tables.columns import Columns, bare, missing, parse
from lungjax.io.tables.prediction_tables import PredictionTable
from lungjax.settings import Settings, require
from lungjax.tasks import TASKS, Task
from tfds_builders.manifest.rows import is_known, patient_key

_PREFIXES = ("p_", "prob_", "proba_", "probability_", "")
_TOLERANCE = 0.02


@dataclass(frozen=True)
class ItemTable:
    """A table of predictions, with a row for each item. What it does not give is None.

    Attributes:
        names: Those of its items.
        predicted: `[items]` classes of `task`; `labels` likewise.
        probabilities: `[items, classes]`.
    """

    path: Path
    task: Task
    names: list[str]
    predicted: np.ndarray
    probabilities: np.ndarray | None
    labels: np.ndarray | None
    patients: np.ndarray | None
    table: PredictionTable
    warnings: list[str]

    def splits(self) -> np.ndarray:
        """The part of the test set that each item says it is in. Refuses a training item."""
        splits = [cell.casefold() or "test" for cell in self.table.column("split")]
        sets = self.table.column("set") if "item" in self.table.positions else splits
        trained = [
            row.place
            for row, split, kind in zip(self.table.rows, splits, sets, strict=True)
            if split.startswith("train") or (kind in ("train", "validation") and sets is not splits)
        ]
        if trained:
            more = f", one of {len(trained):,}" * (len(trained) > 1)
            raise InputError(f"{trained[0]}: a training item{more}. Keep test items alone.")
        return np.array(splits)


def score_by_own_labels(path: Path, task: Task, normal: str, columns: Columns | str) -> Settings:
    """`results` and `warnings` for a table that has its labels. Its items are not checked."""
    read = read_table(path, task, normal, columns, needed=("label", "predicted"))
    assert read.labels is not None
    found = Predictions(
        read.task, read.labels, read.predicted, read.splits(), read.patients, read.probabilities
    )
    coarse = read.task.coarse
    scores = results(found) + (results(found.merged(TASKS[coarse])) if coarse else [])
    warnings = one_class_warnings(scores)
    if found.patients is None:
        warnings.append("No patients are named, so there is no interval.")
    return {"warnings": warnings + read.warnings, "results": scores}


def read_table(
    path: Path,
    task: Task,
    normal: str = "",
    columns: Columns | str = "",
    needed: Sequence[str] = ("item",),
) -> ItemTable:
    """Reads a table, or a run's predictions. A task without classes takes them from the table.

    Args:
        needed: The columns that it must have, besides `predicted` or the probabilities.
    """
    known = {name.casefold() for name in (*task.classes, *_aliases(task))}
    if is_run := path.is_dir():  # An older run has no column `item`.
        path, columns, needed = path / "predictions.csv", "", ("label", "predicted")
    with local_copy(path) as file:
        table = prediction_tables.read(
            file, parse(columns), lambda c: c.casefold() in known, needed
        )
    table = _of_task(table, task, path)
    names = {cell for column in ("label", "predicted") for cell in table.column(column)} - {""}
    task = task.with_labels({name.casefold(): name for name in sorted(names)}.values(), normal)
    probabilities, used, fault = _probabilities(table, task)
    if "predicted" in table.positions:
        predicted = _classes(table, task, "predicted")
    elif probabilities is not None:
        predicted = probabilities.argmax(axis=1)
    else:
        cause = f"found neither a column `predicted` nor p_{', p_'.join(task.classes)}"
        raise InputError(fault) if fault else missing(table.header, ["predicted"], cause)
    if probabilities is not None:
        probabilities = probabilities @ _merging(used, task)
        predicted = predicted if "predicted" in table.positions else _merged(predicted, used, task)
    has_labels = "label" in needed or any(table.column("label"))
    labels = _classes(table, task, "label") if has_labels else None
    warnings = [f"There is no AUROC. {fault}"] if fault else []
    ours = (*items.OURS, *items.DETAILS) if "item" in table.positions else ()
    warnings += table.warnings(used=(*ours, *used.values()))
    names_of_items = table.column("item")
    if is_run and "item" not in table.positions:
        spans = zip(*map(table.column, ("recording", "start", "end")), strict=True)
        names_of_items = items.item_names((name, float(a), float(b)) for name, a, b in spans)
    patients = _patients(table)
    return ItemTable(
        path, task, names_of_items, predicted, probabilities, labels, patients, table, warnings
    )


def require_probabilities(read: ItemTable) -> None:
    """Refuses logits and the like, which would give wrong curves and a wrong ensemble."""
    if read.probabilities is not None:
        sums, lowest = read.probabilities.sum(axis=1), read.probabilities.min(axis=1)
        for row in np.flatnonzero((abs(sums - 1) > _TOLERANCE) | (lowest < 0))[:1]:
            raise InputError(
                f"{read.table.rows[row].place}: these are not probabilities, which lie between 0 "
                "and 1 and add up to 1. If they are logits, apply a softmax."
            )


def _of_task(table: PredictionTable, task: Task, path: Path) -> PredictionTable:
    """Where rows name their task: those of this one, or else those of its fine one."""
    named = table.column("task")
    wanted = [task.name, *(fine.name for fine in _finer(task)), ""]
    name = next((name for name in wanted if name in named), None)
    others = ", ".join(sorted(set(named) - {name}))
    require(name is not None, f"{path}: holds predictions for {others}, not {task.name}.")
    rows = [row for row, own in zip(table.rows, named, strict=True) if own == name]
    left = f"Rows left out, being of another task: {len(named) - len(rows)} ({others or 'none'})."
    notes = [*table.notes, *[left] * (len(rows) < len(named))]
    return dataclasses.replace(table, rows=rows, notes=notes)


def _finer(task: Task) -> list[Task]:
    return [fine for fine in TASKS.values() if fine.coarse == task.name]


def _aliases(task: Task) -> dict[str, str]:
    aliases = {f"{i}{end}": name for i, name in enumerate(task.classes) for end in ("", ".0", ",0")}
    aliases = {k: v for k, v in aliases.items() if k not in task.classes} | dict(task.groups)
    for fine in _finer(task):
        aliases |= {name: task.classes[task.index(to)] for name, to in fine.groups.items()}
    return aliases


def _classes(table: PredictionTable, task: Task, column: str) -> np.ndarray:
    aliases, cells, index = _aliases(task), table.column(column), dict[str, int]()
    for cell, row in zip(cells, table.rows, strict=True):
        if cell not in index:
            name = table_files.choice(cell, task.classes, row.place, column, aliases)
            index[cell] = task.classes.index(name)
    return np.array([index[cell] for cell in cells])


def _probabilities(
    table: PredictionTable, task: Task
) -> tuple[np.ndarray | None, dict[str, str], str]:
    """`[items, classes]`, the heading of each class, and what is wrong with them, if anything.

    The classes are the task's, or those of its fine task.
    """
    taken = set(table.positions.values())
    free = [cell for index, cell in enumerate(table.header.cells) if index not in taken]
    filled = [heading for heading in free if heading and any(table.column(heading))]
    options = [(each.classes, _headings(filled, each.classes)) for each in (task, *_finer(task))]
    classes, found = next((o for o in options if len(o[0]) == len(o[1])), options[0])
    if not found:
        return None, {}, ""
    if lacking := [name for name in classes if name not in found]:
        return None, found, f"{table.header.place}: has no column p_{lacking[0]}."
    cells = [table.column(heading) for heading in found.values()]
    values = np.array(
        [[table_files.to_number(cell) for cell in column] for column in cells], float
    ).T
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        heading, cell = found[classes[column]], cells[column][row]
        return None, found, f"{table.rows[row].place}: {heading} is {cell!r}, and not a number."
    return values, found, ""


def _headings(headings: Sequence[str], classes: Sequence[str]) -> dict[str, str]:
    """The column of each class's probabilities, such as `p_normal`, `P(Normal)` or `prob_0`."""
    numbers = [str(index) for index in range(len(classes))]
    spellings: list[tuple[Callable[[str], str], str, Sequence[str]]]
    spellings = [(str, "p_", classes), (str.casefold, "p_", classes)]
    spellings += [(bare, prefix, classes) for prefix in _PREFIXES]
    spellings += [(bare, prefix, numbers) for prefix in _PREFIXES if prefix]
    attempts = []
    for simplify, prefix, names in spellings:
        there = {simplify(heading): heading for heading in headings}
        wanted = {name: simplify(prefix + each) for name, each in zip(classes, names, strict=True)}
        found = {name: there[each] for name, each in wanted.items() if each in there}
        if len(set(found.values())) == len(found) and (prefix or len(found) == len(classes)):
            attempts.append(found)
    return max(attempts, key=len)


def _merging(classes: Sequence[str] | dict[str, str], task: Task) -> np.ndarray:
    return np.eye(len(task.classes))[[task.index(name) for name in classes]]


def _merged(predicted: np.ndarray, classes: dict[str, str], task: Task) -> np.ndarray:
    """As in a run, a coarse task gets the likeliest fine class."""
    return _merging(classes, task).argmax(axis=1)[predicted]


def _patients(table: PredictionTable) -> np.ndarray | None:
    patients = table.column("patient")
    if not any(map(is_known, patients)):
        return None
    for row, patient in zip(table.rows, patients, strict=True):
        require(is_known(patient), f"{row.place}: no patient, where other rows have one.")
    return np.array([patient_key(patient) for patient in patients])
