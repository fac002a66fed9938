"""One table for a sweep whose systems are tested in different ways, with the published figures."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lungjax.evaluation import caveats
from lungjax.evaluation.rankings import by_draws
from lungjax.evaluation.scores import never_predicted
from lungjax.evaluation.systems import System, figures, mean, task_title
from lungjax.reporting.blocks import Table, cell, table
from lungjax.reporting.titles import NO_AUDIO, baseline_columns, duration
from lungjax.settings import Settings

ONE_VS_REST = " one-vs-rest"
"""After a task's name, it marks a published figure as a mean of one-against-rest averages."""
CAPTION = f"All systems, each under its own protocol. {NO_AUDIO}"


def overview(systems: Sequence[System]) -> Table:
    """A row for each system and task. Draws of a split share their rows."""
    rows = [row for group in by_draws(systems) for row in _rows(group)]
    return replace(table(CAPTION, rows, left=3), notes=caveats.conditions(systems))


def _rows(draws: Sequence[System]) -> Iterator[Settings]:
    first = draws[0]
    name = first.name if len(draws) == 1 else f"{first.name} to {draws[-1].name}"
    pooled = ([r for r in each.runs[0].results if r["split"] == "test"] for each in draws)
    for results in zip(*pooled, strict=True):
        found = [figures(system, result) for system, result in zip(draws, results, strict=True)]
        title, like = task_title(results[0]), results[0]
        classes = like.get("classes") or [f"class {i}" for i in range(len(like["confusion"]))]
        lost = {k for each in first.results_on(like) for k in never_predicted(each["confusion"])}
        missed = [classes[index] for index in sorted(lost)]
        row: Settings = {"system": name, "protocol": first.runs[0].protocol, "task": title}
        row |= {"items": round(statistics.fmean(result["items"] for result in results))}
        row |= _scores(found, "score", first.published.get(title))
        row |= {"training": duration(mean(each["seconds"] for each in found))}
        row |= {"never predicted": ", ".join(missed) if missed and len(draws) == 1 else None}
        baselines = [baseline_columns(each) for each in found]
        yield row | {group: mean(each[group] for each in baselines) for group in baselines[0]}
        if published := first.published.get(title + ONE_VS_REST):
            row |= {"task": title + ONE_VS_REST} | _scores(found, "one_vs_rest", published)
            yield row | {"95% interval": None} | dict.fromkeys(baselines[0])


def _scores(found: Sequence[Settings], measure: str, published: float | None) -> Settings:
    """Over several draws, the interval holds 95% of their Scores."""
    scores = [each[measure] for each in found if each[measure] is not None]
    score, interval = cell(mean(scores)), found[0]["interval"]
    paper = None if published is None else f"{published:g}"
    if len(scores) > 1:
        low, *_, high = statistics.quantiles(scores, n=40, method="inclusive")
        score, interval = f"{score} ± {cell(statistics.stdev(scores))}", [low, high]
        if published is not None:
            paper = f"{paper}, reached in {sum(s >= published for s in scores)} of {len(scores)}"
    return {"ours": score, "95% interval": interval, "published": paper}
