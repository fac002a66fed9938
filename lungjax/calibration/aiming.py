"""Chooses the threshold that gives a sensitivity, or a specificity, on new patients."""

import math

import numpy as np

from lungjax.calibration.left_out import Labelled, effective_patients, left_out
from lungjax.calibration.operating_point import OperatingPoint, abnormal_probability
from lungjax.settings import require


def aimed_point(
    items: Labelled, probabilities: np.ndarray, aim: str, percent: float
) -> OperatingPoint:
    """The threshold for an `aim`, and what it gives on patients that were left out of its fit.

    Args:
        probabilities: `[items, classes]`, from models that were not trained on these patients.
        aim: `sensitivity` or `specificity`.
    """
    _require_enough(items, aim, percent)
    scores = abnormal_probability(items.task, probabilities)

    def threshold(rows: np.ndarray) -> float:
        normal, abnormal = rows & items.normal, rows & items.abnormal
        if aim == "sensitivity":
            return _floor(scores[abnormal], items.patients[abnormal], scores[normal], percent)
        ceiling = -_floor(-scores[normal], items.patients[normal], -scores[abnormal], percent)
        return float(np.nextafter(ceiling, np.inf))

    def fit(rows: np.ndarray) -> np.ndarray:
        return OperatingPoint(threshold(rows)).classes(items.task, probabilities)

    rates = items.rates(left_out(items.patients, fit))
    return OperatingPoint(threshold(np.ones(len(scores), bool)), aim, percent, *rates)


def _floor(scores: np.ndarray, patients: np.ndarray, others: np.ndarray, percent: float) -> float:
    """A value that so many `percent` of new patients' scores reach, on average.

    Of n scores, a new one falls below the k-th lowest with the probability k / (n + 1). So the
    value lies further out than the plain quantile, and more so with few patients. It then moves
    halfway to the next score of the `others`, which costs none of them.
    """
    missed = 1 - percent / 100
    level = missed + (missed - 0.5) / effective_patients(patients)
    floor = float(np.quantile(scores, np.clip(level, 0, 1), method="hazen"))
    below = others[others < floor]
    return float(floor + below.max()) / 2 if len(below) else floor


def _require_enough(items: Labelled, aim: str, percent: float) -> None:
    """Even the lowest of n scores is reached by only n / (n + 1) of new ones."""
    kind = "abnormal" if aim == "sensitivity" else "normal"
    patients = items.patients[getattr(items, kind)]
    needed, count = max(2, math.ceil(percent / (100 - percent) - 1e-9)), len(patients)
    lower = f", or aim at {100 * count // (count + 1)}% at most" if 1 < count < needed else ""
    require(
        count >= needed and len(set(patients)) > 1,
        f"A {aim} of {percent:g}% needs at least {needed} {kind} items, from two patients or more. "
        f"There are {count}, from {len(set(patients))} patient(s). Label more{lower}.",
    )
