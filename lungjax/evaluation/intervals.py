"""How sure a mean Score is, and a difference between two: over patients, and over seeds.

All functions take the results of some seeds on one test set. Each result has its `counts`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lungjax.evaluation.predictions import Predictions
from lungjax.evaluation.scores import Result, resampled
from lungjax.tasks import Task

MEASURES = ("score", "sensitivity", "specificity")
FREEDOM_OF_TWO_SEEDS = 4.0
"""Two seeds often agree by accident. Without this limit, Welch's formula then trusts them."""


@dataclass(frozen=True)
class Estimate:
    """A figure in points, its standard `error`, and that error's degrees of `freedom`."""

    value: float
    error: float
    freedom: float

    @property
    def interval(self) -> list[float]:
        """At 95%, from Student's t."""
        half = self.error * float(special.stdtrit(self.freedom, 0.975))
        return [self.value - half, self.value + half]

    @property
    def p_value(self) -> float:
        """Two-sided, against a true value of zero."""
        if self.error < 1e-9:
            return float(abs(self.value) < 1e-9)
        return float(2 * special.stdtr(self.freedom, -abs(self.value) / self.error))


def counted(predictions: Predictions, mask: np.ndarray) -> Result:
    """All that an interval needs to know of some predictions.

    Its `counts` are `[4, patients]`: normal items predicted rightly and wrongly, then abnormal
    ones likewise. Patients are in order of their names. `harmonic` is the task's, or None if the
    task has a Score of its own, which these counts cannot give.
    """
    assert predictions.patients is not None
    task = predictions.task
    names, patient = np.unique(predictions.patients[mask], return_inverse=True)
    labels, right = predictions.labels[mask], (predictions.labels == predictions.predicted)[mask]
    counts = [
        np.bincount(patient[np.isin(labels, members) & outcome], minlength=len(names)).tolist()
        for members in ([0], task.abnormal)
        for outcome in (right, ~right)
    ]
    return {
        "harmonic": task.harmonic if type(task).scores is Task.scores else None,
        "counts": counts,
    }


def figure(result: Result, measure: str = "score") -> float | None:
    """One of `MEASURES`, not rounded. A result without the counts for it gives its stored one."""
    if result.get("harmonic") is None:
        return result.get(measure)
    value = _measure(np.sum(result["counts"], axis=1), result["harmonic"], measure)
    return None if np.isnan(value) else float(value)


def has_interval(results: Sequence[Result]) -> bool:
    """It takes a standard Score, two patients with normal items, and two with abnormal ones."""
    if any(result.get("harmonic") is None for result in results):
        return False
    items = np.reshape(results[0]["counts"], (2, 2, -1)).sum(axis=1)
    return bool(np.count_nonzero(items, axis=1).min() >= 2)


def estimate(
    results: Sequence[Result], minus: Sequence[Result] = (), measure: str = "score"
) -> Estimate:
    """The mean over two seeds or more, minus that of `minus`, with all of its uncertainty.

    The patients' variance comes from leaving each patient out of both systems at once. Each
    system's variance between seeds is added, with Welch's degrees of freedom. The patients' own
    degrees are fewer than their number where some of them hold most of the items (Kish).
    """
    value, without_each, parts = 0.0, np.zeros(()), []
    for sign, seeds in ((1, results), (-1, minus)):
        if seeds:
            counts, harmonic = _counts(seeds), seeds[0]["harmonic"]
            scores = _measure(counts.sum(axis=0), harmonic, measure)
            value += sign * scores.mean()
            others = _measure(counts.sum(axis=0) - counts, harmonic, measure)
            without_each = without_each + sign * others.mean(axis=1)
            parts.append((scores.var(ddof=1) / len(seeds), len(seeds) - 1.0))
    items = _counts(results)[:, 0].reshape(-1, 2, 2).sum(axis=2)
    effective = 1 / np.square((items / items.sum(axis=0)).mean(axis=1)).sum()
    parts.append(((len(items) - 1) * without_each.var(), max(effective - 1, 1.0)))
    variance = sum(each for each, _ in parts)
    freedom = variance**2 / sum(each**2 / n for each, n in parts) if variance > 1e-18 else 1.0
    if 2 in (len(results), len(minus)):
        freedom = min(freedom, FREEDOM_OF_TWO_SEEDS)
    return Estimate(float(value), float(variance**0.5), float(freedom))


def interval(results: Sequence[Result], measure: str = "score") -> list[float] | None:
    """The 95% interval of a mean. With one seed, it can cover only the patients."""
    if len(results) == 1 or not has_interval(results):
        return patient_interval(results, measure=measure)
    return np.clip(estimate(results, measure=measure).interval, 0, 100).tolist()


def patient_interval(
    results: Sequence[Result], minus: Sequence[Result] = (), measure: str = "score"
) -> list[float] | None:
    """The 95% interval from resampling patients alone. It takes the seeds as given."""
    if not has_interval([*results, *minus]):
        return None
    scores = _measure(resampled(_counts([*results, *minus])), results[0]["harmonic"], measure)
    means = scores[:, : len(results)].mean(axis=1)
    means -= scores[:, len(results) :].mean(axis=1) if minus else 0
    return np.nanpercentile(means, [2.5, 97.5]).tolist()


def _counts(results: Sequence[Result]) -> np.ndarray:
    """`[patients, seeds, 4]`."""
    return np.array([result["counts"] for result in results], float).transpose(2, 0, 1)


def _measure(counts: np.ndarray, harmonic: bool, measure: str) -> np.ndarray:
    """`[..., 4]` counts to `[...]` figures in percent."""
    matrices = counts[..., [0, 1, 3, 2]].reshape(*counts.shape[:-1], 2, 2)
    task = Task("", (), "clip", ("normal", "abnormal"), harmonic=harmonic)
    return task.scores(matrices)[MEASURES.index(measure)]
