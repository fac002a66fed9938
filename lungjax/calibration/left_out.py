"""Measures what was fitted on a few patients, by leaving each of them out in turn."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from lungjax.calibration.operating_point import Rate
from lungjax.tasks.base import Task

MOST_GROUPS = 50
"""With more patients than this, several are left out at a time."""


@dataclass(frozen=True)
class Labelled:
    """Some items of a task: their `[items]` true classes, and their `[items]` patients."""

    task: Task
    labels: np.ndarray
    patients: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Labelled":
        return Labelled(self.task, self.labels[rows], self.patients[rows])

    @property
    def normal(self) -> np.ndarray:
        return self.labels == 0

    @property
    def abnormal(self) -> np.ndarray:
        return np.isin(self.labels, self.task.abnormal)

    def rates(self, predicted: np.ndarray) -> tuple[Rate | None, Rate | None]:
        """The sensitivity and specificity of `[items]` classes, as normal against abnormal."""
        flagged, patients = np.isin(predicted, self.task.abnormal), self.patients
        sensitivity = rate(flagged[self.abnormal], patients[self.abnormal])
        return sensitivity, rate(~flagged[self.normal], patients[self.normal])


def left_out(patients: np.ndarray, fit: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Each item's prediction from a fit that did not use its patient.

    Args:
        fit: From a mask of the items to fit on, to `[items]` predictions for all of them.
    """
    groups = np.unique(patients, return_inverse=True)[1] % MOST_GROUPS
    fits = np.array([fit(groups != group) for group in range(groups.max() + 1)])
    return fits[groups, np.arange(len(groups))]


def effective_patients(patients: np.ndarray) -> float:
    """How many patients with equal numbers of items would say as much as these (Kish)."""
    sizes = np.unique(patients, return_counts=True)[1]
    return float(sizes.sum() ** 2 / np.square(sizes).sum())


def rate(right: np.ndarray, patients: np.ndarray) -> Rate | None:
    """The share of `right` items, with Clopper and Pearson's interval.

    The interval counts patients and not items, because one patient's items are alike.
    """
    if not len(right):
        return None
    hits, misses = effective_patients(patients) * np.array([right.mean(), (~right).mean()])
    low = special.betaincinv(hits, misses + 1, 0.025) if hits else 0
    high = special.betaincinv(hits + 1, misses, 0.975) if misses else 1
    return Rate(*(round(100 * float(x), 1) for x in (right.mean(), low, high)))
