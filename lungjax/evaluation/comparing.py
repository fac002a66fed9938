"""Is one system better than another?"""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from lungjax.evaluation import caveats, verdicts
from lungjax.evaluation.intervals import counted, figure
from lungjax.evaluation.matching import rows_of
from lungjax.evaluation.prediction_files import ItemTable, read_table
from lungjax.evaluation.predictions import Predictions
from lungjax.evaluation.rankings import different_test_sets
from lungjax.evaluation.scores import Result
from lungjax.evaluation.studies import is_result_file, read_studies
from lungjax.evaluation.systems import System, joined, mean, task_title
from lungjax.io.errors import InputError, unknown
from lungjax.io.storage.urls import locate
from lungjax.io.tables import table_files
from lungjax.io.tables.columns import Columns
from lungjax.settings import Settings, require
from lungjax.tasks import Task, get_task

Side = System | list[Path]
"""A system's runs, or its tables."""


def compare(
    a: str | Path, b: str | Path, task: str = "", *, normal: str = "", columns: Columns | str = ""
) -> Settings:
    """Says whether the system `b` is better than `a`, allowing for patients and for seeds.

    Args:
        a: A run, a table of predictions, or a folder of those with one for each seed. `b` likewise.
            A table has the columns `item`, and `predicted` or probabilities. One of the tables
            must also have `label` and `patient`, unless the other system is one of runs.
        task: Needed for tables. For runs, it chooses among their tasks.
        normal: For the task `manifest`, the normal class, where its name does not give it away.
        columns: Your heading for a column that is not recognised, as in `{"item": "Clip"}`.

    Returns:
        The `difference` of the mean Scores, B minus A, in points; its 95% `interval`; the
        `p_value`; the `seeds` and `scores` of A and B; a `verdict`, which is `better`, `worse`,
        `not separable` or `too few seeds`; the same as a `sentence`; and `warnings`. With too few
        seeds, `interval` and `p_value` are None.

    Example:
        >>> short = {"steps": 20, "model.features": 64}
        >>> run = lungjax.train("svm", "runs/svm", overrides=short)
        >>> lungjax.compare("runs/svm", "runs/svm")["verdict"]
        'too few seeds'
    """
    paths = [locate(each) for each in (a, b)]
    first, second = (_side(path) for path in paths)
    names = [path.stem if path.is_file() else path.resolve().name for path in paths]
    names = names if names[0] != names[1] else [str(path) for path in paths]
    if isinstance(first, System) and isinstance(second, System):
        like = _shared_result(first, second, task)
        results, warnings = [first.results_on(like), second.results_on(like)], list[str]()
    else:
        like, results, warnings = _from_tables([first, second], task, normal, columns)
    (found,) = verdicts.judge(results[0], results[1:])
    require(found.verdict != verdicts.NO_INTERVAL, f"{b}: {verdicts.WHY_NO_INTERVAL}")
    runs = {n: s for n, s in zip(names, (first, second), strict=True) if isinstance(s, System)}
    if runs:
        systems = [dataclasses.replace(system, name=name) for name, system in runs.items()]
        warnings = [*caveats.conditions(systems), *caveats.of_systems(systems, like), *warnings]
    where = f"{task_title(like)} ({like['items']:,} {like['unit']}s)"
    advice = f" {verdicts.MORE_SEEDS}" * (found.verdict == verdicts.TOO_FEW)
    return dataclasses.asdict(found) | {
        "scores": [mean(map(figure, each)) for each in results],
        "task": like["task"],
        "items": like["items"],
        "sentence": verdicts.sentence(names[0], {names[1]: found}, where) + advice,
        "warnings": warnings,
    }


