"""A threshold between normal and abnormal, which takes the place of the most probable class."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lungjax.tasks.base import Task


@dataclass(frozen=True)
class Rate:
    """A sensitivity or a specificity, with its 95% interval. All three are in percent."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class OperatingPoint:
    """A sound is abnormal if the probabilities of the abnormal classes add up to `threshold`.

    Attributes:
        aim: `sensitivity` or `specificity`; empty if the threshold gives both the same weight.
        percent: The value that it aims at.
        sensitivity: The share of abnormal items that reach the threshold, whichever abnormal class
            they then get. It is measured on patients that the threshold was not fitted on.
        specificity: Likewise, the share of normal items that stay below it.
    """

    threshold: float
    aim: str = ""
    percent: float = 0.0
    sensitivity: Rate | None = None
    specificity: Rate | None = None

    def classes(self, task: Task, probabilities: np.ndarray) -> np.ndarray:
        """`[items]`: the most probable class on each item's side of the threshold."""
        flagged = abnormal_probability(task, probabilities) >= self.threshold
        return np.where(_is_abnormal(task) == flagged[:, None], probabilities, -1).argmax(axis=1)

    def factors(self, task: Task) -> np.ndarray:
        """`[classes]` factors on the probabilities, after which the threshold lies at even odds."""
        threshold = np.clip(self.threshold, 1e-6, 1 - 1e-6)
        return np.where(_is_abnormal(task), 1 - threshold, threshold)


def abnormal_probability(task: Task, probabilities: Any) -> Any:
    """`[..., classes]` to `[...]`. A class such as `poor quality` is not abnormal."""
    return probabilities @ _is_abnormal(task).astype(float)


def _is_abnormal(task: Task) -> np.ndarray:
    return np.bincount(task.abnormal, minlength=len(task.classes)) > 0
