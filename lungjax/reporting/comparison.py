"""Studies as sentences, tables and plots. Systems share a table only if they share a test set."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from lungjax.data.splits import TRANSFER
from lungjax.evaluation import verdicts
from lungjax.evaluation.intervals import figure
from lungjax.evaluation.rankings import (
    Ranking,
    all_systems,
    by_test_set,
    different_test_sets,
    rank,
    shared_test_sets,
)
from lungjax.evaluation.scores import Result
from lungjax.evaluation.studies import Study
from lungjax.evaluation.systems import System, grouped
from lungjax.io.errors import unknown
from lungjax.reporting import breakdowns, plots, score_tables, titles
from lungjax.reporting.blocks import Block, Cards, Heading, Links, Text, cell, table
from lungjax.reporting.overview import overview

LEGEND = (
    f"{score_tables.INTERVALS} A difference is paired by patient. {score_tables.VERDICTS} "
    "'Not separable' does not mean equal: its interval says how large the difference may be. "
    f"For several draws of a split, ± and the interval are over the draws. {titles.NO_AUDIO} "
    "'One-vs-rest' is the mean of Se and Sp, each averaged over the classes. "
    "The set 'test' pools the others, and any folds. Training time is that of one run's steps, "
    "over all its stages and folds."
)


def compare(studies: Sequence[Study], baseline: str = "", page: Path | None = None) -> list[Block]:
    """The verdicts, a section for each study, and one for the test sets that several share.

    Args:
        baseline: The system that differences are taken from. By default, a table's first.
        page: Where the report will be, if it can link to the runs' own pages from there.
    """
    pooled, main = all_systems(studies), main_rankings(studies, baseline)
    blocks = [*_verdicts(main), *_not_compared(main, studies)]
    shared = [rank(pooled, like, baseline) for like in shared_test_sets(studies)]
    later = {each.like["test_set"] for each in shared}
    for study in studies:
        blocks += _section(study, baseline, len(studies) > 1, later, page)
    if shared:
        blocks.append(Heading("Side by side"))
        firsts = {system.first["test_set"] for system in pooled}
        leading = [each for each in shared if each.like["test_set"] in firsts]
        blocks.append(Cards([plot for each in leading for plot in plots.of_ranking(each)]))
        blocks += map(score_tables.of_several, shared)
        for ranking in leading:
            alike = [s for s in ranking.systems if s.first["test_set"] == ranking.like["test_set"]]
            blocks += breakdowns.details(alike)
    return [*blocks, Heading("Reading the tables"), Text(LEGEND)]


def main_rankings(studies: Sequence[Study], baseline: str = "") -> list[Ranking]:
    """All systems of all studies, on each test set that is some system's own."""
    pooled = all_systems(studies)
    every = [*pooled, *(system for study in studies for system in study.systems)]
    if baseline and not any(system.is_called(baseline) for system in every):
        raise unknown("system", baseline, {n for s in every for n in (s.name, *s.aliases)})
    # Many draws of a split are no comparison. Two runs that were split differently are one.
    drawn = [
        system for study in studies for group in by_test_set(study.systems) for system in group
    ]
    likes = grouped((system.first for system in drawn), lambda result: result["test_set"])
    return [rank(pooled, like, baseline) for like, *_ in likes]


def _verdicts(rankings: Sequence[Ranking]) -> list[Block]:
    judged = [ranking for ranking in rankings if ranking.comparisons]
    found = [each.verdict for ranking in judged for each in ranking.comparisons.values()]
    advice = [Text(verdicts.MORE_SEEDS)] * (verdicts.TOO_FEW in found)
    return [*(Text(score_tables.verdict(ranking), "verdict") for ranking in judged), *advice]


def _not_compared(rankings: Sequence[Ranking], studies: Sequence[Study]) -> Iterator[Block]:
    """A notice for each task with several test sets, or for studies that have none in common."""
    by_task = grouped(rankings, lambda ranking: ranking.like["task"])
    if len(studies) > 1 and not any(ranking.comparisons for ranking in rankings):
        by_task = [list(rankings)]
    for apart in (each for each in by_task if len(each) > 1):
        yield Text(different_test_sets([ranking.systems for ranking in apart]), "warning")


def _section(
    study: Study, baseline: str, with_verdicts: bool, later: Collection[str], page: Path | None
) -> Iterator[Block]:
    """The details of a test set that is among `later` are left to the systems side by side."""
    yield Heading(study.name)
    if study.commands:
        yield Text("\n".join(study.commands), "command")
    if study.note:
        yield Text(study.note)
    if study.unfinished:
        rows = [
            {"run": each.name, "state": each.state}
            | {"cause": each.cause.partition("\n")[0] or None, "log": each.log or None}
            for each in study.unfinished
        ]
        yield Text(f"Not finished: {len(rows)} run(s), which no figure here includes.", "warning")
        yield table("Not finished", rows, left=4)
    groups = by_test_set(study.systems)
    if with_verdicts:
        rankings = (rank(systems, systems[0].first, baseline) for systems in groups)
        yield from (Text(score_tables.verdict(r), "verdict") for r in rankings if r.comparisons)
    yield Cards([*plots.by_swept_field([system for group in groups for system in group])])
    for systems in groups:
        yield from _on_one_test_set(systems, baseline, named=len(study.systems) > 1)
        if systems[0].first["test_set"] not in later:
            yield from breakdowns.details(systems)
            yield Cards([*plots.roc(systems)])
    if len({system.first["test_set"] for system in study.systems}) > 1:
        yield overview(study.systems)
    yield from _runs(study.systems, page)


def _on_one_test_set(systems: Sequence[System], baseline: str, named: bool) -> Iterator[Block]:
    own = systems[0].runs[0].results
    every = (result for system in systems for result in system.runs[0].results)
    likes = [like for like, *_ in grouped(every, lambda result: result["test_set"])]
    rankings = [rank(systems, like, baseline) for like in likes if not _repeats(like, own)]
    if len(systems) == 1:
        yield score_tables.of_one(systems[0], named or bool(systems[0].labels))
    else:
        yield from map(score_tables.of_several, rankings)
    if systems[0].runs[0].protocol in TRANSFER:
        yield from (breakdowns.by_class(each.systems, each.like) for each in rankings)
    for system in (system for system in systems if system.runs[0].events):
        events = [run.events for run in system.runs]
        yield breakdowns.events_table(f"Events in time, found by {system.name}.", events)


def _repeats(result: Result, results: Sequence[Result]) -> bool:
    """Whether a part of a test set is all of it, as when one corpus of several is tested."""
    keys = ("task", "unit", "items")
    wholes = [[each[key] for key in keys] for each in results if each["split"] == "test"]
    return result["split"] != "test" and [result[key] for key in keys] in wholes


def _runs(systems: Sequence[System], page: Path | None) -> Iterator[Block]:
    """Which runs were taken as seeds of one system, and links to every run's own page."""
    for system in (system for system in systems if system.aliases and not system.labels):
        listed = (
            f"{run.name or 'a run'} (seed {run.seed}, Score {cell(figure(run.results[0]))})"
            for run in system.runs
        )
        yield Text(f"The runs of {system.name}: {'; '.join(listed)}.")
    if page and (links := Links.between(page, systems)).rows:
        yield links
