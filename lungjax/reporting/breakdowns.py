"""What lies behind the Scores of systems on one test set: subgroups, classes and thresholds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lungjax.evaluation import intervals
from lungjax.evaluation.scores import Result
from lungjax.evaluation.systems import System, mean, task_title
from lungjax.reporting import titles
from lungjax.reporting.blocks import Table, table
from lungjax.reporting.score_tables import INTERVALS, one_seed
from lungjax.settings import Settings, without
from lungjax.tasks.scoring import percent

_HEADINGS = {"device": "stethoscope", "age": "age in years", "location": "chest location"}


def details(systems: Sequence[System]) -> Iterator[Table]:
    """The tables of the systems' own task: at a chosen specificity, and by subgroup."""
    yield from at_specificity(systems)
    yield from by_subgroup(systems)


def by_subgroup(systems: Sequence[System]) -> Iterator[Table]:
    """A table for each column that the runs know, with means over seeds."""
    rows: dict[str, list[Settings]] = {}
    for system in systems:
        for seeds in _groups(system):
            by, group, counts = str(seeds[0]["by"]), seeds[0]["group"], seeds[0].get("counts")
            score, se, sp = (
                mean(intervals.figure(r, m) for r in seeds) for m in intervals.MEASURES
            )
            rows.setdefault(by, []).append(
                _named(system, systems)
                | {_HEADINGS.get(by, by): group, "items": seeds[0]["items"]}
                | {"patients": counts and len(counts[0]), "Score": score}
                | {"95% interval": intervals.interval(seeds), "Se": se, "Sp": sp}
            )
    for by, found in rows.items():
        caption = f"{task_title(systems[0].first)} by {_HEADINGS.get(by, by)}."
        several = len(systems) > 1
        made = table(caption, found, left=1 + several, folded=several and by != "device")
        yield replace(made, legend=_legend(systems))


def at_specificity(systems: Sequence[System]) -> Iterator[Table]:
    """The test figures at a threshold that validation patients chose, where there were any."""
    rows = []
    for system in systems:
        points = [run.operating_point for run in system.runs if run.operating_point]
        if len(points) == len(system.runs):
            se, sp = (mean(intervals.figure(p, m) for p in points) for m in intervals.MEASURES[1:])
            rows.append(
                _named(system, systems)
                | {"Sp on validation": points[0]["aim"], "Se": se}
                | {"95% interval of Se": intervals.interval(points, "sensitivity"), "Sp": sp}
                | {"95% interval of Sp": intervals.interval(points, "specificity")}
            )
    if rows:
        caption = (
            f"{task_title(systems[0].first)}, normal against any abnormal class, at the threshold "
            "that gave a chosen specificity on the validation patients."
        )
        yield replace(table(caption, rows, left=len(systems) > 1), legend=_legend(systems))


def by_class(systems: Sequence[System], like: Result) -> Table:
    """Recall by class, and AUROC, which needs no threshold."""
    rows = []
    for system in systems:
        results = system.results_on(like)
        matrix = np.sum([result["confusion"] for result in results], axis=0)
        recalls = [mean([each]) for each in percent(matrix.diagonal(), matrix.sum(axis=1))]
        row = {"system": system.name} | dict(zip(like["classes"], recalls, strict=True))
        for name in [name for name in like["auroc"] or () if name not in like["classes"]]:
            area = mean((result["auroc"] or {}).get(name) for result in results)
            row[f"AUROC, {name}"] = None if area is None else f"{area:.2f}"
        rows.append(row)
    caption = f"{task_title(like)}, {titles.split_title(like)}: recall by class, and AUROC."
    return table(caption, rows)


def events_table(caption: str, seeds: Sequence[list[Result]]) -> Table:
    """Means over the `events` of several runs."""
    rows = []
    for found in zip(*seeds, strict=True):
        means = {key: mean(each[key] for each in found) for key in without(found[0], "label")}
        rate = means["error_rate"]
        rows.append(
            {"label": found[0]["label"], "true": found[0]["events"]}
            | {"found": round(means["found"] or 0), "F-score": means["f_score"]}
            | {"error rate": None if rate is None else f"{rate:.2f}"}
            | {"F1 at half overlap": means["f1_at_half_overlap"]}
        )
    return table(caption, rows)


def _groups(system: System) -> list[list[Result]]:
    """For each subgroup, each seed's result. An older run has only its stethoscopes' figures."""
    if len({str([(g["by"], g["group"]) for g in run.groups]) for run in system.runs}) == 1:
        seeds = [run.groups for run in system.runs]
        if seeds[0]:
            return [list(each) for each in zip(*seeds, strict=True)]
    if not all(run.devices for run in system.runs):
        return []
    return [
        [each | {"by": "device", "group": each["device"]} for each in found]
        for found in zip(*(run.devices for run in system.runs), strict=True)
    ]


def _named(system: System, systems: Sequence[System]) -> Settings:
    fields = titles.swept_fields(systems)
    name = titles.short_name(system, fields) if len(systems) > 1 else None
    return {", ".join(fields) or "system": name}


def _legend(systems: Sequence[System]) -> str:
    return " ".join([titles.conditions(systems), INTERVALS, *one_seed(systems)])
