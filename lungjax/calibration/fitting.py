"""Fits calibrations on patients that the network was not trained on."""

from collections.abc import Callable
from dataclasses import replace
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
PRIOR_PATIENTS = 3.0
"""How strongly, in patients, a linked calibration is held to the first."""
OFFSETS = (0.0, 0.25, -0.25, 0.5, -0.5, 0.75, 1.0)
"""On the log-odds of crackles and of wheezes alike."""
SLOPES, FREE = (0.3, 2.5), (-np.inf, np.inf)
"""The bounds of a slope, which can neither invert a detector nor flatten it, and of an offset."""
LEAST_PATIENTS = 20
"""With fewer validation patients than this, a task shares the first task's calibration."""


def fit_calibrations(
    dataset: Dataset,
    items: np.ndarray,
    probabilities: np.ndarray,
    patches: PatchIndex,
    linked: bool = False,
) -> tuple[dict[str, Calibration], float | None]:
    """The calibrations for the parts of a dataset's task, and their mean Score on `items`.

    Args:
        probabilities: `[patches, classes]`, for the patches of `items`.
        linked: Whether each later task starts from the first one's calibration, and leaves it only
            as far as its patients and its Score justify. If not, each is fitted by itself.
    """
    own, calibrations, scores = dataset.task, dict[str, Calibration](), []
    # A stethoscope's whole recordings count apart from its clips, which outnumber them.
    stethoscopes = np.array([f"{dataset.devices[i]} {dataset.items[i].unit}" for i in items])
    for task in own.tasks:
        labels = dataset.labels_in(task, items)
        if not len(rows := np.flatnonzero(labels != UNLABELLED)):
            continue
        given = own, task, probabilities, patches, labels, stethoscopes
        patients = len(set(dataset.patients[items[rows]]))
        if not calibrations:
            calibrations[task.name] = fit_calibration(*given)
        elif patients >= LEAST_PATIENTS and linked:
            # One patient's items are alike, so a task's evidence goes by its number of patients.
            first, strength = next(iter(calibrations.values())), len(rows) / patients
            fitted = fit_calibration(*given, first, PRIOR_PATIENTS * strength)
            calibrations[task.name] = _for_score(fitted, own, task, probabilities, patches, labels)
        elif patients >= LEAST_PATIENTS:
            fitted = fit_calibration(*given)
            # A slope at its bound would all but silence a sound. The first calibration then serves.
            if min(fitted.slopes[:2]) > SLOPES[0]:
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
    prior: Calibration | None = None,
    strength: float = PRIOR,
) -> Calibration:
    """The likeliest calibration if each stethoscope had as many abnormal items as normal ones.

    Under that prior the most probable class is also the prediction that maximises Se + Sp. Each
    trait gets a positive slope and an offset of its own, so the order of the items by crackles, and
    by wheezes, stays as it is. Of the powers that rank them as well as the mean does, the one with
    the best Score is taken.

    Args:
        labels: `[items]` classes of `task`; `UNLABELLED` for the items that it does not classify.
        stethoscopes: `[items]` names.
        prior: What the slopes and offsets are held to, with a `strength` in items. By default, the
            calibration that changes nothing.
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
            fitted = _fit(replace(prior or Calibration(), power=power), strength, loss)
            right = fitted.apply(own, task, odds, shares).argmax(axis=1) == labels
            fits.append((weights @ right, fitted))
    return max(fits, key=lambda each: each[0])[1]


def _for_score(
    fitted: Calibration,
    own: Task,
    task: Task,
    probabilities: np.ndarray,
    patches: PatchIndex,
    labels: np.ndarray,
) -> Calibration:
    """Adds the one of `OFFSETS` that gives the best Score, if that Score is not just Se + Sp.

    A harmonic mean gains more from the smaller of the two, which is usually the sensitivity.
    """
    if not task.harmonic:
        return fitted
    rows = np.flatnonzero(labels != UNLABELLED)
    odds, shares = (x[rows] for x in fitted.pool(own, patches, probabilities))

    def moved(offset: float) -> Calibration:
        biases = fitted.biases + offset * TRAITS[:, :2].sum(axis=1)
        return replace(fitted, biases=tuple(biases.round(4).tolist()))

    def score(calibration: Calibration) -> float:
        predicted = calibration.apply(own, task, odds, shares).argmax(axis=1)
        return float(task.scores(confusion(task, labels[rows], predicted))[0])

    return max(map(moved, OFFSETS), key=score)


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


def _fit(prior: Calibration, strength: float, loss: Callable[[Calibration], float]) -> Calibration:
    """The best slope and offset for each of the three traits."""
    import scipy.optimize

    def calibration(x: np.ndarray) -> Calibration:
        return Calibration(prior.power, tuple(x[:3].tolist()), tuple((TRAITS @ x[3:]).tolist()))

    start = np.concatenate([prior.slopes, np.linalg.lstsq(TRAITS, prior.biases)[0]])
    best = scipy.optimize.minimize(
        lambda x: strength * np.square(x - start).sum() + loss(calibration(x)),
        start,
        method="L-BFGS-B",
        bounds=[SLOPES] * 3 + [FREE] * 3,
    )
    return calibration(best.x.round(4))
