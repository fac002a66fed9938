"""Predictions that ignore the audio. Their Scores show what a model's Score is worth."""

from collections.abc import Callable

import numpy as np

from lungjax.data.dataset import Dataset
from lungjax.data.splits import class_counts
from lungjax.tasks import Task


def predict_without_audio(
    dataset: Dataset, task: Task, train: np.ndarray, test: np.ndarray
) -> np.ndarray:
    """`[test items, BASELINES]` classes, from the training labels of each item's group.

    A recording or a patient gives its commonest label. A device, whose commonest label is nearly
    always normal, gives the class that scores best. A group that was not trained on gives normal.
    """
    rows, labels = dataset.part(task, train)
    recordings = [item.recording for item in dataset.items]
    rules = (
        (dataset.devices, best_scoring),
        (np.array([f"{r.corpus}/{r.name}" for r in recordings]), commonest),
        (dataset.patients, commonest),
    )
    columns = [by_group(groups[train[rows]], labels, groups[test], rule) for groups, rule in rules]
    return np.stack(columns, axis=1)


def by_group(
    groups: np.ndarray,
    labels: np.ndarray,
    asked: np.ndarray,
    rule: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """A class for each `asked` group. `rule` picks it from `[groups, classes]` label counts."""
    if not len(labels):
        return np.zeros(len(asked), int)
    names, counts = class_counts(groups, labels)
    chosen = dict(zip(names, rule(counts), strict=True))
    return np.array([chosen.get(name, 0) for name in asked], int)


def commonest(counts: np.ndarray) -> np.ndarray:
    """A tie goes to the earlier class."""
    return counts.argmax(axis=1)


def best_scoring(counts: np.ndarray) -> np.ndarray:
    """The Score gives one half to the normal items, and one half to all others."""
    totals = np.where(np.arange(counts.shape[1]), counts[:, 1:].sum(), counts[:, 0].sum())
    return (counts / np.maximum(totals, 1)).argmax(axis=1)