def _side(path: Path) -> Side:
    require(path.exists(), f"{path}: no such file or folder.")
    if path.is_file() and not is_result_file(path):
        return [path]
    places = [path, *path.glob("*"), *path.glob("*/*")] if path.is_dir() else []
    if places and not any(each.name == "metrics.json" for each in places):
        files = [each for each in places if each.suffix.lower() in table_files.SUFFIXES]
        files = sorted(f for f in files if f.is_file() and not f.name.startswith((".", "~$")))
        if files and not any(is_result_file(f) or f.name == "config.json" for f in files):
            return files
    studies = read_studies([path])
    systems = [system for study in studies for system in study.systems]
    for left in (each for study in studies for each in study.unfinished):
        raise InputError(
            f"{path}: {left.name} has not finished ({left.state}). Finish or remove it, since "
            "leaving out a seed that failed would flatter the system."
        )
    # Runs that lungjax did not train have no settings to tell them apart. The user has said
    # that they are seeds of one system.
    alike = len({system.first["test_set"] for system in systems}) == 1
    require(
        len(systems) == 1 or (alike and not any(system.config for system in systems)),
        f"{path}: holds {len(systems)} systems, which differ by more than their seeds: "
        f"{', '.join(system.name for system in systems[:5])}. Name one, or use `lungjax report`.",
    )
    return joined(systems)


def _shared_result(first: System, second: System, task: str) -> Result:
    whole = [result for result in first.runs[0].results if result["split"] == "test"]
    if task and task not in map(task_title, whole):
        raise unknown(f"task of {first.name}", task, map(task_title, whole))
    shared = [r for r in whole if task in ("", task_title(r)) and second.results_on(r)]
    require(shared, different_test_sets([[first], [second]]))
    return shared[0]


def _from_tables(
    sides: Sequence[Side], name: str, normal: str, columns: Columns | str
) -> tuple[Result, list[list[Result]], list[str]]:
    """What the test set is, each side's results, and warnings."""
    systems = [side for side in sides if isinstance(side, System)]
    require(name or systems, "Tables need --task=NAME. `lungjax list` shows the names.")
    task = _task(name or systems[0].first["task"], systems)
    read: list[list[ItemTable]] = []
    for side in sides:
        read.append([])
        for path in _paths(side):
            read[-1].append(read_table(path, task, normal, columns))
            task = read[-1][-1].task
    every = [table for side in read for table in side]
    truth = next((t for t in every if t.labels is not None and t.patients is not None), None)
    if truth is None or truth.labels is None or truth.patients is None:
        raise InputError(
            f"{every[0].path}: no table has the columns `label` and `patient`. Add them from "
            "`lungjax splits`, or use `lungjax score --workdir=DIR` and compare DIR."
        )
    labels, patients, splits = truth.labels, truth.patients, truth.splits()
    whole = Predictions(task, labels, labels, splits, patients)
    _, mask = next(whole.parts())

    def result(table: ItemTable) -> Result:
        table.splits()
        rows = rows_of(table, truth.names, str(truth.path))
        for column, own, true in (
            ("label", table.labels, labels),
            ("patient", table.patients, patients),
        ):
            for k in np.flatnonzero(own[rows] != true)[:1] if own is not None else ():
                place = table.table.rows[rows[k]].place
                raise InputError(f"{place}: {truth.names[k]} has another {column} in {truth.path}.")
        return counted(whole.but(table.predicted[rows]), mask)

    results = [[result(table) for table in side] for side in read]
    warnings = [
        f"{side[0].path.parent}: its tables all have the same outcome. They should be of different "
        "seeds, unless the system has no randomness."
        for side, found in zip(read, results, strict=True)
        if len(found) > 1 and all(each == found[0] for each in found)
    ]
    like = {"task": task.name, "unit": task.unit, "items": int(mask.sum()), "split": "test"}
    own = [r for s in systems for r in s.runs[0].results if like.items() <= r.items()]
    if not systems:
        warnings.append("The tables were checked against each other, and not against a corpus.")
    return (own or [like])[0], results, warnings


def _task(name: str, systems: Sequence[System]) -> Task:
    """A run knows the classes of a task that takes them from the data."""
    task = get_task(name)
    own = [r["classes"] for s in systems for r in s.runs[0].results if r["task"] == name]
    return dataclasses.replace(task, classes=tuple(own[0])) if own and not task.classes else task


def _paths(side: Side) -> list[Path]:
    if not isinstance(side, System):
        return side
    folders = [run.folder for run in side.runs if run.folder]
    require(folders, f"{side.name}: a result file names no items. Give the runs' folders.")
    return folders
