"""The challenges' scores, in percent, from confusion matrices whose rows are the true classes."""

import functools
import warnings
from typing import Any

import numpy as np

from lungjax.tasks import Task
from lungjax.tasks.scoring import confusion, percent, rounded
from lungjax.tasks.sounds import findings

Result = dict[str, Any]
RESAMPLES = 2000
MANY_PATIENTS = 5000
"""Beyond this, patients with the same counts are drawn as one kind, to save memory and time."""
BASELINES = ("device_only_score", "recording_only_score", "patient_only_score")
"""The fields of a result that hold Scores with no audio."""


@functools.lru_cache(maxsize=8)
def patient_draws(patients: int) -> np.ndarray:
    """`[RESAMPLES, patients]`: how often each is drawn. Every interval uses the same draws."""
    even = np.full(patients, 1 / patients)
    return np.random.default_rng(0).multinomial(patients, even, RESAMPLES).astype(np.int16)


def resampled(counts: np.ndarray) -> np.ndarray:
    """`[patients, ...]` counts to `[RESAMPLES, ...]` sums over patients, drawn with replacement."""
    if len(counts) <= MANY_PATIENTS:
        return np.tensordot(patient_draws(len(counts)).astype(float), counts, 1)
    kinds, alike = np.unique(counts, axis=0, return_counts=True)
    rng = np.random.default_rng(0)
    draws = (rng.multinomial(len(counts), alike / len(counts)) for _ in range(RESAMPLES))
    return np.array([np.tensordot(draw, kinds, 1) for draw in draws])


def interval(
    task: Task, labels: np.ndarray, predicted: np.ndarray, patients: np.ndarray
) -> list[float | None] | None:
    """The Score's 95% interval from resampling patients.

    It is None unless two patients or more have normal items, and two abnormal ones.
    """
    if min(len(set(patients[np.isin(labels, members)])) for members in ([0], task.abnormal)) < 2:
        return None
    names, patient = np.unique(patients, return_inverse=True)
    size = len(task.classes)
    matrices = np.zeros((len(names), size, size))
    np.add.at(matrices, (patient, labels, predicted), 1)
    scores, _, _ = task.scores(resampled(matrices))
    return [rounded(bound) for bound in np.nanpercentile(scores, [2.5, 97.5])]


def summarize(
    task: Task, labels: np.ndarray, predicted: np.ndarray, patients: np.ndarray | None
) -> Result:
    """Every figure that is reported for one set of predictions. What is undefined is None."""
    matrix = confusion(task, labels, predicted)
    score, sensitivity, specificity = task.scores(matrix)
    means, recall = class_means(matrix), percent(np.diag(matrix), matrix.sum(axis=1))
    return {
        "items": len(labels),
        "patients": None if patients is None else len(set(patients)),
        "score": rounded(score),
        "sensitivity": rounded(sensitivity),
        "specificity": rounded(specificity),
        "interval": None if patients is None else interval(task, labels, predicted, patients),
        "accuracy": rounded(means["accuracy"]),
        "macro_f1": rounded(means["macro_f1"]),
        "recall": dict(zip(task.classes, map(rounded, recall), strict=True)),
        "one_vs_rest": {
            "sensitivity": rounded(means["recall"]),
            "specificity": rounded(means["rejection"]),
            "mean": rounded(means["one_vs_rest"]),
        },
        "classes": list(task.classes),
        "confusion": matrix.tolist(),
    }


def class_means(matrix: Any) -> dict[str, float]:
    """The figures of a confusion matrix that treat all classes alike. Undefined ones are NaN."""
    right, items, given = np.diag(matrix), np.sum(matrix, axis=1), np.sum(matrix, axis=0)
    others = items.sum() - items
    by_class = {
        "recall": percent(right, items),
        "rejection": percent(others - (given - right), others)[items > 0],
        "macro_f1": percent(2 * right, items + given),
    }
    with warnings.catch_warnings(action="ignore"):  # The mean of nothing is NaN, as wanted.
        means = {name: float(np.nanmean(values)) for name, values in by_class.items()}
    accuracy = float(100 * right.sum() / items.sum())
    return means | {"accuracy": accuracy, "one_vs_rest": (means["recall"] + means["rejection"]) / 2}


def auroc(task: Task, labels: np.ndarray, probabilities: np.ndarray) -> dict[str, float | None]:
    """The area under the ROC curve, from 0 to 1, of each class against the rest.

    Where the classes are sounds, `crackles` and `wheezes` each join the classes that hold them.
    An area is None unless there are items both inside and outside its classes.
    """
    members = dict(zip(task.classes, np.eye(len(task.classes), dtype=bool), strict=True))
    members |= findings(task.classes)
    return {name: _area(inside[labels], probabilities @ inside) for name, inside in members.items()}


def never_predicted(matrix: Any) -> list[int]:
    """The classes of a confusion matrix that have items, and that no item was predicted as."""
    return np.flatnonzero(np.any(matrix, axis=1) & ~np.any(matrix, axis=0)).tolist()


def _area(positive: np.ndarray, values: np.ndarray) -> float | None:
    """The share of pairs, of an item inside and one outside, that are in order. Ties count half."""
    if positive.all() or not positive.any():
        return None
    outside = np.sort(values[~positive])
    below = [np.searchsorted(outside, values[positive], side) for side in ("left", "right")]
    return round(float(np.mean(below) / len(outside)), 4)
