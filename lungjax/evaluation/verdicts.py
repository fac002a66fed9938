"""Whether systems are better than a baseline, and the sentence that says so."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from lungjax.evaluation.intervals import estimate, figure, has_interval
from lungjax.evaluation.scores import Result

LEVEL = 0.05
BETTER, WORSE, NOT_SEPARABLE, TOO_FEW = "better", "worse", "not separable", "too few seeds"
NO_INTERVAL = "no interval"
WHY_NO_INTERVAL = (
    "A verdict needs a standard Score, two patients with normal items, and two with abnormal ones."
)
MORE_SEEDS = (
    "A verdict needs two seeds of each system, and three are better. Train again with "
    "--config.seed=1 and 2, give a sweep --seeds=0,1,2, or give a table for each seed."
)
_TITLES = {
    BETTER: "Better than it",
    WORSE: "Worse than it",
    NOT_SEPARABLE: "Not separable from it",
    TOO_FEW: "Too few seeds for a verdict",
    NO_INTERVAL: "No interval, and so no verdict",
}


@dataclass(frozen=True)
class Comparison:
    """A system against the baseline, on one test set.

    Attributes:
        difference: Its mean Score minus the baseline's, in points.
        interval: At 95%, over patients and seeds. Like `p_value`, it needs two seeds of each.
        seeds: How many the baseline has, and how many the system has.
    """

    difference: float | None
    interval: list[float] | None
    p_value: float | None
    seeds: list[int]
    verdict: str


def judge(base: Sequence[Result], others: Sequence[Sequence[Result]]) -> list[Comparison]:
    """Each system's seeds against the baseline's. The p-values are corrected for their number."""
    found = [_compared(base, results) for results in others]
    tested = {k: each.p_value for k, each in enumerate(found) if each.p_value is not None}
    for k, p_value in zip(tested, holm(list(tested.values())), strict=True):
        side = BETTER if (found[k].difference or 0) > 0 else WORSE
        found[k] = replace(
            found[k], p_value=p_value, verdict=side if p_value < LEVEL else NOT_SEPARABLE
        )
    return found


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's correction: under 5% of tables then hold any false verdict.

    >>> holm([0.04, 0.01, 0.5])
    [0.08, 0.03, 0.5]
    """
    corrected, highest = list(p_values), 0.0
    for rank, k in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        corrected[k] = highest = max(highest, min(1.0, (len(p_values) - rank) * p_values[k]))
    return corrected


def sentence(base: str, comparisons: Mapping[str, Comparison], where: str) -> str:
    """The verdicts on the named systems, in plain words. `where` is their test set."""
    if len(comparisons) == 1:
        ((name, only),) = comparisons.items()
        return f"On {where}, {_of_one(base, name, only)}"
    parts = []
    for verdict, title in _TITLES.items():
        found = {name: each for name, each in comparisons.items() if each.verdict == verdict}
        listed = "; ".join(f"{name} ({each.difference or 0:+z.1f})" for name, each in found.items())
        if len(found) > 4 and verdict not in (BETTER, WORSE):
            listed = f"{len(found)} systems"
        if found:
            parts.append(f"{title}: {listed}.")
    return f"On {where}, the baseline is {base}. {' '.join(parts)}"


def _of_one(base: str, name: str, found: Comparison) -> str:
    if found.verdict == NO_INTERVAL or found.difference is None:
        return f"there is no verdict on {name} against {base}. {WHY_NO_INTERVAL}"
    size = f"{abs(found.difference):.1f} points {'lower' if found.difference < 0 else 'higher'}"
    if found.interval is None:
        return f"there are too few seeds to say whether {name} is better than {base}. It is {size}."
    low, high = found.interval
    relation = "cannot be separated from" if found.verdict == NOT_SEPARABLE else ""
    return (
        f"{name} {relation or f'is {found.verdict} than'} {base}. Its Score is {size} "
        f"(95% interval of the difference, over patients and seeds: {low:+z.1f} to {high:+z.1f})."
    )


def _compared(base: Sequence[Result], results: Sequence[Result]) -> Comparison:
    seeds = [len(base), len(results)]
    before, after = ([s for r in side if (s := figure(r)) is not None] for side in (base, results))
    difference = fmean(after) - fmean(before) if before and after else None
    if min(seeds) < 2:
        return Comparison(difference, None, None, seeds, TOO_FEW)
    if not has_interval([*base, *results]):
        return Comparison(difference, None, None, seeds, NO_INTERVAL)
    found = estimate(results, base)
    return Comparison(difference, found.interval, found.p_value, seeds, NOT_SEPARABLE)
