"""The plots of a comparison, as blocks. A page draws them, and so does a figure for a paper."""

from collections.abc import Iterator, Sequence

import numpy as np

from lungjax.evaluation.intervals import figure
from lungjax.evaluation.rankings import Ranking
from lungjax.evaluation.scores import Result
from lungjax.evaluation.screening import FALSE_ALARMS
from lungjax.evaluation.systems import System, figures, grouped, task_title
from lungjax.reporting import titles
from lungjax.reporting.blocks import Axis, Estimate, Estimates, Plot, Series
from lungjax.settings import without

PERCENT = [0.0, 25.0, 50.0, 75.0, 100.0]
MOST_CURVES = 8
"""A page has so many colours."""


def of_ranking(ranking: Ranking) -> Iterator[Estimates | Plot]:
    """Its systems with their intervals, and their ROC curves."""
    if len(ranking.systems) > 1:
        yield from estimates(ranking)
        yield from roc(
            [s for s in ranking.systems if s.first["test_set"] == ranking.like["test_set"]]
        )


def estimates(ranking: Ranking) -> Iterator[Estimates]:
    fields, like = titles.swept_fields(ranking.systems), ranking.like
    if like["score"] is not None:
        rows = [_estimate(titles.long_name(s, fields), s, like) for s in ranking.systems]
        yield Estimates(titles.set_title(like, ranking.base), _axis(rows), rows)


def by_swept_field(systems: Sequence[System]) -> Iterator[Estimates]:
    """For each swept field, and each setting of the others: the first task's Score."""
    scored = [system for system in systems if system.first["score"] is not None]
    for name in dict.fromkeys(name for system in scored for name in system.labels):
        swept = [system for system in scored if name in system.labels]
        for group in grouped(swept, lambda s, name=name: _held(s, name)):  # type: ignore[misc]
            if len(group) > 1:
                rows = [_estimate(system.labels[name], system, system.first) for system in group]
                task, *others = _held(group[0], name)
                caption = f"{task} by {name}" + "".join(f", {each}" for each in others)
                apart = len({system.first["test_set"] for system in group}) > 1
                caption += " (each on its own test set)" * apart
                yield Estimates(caption, _axis(rows), rows, name)


def roc(systems: Sequence[System]) -> Iterator[Plot]:
    """Normal against any abnormal class, with each curve averaged over the seeds."""
    known = [system for system in systems if all(run.roc for run in system.runs)]
    fields = titles.swept_fields(systems)
    for first in range(0, len(known), MOST_CURVES):
        series = [
            Series(
                titles.long_name(system, fields) * (len(systems) > 1),
                np.stack([[0, *FALSE_ALARMS], [0, *np.mean([r.roc for r in system.runs], 0)]], 1),
            )
            for system in known[first : first + MOST_CURVES]
        ]
        yield Plot(
            f"ROC curve on {task_title(known[0].first)}: normal against the rest",
            Axis("normal items called abnormal, %", PERCENT),
            Axis("abnormal items found, %", PERCENT),
            [*series, Series("", np.array([[0, 0], [100, 100]]), "guide")],
        )


def _estimate(label: str, system: System, like: Result) -> Estimate:
    found, seeds = figures(system, like), [figure(r) or 0 for r in system.results_on(like)]
    paper = found["published"] if system.measure == "score" else None
    return Estimate(label, found["score"], seeds, found["interval"], paper)


def _axis(rows: Sequence[Estimate]) -> Axis:
    values = [v for r in rows for v in (*r.seeds, *(r.interval or ()), r.published or r.mean)]
    return Axis.over("Score", values)


def _held(system: System, swept: str) -> tuple[str, ...]:
    return system.first["task"], *without(system.labels, swept).values()
