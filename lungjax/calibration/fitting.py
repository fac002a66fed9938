"""Fits calibrations on patients that the network was not trained on."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lungjax.calibration.pooling import Calibration
from lungjax.data.dataset import Dataset
from lungjax.tasks import Task
from lungjax.tasks.items import UNLABELLED, PatchIndex
from lungjax.tasks.scoring import confusion, rounded
from lungjax.tasks.sounds import TRAITS, findings

POWERS = (1.0, 2.0, 4.0)
PRIOR = 1.0
"""How strongly, in items, a calibration is held to the one that changes nothing."""
SLOPES, FREE = (0.3, 2.5), (-np.inf, np.inf)
"""The bounds of a slope, which can neither invert a detector nor flatten it, and of an offset."""
LEAST_PATIENTS = 20
"""With fewer validation patients than this, a task shares the first task's calibration."""


def fit_calibrations(
    dataset: Dataset, items: np.ndarray, probabilities: np.ndarray, patches: PatchIndex
) -> tuple[dict[str, Calibration], float | None]:
    """The calibrations for the parts of a dataset's task, and their mean Score on `items`.

    Args:
        probabilities: `[patches, classes]`, for the patches of `items`.
    """
    own, calibrations, scores = dataset.task, dict[str, Calibration](), []
    # A stethoscope's whole recordings count apart from its clips, which outnumber them.
    stethoscopes = np.array([f"{dataset.devices[i]} {dataset.items[i].unit}" for i in items])
    for task in own.tasks:
        labels = dataset.labels_in(task, items)
        if not len(rows := np.flatnonzero(labels != UNLABELLED)):
            continue
        if not calibrations or len(set(dataset.patients[items[rows]])) >= LEAST_PATIENTS:
            fitted = fit_calibration(own, task, probabilities, patches, labels, stethoscopes)
            # A slope at its bound would all but silence a sound. The first calibration then serves.
            if not calibrations or min(fitted.slopes[:2]) > SLOPES[0]:
                calibrations[task.name] = fitted
        calibration = calibrations.get(task.name) or next(iter(calibrations.values()))
        predicted = own.predict_classes(task, probabilities, patches, calibration)
        scores.append(task.scores(confusion(task, labels[rows], predicted[rows]))[0])
    known = [score for score in scores if not np.isnan(score)]
    return calibrations, rounded(np.mean(known)) if known else None


def fit_calibration(
    own: Task,
    task: Task,
    probabilities: np.ndarray,
    patches: PatchIndex,
    labels: np.ndarray,
    stethoscopes: np.ndarray | None = None,
) -> Calibration:
    """The likeliest calibration if each stethoscope had as many abnormal items as normal ones.

    Under that prior the most probable class is also the prediction that maximises Se + Sp. Each
    trait gets a positive slope and an offset of its own, so the order of the items by crackles, and
    by wheezes, stays as it is. Of the powers that rank them as well as the mean does, the one with
    the best Score is taken.

    Args:
        labels: `[items]` classes of `task`; `UNLABELLED` for the items that it does not classify.
        stethoscopes: `[items]` names.
    """
    rows = np.flatnonzero(labels != UNLABELLED)
    labels = labels[rows]
    stethoscopes = np.zeros(len(rows)) if stethoscopes is None else stethoscopes[rows]
    weights, fits, least = _weights(task, labels, stethoscopes), [], None
    for power in POWERS:
        odds, shares = (x[rows] for x in Calibration(power).pool(own, patches, probabilities))
        aurocs = _aurocs(task, labels, odds)
        least = aurocs if least is None else least
        if (aurocs >= least).all():
            loss = _loss(own, task, odds, shares, labels, weights)
            fitted = _fit(Calibration(power), loss, [SLOPES] * 3 + [FREE] * 3)
            right = fitted.apply(own, task, odds, shares).argmax(axis=1) == labels
            fits.append((weights @ right, fitted))
    return max(fits, key=lambda each: each[0])[1]


def _weights(task: Task, labels: np.ndarray, stethoscopes: np.ndarray) -> np.ndarray:
    """Each stethoscope is weighted by the square root of its smaller class's count.

    The two classes are normal and abnormal. No one stethoscope then decides the fit.
    """
    weights, abnormal = np.zeros(len(labels)), np.isin(labels, task.abnormal)
    for here in (stethoscopes == name for name in np.unique(stethoscopes)):
        counts = np.array([np.sum(here & (labels == 0)), np.sum(here & abnormal)])
        weights[here] = np.sqrt(counts.min()) / np.maximum(counts, 1)[abnormal[here].astype(int)]
    return weights / weights.mean() if weights.any() else weights + 1


def _aurocs(task: Task, labels: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """The AUROC of crackles and of wheezes, for those that some items have and some lack."""
    from sklearn.metrics import roc_auc_score

    truths = (inside[labels] for inside in findings(task.classes).values())
    pairs = zip(truths, odds.T, strict=False)
    return np.array([roc_auc_score(truth, x) for truth, x in pairs if 0 < truth.mean() < 1])


def _loss(
    own: Task, task: Task, odds: Any, shares: Any, labels: np.ndarray, weights: np.ndarray
) -> Callable[[Calibration], float]:
    def loss(calibration: Calibration) -> float:
        right = calibration.apply(own, task, odds, shares)[np.arange(len(labels)), labels]
        return -weights @ np.log(right + 1e-9)

    return loss


def _fit(
    start: Calibration, loss: Callable[[Calibration], float], bounds: list[tuple]
) -> Calibration:
    """The best three factors on the slopes of `start`, and three offsets, within their `bounds`."""
    import scipy.optimize

    def changed(x: np.ndarray) -> Calibration:
        slopes, biases = x[:3] * start.slopes, TRAITS @ x[3:] + start.biases
        return Calibration(start.power, tuple(slopes.tolist()), tuple(biases.tolist()))

    same = np.repeat([1.0, 0.0], 3)
    best = scipy.optimize.minimize(
        lambda x: PRIOR * np.square(x - same).sum() + loss(changed(x)),
        same.clip(*np.transpose(bounds)),
        method="L-BFGS-B",
        bounds=bounds,
    )
    return changed(best.x.round(4))
