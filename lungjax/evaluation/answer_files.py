"""Scores anyone's table of answers."""

from pathlib import Path

import numpy as np

from lungjax.data.tasks import TASKS, Task
from lungjax.evaluation.answers import Answers, one_class_warnings, results
from lungjax.settings import Settings, require
from tfds_builders import tables

COLUMNS = ("label", "predicted", "patient", "split", "task")


def score_file(path: Path, task: Task) -> Settings:
    """The results of a table with the columns `label` and `predicted`.

    Labels are class names, of the task or of its fine one, or the task's class numbers from 0.
    A `patient` column gives intervals, and a `split` column a result for each of its values.
    """
    records = _records(path)
    if any(cells.get("task") == task.name for _, cells in records):
        records = [(place, cells) for place, cells in records if cells["task"] == task.name]
    labels, predicted = (
        [_label(cells[column], task, place, column) for place, cells in records]
        for column in ("label", "predicted")
    )
    patients = [cells.get("patient", "") for _, cells in records]
    for (place, _), patient in zip(records, patients, strict=True):
        require(patient or not any(patients), f"{place}: no patient, where other rows have one.")
    splits = np.array([cells.get("split") or "test" for _, cells in records])
    known = np.array(patients) if patients[0] else None
    answers = Answers(task, np.array(labels), np.array(predicted), splits, known)
    found = results(answers) + (results(answers.merged(TASKS[task.coarse])) if task.coarse else [])
    warnings = one_class_warnings(found)
    if known is None:
        warnings.append("There is no patient column, so there is no interval.")
    return {"warnings": warnings, "results": found}


def _records(path: Path) -> list[tuple[str, dict[str, str]]]:
    """Each row's place, and its cells by column. Two or three columns need no header."""
    rows = tables.read_rows(path)
    names = [[cell.casefold() for cell in row.cells] for row in rows]
    top = next((i for i, row in enumerate(names) if {"label", "predicted"} <= set(row)), None)
    if top is None:
        plain = names and 2 <= len(names[0]) <= 3 and not set(names[0]) & set(COLUMNS)
        require(plain, f"{path}: needs the columns label and predicted (and, if known, patient).")
        header = list(COLUMNS[: len(names[0])])
    else:
        header, rows = names[top], rows[top + 1 :]
    require(rows, f"{path}: holds no answers.")
    for column in COLUMNS:
        require(header.count(column) < 2, f"{path}: has two columns called {column}.")
    records = []
    for row in rows:
        require(not any(row.cells[len(header) :]), f"{row.place}: has more cells than columns.")
        cells = (*row.cells, *[""] * (len(header) - len(row.cells)))
        records.append((row.place, dict(zip(header, cells, strict=True))))
    return records


def _label(text: str, task: Task, place: str, column: str) -> int:
    aliases = {str(number): name for number, name in enumerate(task.classes)} | dict(task.groups)
    for fine in TASKS.values():
        if fine.coarse == task.name:
            aliases |= {name: task.classes[task.index(to)] for name, to in fine.groups.items()}
    return task.classes.index(tables.choice(text, task.classes, place, column, aliases))
