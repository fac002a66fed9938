"""Moves a model's thresholds to a new stethoscope, as far as a few labelled patients justify.

Each candidate is some offsets on the log-odds of being abnormal. A candidate is weighted by its
Score on the patients, and by a prior that prefers small offsets. Their weighted mean is used only
if it also helps patients who are left out of that mean.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lungjax.calibration.left_out import Labelled, effective_patients, left_out, rate
from lungjax.calibration.operating_point import OperatingPoint
from lungjax.calibration.pooling import Calibration, kinds_of
from lungjax.tasks import Task
from lungjax.tasks.sounds import TRAITS

REACH = 6.0
"""The largest offset, in log-odds."""
SPREAD = 1.25
"""The prior's standard deviation, in log-odds. A smaller one keeps nearer to the model's own."""
EVIDENCE = 2.0
"""How much a candidate's log-weight rises with each patient that it puts right."""
LOW_SPECIFICITY, REPAIRED_SPECIFICITY = 60.0, 70.0
"""Normal items alone raise the thresholds only if the whole interval of their specificity lies
under the first percentage. They then raise them just enough to reach the second."""


@dataclass(frozen=True)
class Shift:
    """What some patients say about moving the thresholds.

    Attributes:
        offsets: `[sounds]`, on the log-odds. They are zero if there is an `objection`.
        left_out: `[items]` classes, each after the move that the other patients suggest.
        objection: Why the patients do not support a change, if they do not.
    """

    offsets: np.ndarray
    left_out: np.ndarray
    objection: str = ""


def shift_calibration(
    start: Calibration, own: Task, items: Labelled, odds: np.ndarray, shares: np.ndarray
) -> tuple[Calibration, Shift]:
    """`start` with new offsets for crackles and for wheezes.

    Args:
        own: The model's joint task.
        odds: With `shares`, what `start.pool` gives for the items.
    """

    def moved(offsets: np.ndarray) -> Calibration:
        return replace(start, biases=tuple((start.biases + TRAITS[:, :2] @ offsets).tolist()))

    merging, kinds = own.merging(items.task), kinds_of(own)
    probabilities = start.apply(own, own, odds, shares)

    def classes(offsets: np.ndarray) -> np.ndarray:
        return (probabilities * np.exp(TRAITS[kinds, :2] @ offsets) @ merging).argmax(axis=1)

    shift = _shift(items, classes, _grid(2, 0.25), classes(np.zeros(2)))
    return moved(shift.offsets), shift


def shift_threshold(
    start: float, items: Labelled, probabilities: np.ndarray, predicted: np.ndarray
) -> tuple[OperatingPoint, Shift]:
    """A threshold between normal and abnormal, near `start`, for a model without a calibration.

    Args:
        probabilities: `[items, classes]`.
        predicted: The `[items]` classes that the model gives now.
    """

    def moved(offsets: np.ndarray) -> OperatingPoint:
        return OperatingPoint(float(special.expit(special.logit(start) - offsets[0])))

    def classes(offsets: np.ndarray) -> np.ndarray:
        return moved(offsets).classes(items.task, probabilities)

    shift = _shift(items, classes, _grid(1, 0.05), predicted)
    sensitivity, specificity = items.rates(shift.left_out)
    return replace(moved(shift.offsets), sensitivity=sensitivity, specificity=specificity), shift


def _grid(sounds: int, step: float) -> np.ndarray:
    """`[candidates, sounds]` offsets, the smallest first."""
    steps = step * np.arange(-round(REACH / step), round(REACH / step) + 1)
    grid = np.array(list(itertools.product(steps, repeat=sounds)))
    return grid[np.argsort(np.square(grid).sum(axis=1), kind="stable")]


def _shift(
    items: Labelled,
    classes: Callable[[np.ndarray], np.ndarray],
    grid: np.ndarray,
    before: np.ndarray,
) -> Shift:
    """`classes` gives the `[items]` predictions after some offsets, and `before` those of now."""
    right = np.array([classes(offsets) == items.labels for offsets in grid])
    has_abnormal = len(set(items.patients[items.abnormal])) > 1
    choose = _weighted_mean if has_abnormal else _least_repair
    offsets = choose(items, right, grid)
    after = left_out(items.patients, lambda x: classes(choose(items[x], right[:, x], grid)))

    def gain(predicted: np.ndarray) -> float:
        return _weights(items) @ (1.0 * (predicted == items.labels) - (before == items.labels))

    specificity = rate(before[items.normal] == 0, items.patients[items.normal])
    if len(set(items.patients[items.normal])) < 2:
        objection = "the check needs normal items from two patients or more"
    elif not has_abnormal and specificity and specificity.high >= LOW_SPECIFICITY:
        objection = (
            "without abnormal items from two patients or more, thresholds move only if the model "
            "calls most normal items abnormal"
        )
    elif min(gain(after), gain(classes(offsets))) < 1e-9:
        objection = "other thresholds did not do better on these patients"
    else:
        return Shift(offsets, after)
    return Shift(0 * offsets, after, objection)


def _weighted_mean(items: Labelled, right: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The offsets that the items suggest, from whether they are `[candidates, items]` right."""
    if not (items.normal.any() and items.abnormal.any()):
        return grid[0]
    sizes = [effective_patients(items.patients[side]) for side in (items.normal, items.abnormal)]
    patients = 4 * np.prod(sizes) / np.sum(sizes)  # So many, in equal halves, would say as much.
    prior = -np.square(grid / SPREAD).sum(axis=1) / 2
    weights = special.softmax(EVIDENCE * patients * (right @ _weights(items)) + prior)
    return (weights @ grid).round(4)


def _least_repair(items: Labelled, right: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The smallest offsets that make the normal items mostly right, or as right as they can be."""
    specificity = 100 * right[:, items.normal].sum(axis=1) / max(items.normal.sum(), 1)
    return grid[np.minimum(specificity, REPAIRED_SPECIFICITY).argmax()]


def _weights(items: Labelled) -> np.ndarray:
    """`[items]`: the normal items weigh one half together, and so do the abnormal ones."""
    normal, abnormal = (side / max(2 * side.sum(), 1) for side in (items.normal, items.abnormal))
    return normal + abnormal
