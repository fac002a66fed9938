"""What lies behind the Scores of systems on one test set: stethoscopes, classes and rankings."""

from collections.abc import Iterator, Sequence

import numpy as np

from lungjax.evaluation.scores import Result
from lungjax.reporting.blocks import Table, cell, table
from lungjax.reporting.figures import mean, results_on, split_title, task_title
from lungjax.reporting.studies import System
from lungjax.tasks.scoring import percent, rounded


def by_device(systems: Sequence[System]) -> Iterator[Table]:
    """Means over seeds on each stethoscope, if the runs have several."""
    systems = [system for system in systems if all(run.devices for run in system.runs)]
    rows = []
    for system in systems:
        row = {"system": system.name}
        for seeds in zip(*(run.devices for run in system.runs), strict=True):
            score, se, sp = (
                cell(mean(each[key] for each in seeds))
                for key in ("score", "sensitivity", "specificity")
            )
            row[f"{seeds[0]['device']} ({seeds[0]['items']:,})"] = f"{score} ({se}, {sp})"
        rows.append(row)
    if rows:
        title = task_title(systems[0].runs[0].results[0])
        yield table(f"{title} by stethoscope, with its number of items: Score (Se, Sp).", rows)


def by_class(systems: Sequence[System], like: Result) -> Table:
    """Recall by class, and AUROC, which needs no threshold."""
    rows = []
    for system in systems:
        results = results_on(system, like)
        matrix = np.sum([result["confusion"] for result in results], axis=0)
        recalls = map(rounded, percent(matrix.diagonal(), matrix.sum(axis=1)))
        row = {"system": system.name} | dict(zip(like["classes"], recalls, strict=True))
        for name in [name for name in like["auroc"] if name not in like["classes"]]:
            area = mean(result["auroc"][name] for result in results)
            row[f"AUROC, {name}"] = None if area is None else f"{area:.2f}"
        rows.append(row)
    return table(f"{task_title(like)}, {split_title(like)}: recall by class, and AUROC.", rows)
