"""Predictions that were made elsewhere, checked and scored as a run's are."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from lungjax.config_files import RUN_FORMAT
from lungjax.data.dataset import Dataset
from lungjax.data.splits import Division, divide
from lungjax.evaluation import caveats, commands
from lungjax.evaluation.baselines import predict_without_audio
from lungjax.evaluation.evaluator import Tested, metrics_of
from lungjax.evaluation.intervals import MEASURES, patient_interval
from lungjax.evaluation.items import item_rows
from lungjax.evaluation.matching import rows_of
from lungjax.evaluation.prediction_files import ItemTable, read_table, require_probabilities
from lungjax.evaluation.predictions import Predictions
from lungjax.evaluation.stored_runs import read_run
from lungjax.evaluation.systems import System, figures
from lungjax.io import outputs
from lungjax.io.storage.records import to_json
from lungjax.io.tables.columns import Columns, parse
from lungjax.reporting.run_page import write_report
from lungjax.runs.evaluate import require_no_results, write_results
from lungjax.runs.preparation import experiment_and_items
from lungjax.settings import Settings, chosen, require, without
from lungjax.tasks import Task

_OF_TABLE = ("item", "predicted")
"""The names in `columns` that are about the predictions. The others are about a manifest."""


def score_against_corpus(
    paths: Sequence[Path],
    folder: Path,
    config: ConfigDict | str | Path,
    data: str | Path | None,
    size: str | None,
    overrides: Mapping[str, object],
    task_name: str,
    columns: Columns | str,
    ensemble: bool,
    pages: bool,
) -> Settings:
    """See `lungjax.score`. Several seeds get a folder `seed_N` each, and `pages` a report too."""
    require(len({str(p.resolve()) for p in paths}) == len(paths), "A table is given twice.")
    require_no_results(folder, [data, *paths])
    given = parse(columns)
    if of_data := ",".join(f"{k}={v}" for k, v in without(given, *_OF_TABLE).items()):
        overrides = {"columns": of_data, **overrides}
    experiment, dataset = experiment_and_items(config, data, size, overrides)
    tasks = {task.name: task for task in dataset.task.tasks}
    task = chosen("task of this config", tasks, task_name or next(iter(tasks)))
    divisions = divide(dataset, experiment.split)
    truth = _truth(dataset, task, divisions)
    of_table = {name: given[name] for name in _OF_TABLE if name in given}
    tables = [read_table(path, task, columns=of_table) for path in paths]
    names, source = [row["item"] for row in item_rows(dataset)], f"{experiment.split.protocol}"
    seeds = [_aligned(table, truth, names, f"the protocol {source}") for table in tables]
    warnings = [[f"{t.path.name}: {each}" for each in t.warnings] for t in tables]
    if ensemble:
        seeds, warnings = [_averaged(seeds, paths)], [[w for each in warnings for w in each]]
    outside = [caveats.OUTSIDE] * (not all(path.is_dir() for path in paths))
    options = [f"--task={task.name}", *["--ensemble"] * ensemble]
    record = {"format": RUN_FORMAT, "model": folder.resolve().name}
    record |= {"scored": [*map(str, paths), *options]}
    record |= {"command": commands.given(config, data, experiment.size, overrides)}
    places = [folder / f"seed_{k}" for k in range(len(seeds))] if seeds[1:] else [folder]
    found = []
    for seed, (place, predictions) in enumerate(zip(places, seeds, strict=True)):
        tested = _with_coarse(replace(truth, predictions=predictions), dataset, divisions)
        folds = [(train, np.concatenate(list(tests.values()))) for train, tests in divisions]
        metrics = metrics_of(dataset, tested, folds, experiment.split.protocol)
        metrics["warnings"] += outside + warnings[seed]
        outputs.write(place / "evaluation.json", to_json(record | {"seed": seed}), outputs.RUN)
        write_results(place, metrics, dataset, tested)
        if pages:
            write_report(place, metrics, dataset, tested[0], embed_audio=False)
        found.append(metrics)
    return found[0] if len(found) == 1 else _means(found, places)


def _truth(dataset: Dataset, task: Task, divisions: Sequence[Division]) -> Tested:
    """The task's test items over all folds, with their labels in place of predictions."""
    columns = []
    for training_set, tests in divisions:
        for split, items in tests.items():
            rows, labels = dataset.part(task, items)
            alone = predict_without_audio(dataset, task, training_set, items[rows])
            columns.append((items[rows], labels, np.full(len(rows), split), alone.reshape(-1, 3)))
    items, labels, splits, alone = map(np.concatenate, zip(*columns, strict=True))
    require(len(items), f"The test set has no items of {task.name}.")
    return Tested(Predictions(task, labels, labels, splits, dataset.patients[items]), items, alone)


def _aligned(table: ItemTable, truth: Tested, names: list[str], source: str) -> Predictions:
    rows = rows_of(table, [names[index] for index in truth.items], source, names)
    require_probabilities(table)
    if table.labels is not None and (
        wrong := (table.labels[rows] != truth.predictions.labels).sum()
    ):
        table.warnings.append(f"{wrong:,} of its labels are not the corpus's, which were used.")
    probabilities = None if table.probabilities is None else table.probabilities[rows]
    return replace(truth.predictions, predicted=table.predicted[rows], probabilities=probabilities)


def _averaged(members: Sequence[Predictions], paths: Sequence[Path]) -> Predictions:
    for member, path in zip(members, paths, strict=True):
        require(member.probabilities is not None, f"{path}: an ensemble needs probabilities.")
    mean = np.mean(np.array([member.probabilities for member in members]), axis=0)
    return replace(members[0], predicted=mean.argmax(axis=1), probabilities=mean)


def _with_coarse(fine: Tested, dataset: Dataset, divisions: Sequence[Division]) -> list[Tested]:
    coarse = [task for task in dataset.task.tasks if task.name == fine.predictions.task.coarse]
    return [
        fine,
        *(
            replace(_truth(dataset, t, divisions), predictions=fine.predictions.merged(t))
            for t in coarse
        ),
    ]


def _means(metrics: list[Settings], places: Sequence[Path]) -> Settings:
    system, results = System("", {}, [read_run(place)[1] for place in places]), []
    for like in system.runs[0].results:
        found = figures(system, like)
        results.append(
            {key: like[key] for key in ("task", "split", "unit", "items", "patients")}
            | {key: found[key] for key in (*MEASURES, "accuracy", "macro_f1", "seeds")}
            | {"interval": patient_interval(system.results_on(like))}
            | {"interval_with_seeds": found["interval"]}
        )
    warnings = list(dict.fromkeys(each for seed in metrics for each in seed["warnings"]))
    about = {key: metrics[0][key] for key in ("protocol", "synthetic", "complete")}
    return about | {"warnings": warnings, "results": results, "runs": metrics}
