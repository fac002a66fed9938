"""How a joint task pools its patches' probabilities, and calibrates them for one of its parts.

A wheeze in one breath makes a wheezy recording, so the patches are not averaged. The evidence
for crackles, for wheezes and for poor quality is pooled by a power mean, which leans towards the
strongest patches, and is then calibrated.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lungjax.compat import formerly
from lungjax.tasks.base import Task
from lungjax.tasks.items import UNLABELLED, PatchIndex
from lungjax.tasks.sounds import KINDS, TRAITS, findings, kind_index

EPSILON = 1e-5
POWERS = (1.0, 2.0, 4.0)
PRIOR = 1.0
"""How strongly, in items, a calibration is held to the one that changes nothing."""
SLOPES, FREE = (0.3, 2.5), (-np.inf, np.inf)
"""The bounds of a slope, which can neither invert a detector nor flatten it, and of an offset."""
NINE_IN_TEN = 1.28
"""The deviations above its mean that nine tenths of a normal distribution lie under."""


@formerly(answer="apply")
@dataclass(frozen=True)
class Calibration:
    """A few numbers, fitted on patients that the network was not trained on.

    Attributes:
        power: Of the mean over patches.
        slopes: On the log-odds of each of the three traits.
        biases: On the logit of each of `KINDS`.
    """

    power: float = 1.0
    slopes: tuple[float, ...] = (1.0,) * TRAITS.shape[1]
    biases: tuple[float, ...] = (0.0,) * len(KINDS)

    def pool(
        self, own: Task, patches: PatchIndex, probabilities: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pools the `[patches, classes]` probabilities of the model's own task.

        Returns:
            `[items, 3]` log-odds of the traits, and each class's `[items, classes]` share of
            its kind.
        """
        kinds = _kinds(own)
        traits = patches.average((probabilities @ TRAITS[kinds]) ** self.power) ** (1 / self.power)
        traits, means = traits.clip(EPSILON, 1 - EPSILON), patches.average(probabilities) + EPSILON
        return np.log(traits / (1 - traits)), means / (means @ (kinds[:, None] == kinds))

    def apply(self, own: Task, task: Task, odds: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """What `pool` gave, to `[items, classes]` probabilities of `task`."""
        logits = ((odds * self.slopes) @ TRAITS.T + self.biases)[:, _kinds(own)]
        merged = (np.exp(logits - logits.max(axis=1, keepdims=True)) * shares) @ own.merging(task)
        return merged / merged.sum(axis=1, keepdims=True)


def fit_calibration(
    own: Task,
    task: Task,
    probabilities: np.ndarray,
    patches: PatchIndex,
    labels: np.ndarray,
    devices: np.ndarray | None = None,
) -> Calibration:
    """The likeliest calibration where, on each device, abnormal items are as common as normal ones.

    Under that prior the most probable class is also the prediction that maximises Se + Sp. Each
    trait gets a positive slope and an offset of its own, so the order of the items by crackles, and
    by wheezes, stays as it is. Of the powers that rank them as well as the mean does, the one with
    the best Score is taken.

    Args:
        labels: `[items]` classes of `task`; `UNLABELLED` for the items that it does not classify.
        devices: `[items]` names.
    """
    rows = np.flatnonzero(labels != UNLABELLED)
    labels, devices = labels[rows], np.zeros(len(rows)) if devices is None else devices[rows]
    weights, fits, least = _weights(task, labels, devices), [], None
    for power in POWERS:
        odds, shares = (x[rows] for x in Calibration(power).pool(own, patches, probabilities))
        areas = _areas(task, labels, odds)
        least = areas if least is None else least
        if (areas >= least).all():
            loss = _loss(own, task, odds, shares, labels, weights)
            fitted = _fit(Calibration(power), loss, [SLOPES] * 3 + [FREE] * 3)
            right = fitted.apply(own, task, odds, shares).argmax(axis=1) == labels
            fits.append((weights @ right, fitted))
    return max(fits, key=lambda each: each[0])[1]


def shift_calibration(
    start: Calibration,
    own: Task,
    task: Task,
    probabilities: np.ndarray,
    patches: PatchIndex,
    labels: np.ndarray,
) -> Calibration:
    """`start` with new offsets for crackles and for wheezes, from a few items of one stethoscope.

    For a sound that none of them has, the threshold moves towards the place that nine in ten of
    the normal items lie under. There must be two of those or more.
    """
    odds, shares = start.pool(own, patches, probabilities)
    normal = odds[labels == 0] * start.slopes + np.array(start.biases)[[1, 2, 4]] - start.biases[0]
    edge = normal.mean(axis=0) + NINE_IN_TEN * normal.std(axis=0, ddof=1)
    offsets = -edge * len(normal) / (len(normal) + 2 * PRIOR)
    present = TRAITS[_kinds(task)[labels]].any(axis=0)
    bounds = [FREE if present[k] else (offsets[k], offsets[k]) for k in range(2)]
    loss = _loss(own, task, odds, shares, labels, _weights(task, labels, np.zeros(len(labels))))
    return _fit(start, loss, [(1, 1)] * 3 + [*bounds, (0, 0)])


def _weights(task: Task, labels: np.ndarray, devices: np.ndarray) -> np.ndarray:
    """A device counts by the root of its rarer side's size, so that no one device decides."""
    weights, abnormal = np.zeros(len(labels)), np.isin(labels, task.abnormal)
    for here in (devices == name for name in np.unique(devices)):
        sides = np.array([np.sum(here & (labels == 0)), np.sum(here & abnormal)])
        weights[here] = np.sqrt(sides.min()) / np.maximum(sides, 1)[abnormal[here].astype(int)]
    return weights / weights.mean() if weights.any() else weights + 1


def _areas(task: Task, labels: np.ndarray, odds: np.ndarray) -> np.ndarray:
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


def _kinds(task: Task) -> np.ndarray:
    return np.array([kind_index(name) for name in task.classes])
