"""Normal against abnormal, at any threshold: the ROC curve, and a point that validation chose.

A sound counts as found here whichever abnormal class it is taken for, unlike in the Score.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lungjax.evaluation.intervals import counted
from lungjax.evaluation.predictions import Predictions
from lungjax.evaluation.scores import Result
from lungjax.tasks import Task

SPECIFICITY = 90.0
"""What a threshold aims at unless the user chooses, in percent."""
FALSE_ALARMS = np.linspace(0, 100, 51)
"""Where a curve is kept: percentages of the normal items."""


def roc_curve(predictions: Predictions, mask: np.ndarray) -> list[float]:
    """The percentage of abnormal items found at each of `FALSE_ALARMS`. Empty without both."""
    assert predictions.probabilities is not None
    normal, abnormal = (
        predictions.probabilities[mask & np.isin(predictions.labels, members), 0]
        for members in ([0], predictions.task.abnormal)
    )
    if not (len(normal) and len(abnormal)):
        return []
    thresholds = np.unique(np.concatenate([[-np.inf], normal, abnormal]))
    alarms, found = (
        100 * np.searchsorted(np.sort(each), thresholds, side="right") / len(each)
        for each in (normal, abnormal)
    )
    return np.interp(FALSE_ALARMS, alarms, found).round(1).tolist()


def threshold(normal: np.ndarray, specificity: float) -> float:
    """The highest probability of being normal that so many percent of these normal items reach."""
    passing = max(1, math.ceil(len(normal) * specificity / 100 - 1e-9))
    return float(np.sort(normal)[len(normal) - passing])


def operating_point(
    predictions: Predictions,
    mask: np.ndarray,
    held_out: Mapping[int, np.ndarray],
    specificity: float,
) -> Result | None:
    """The test items' counts at the threshold that gives `specificity` on validation patients.

    Args:
        held_out: For each fold, the probabilities of being normal of its normal validation items.
    """
    assert predictions.probabilities is not None
    folds = [fold_of(split) for split in predictions.splits.tolist()]
    if not set(folds) <= set(held_out):
        return None
    thresholds = {fold: threshold(normal, specificity) for fold, normal in held_out.items()}
    flagged = predictions.probabilities[:, 0] < np.array([thresholds[fold] for fold in folds])
    task, labels = predictions.task, predictions.labels
    two = Task(task.name, (), task.unit, ("normal", "abnormal"))
    binary = replace(predictions, task=two, labels=np.sign(labels), predicted=flagged.astype(int))
    return {"aim": specificity} | counted(binary, mask & np.isin(labels, [0, *task.abnormal]))


def fold_of(split: str) -> int:
    """The fold that tests a split's items."""
    number = split.removeprefix("fold_")
    return int(number) if number.isdigit() else 0
