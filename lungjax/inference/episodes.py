"""From the labels of a long recording's stretches to its own, without false alarms by chance.

Among the hundreds of stretches in an hour of normal sound, some look abnormal. So a finding, such
as wheezes, counts only in an episode: a run of stretches whose evidence for it is greater than
chance explains. The smaller the run's share of the recording, the more evidence it needs.
"""

import numpy as np

from lungjax.tasks import Task
from lungjax.tasks.sounds import findings

BONUS = 0.5
"""Is added to the log-odds of a stretch that has the finding, so that several in a row count."""
COST = 1.0
"""An episode that is one n-th of a recording needs evidence of this times log(n), in sum."""
CONTRAST = 0.5
"""Evidence counts from this share of the stretches' median log-odds, if that is under zero.

Where most of a recording is clearly normal, a doubtful stretch stands out and supports an episode.
"""
EPSILON = 1e-6


def episodes(evidence: np.ndarray, cost: float) -> np.ndarray:
    """Which of `[stretches]` log-odds lie in the runs whose sums, less their costs, are best."""
    count, sums = len(evidence), np.append(0, evidence.cumsum())
    best, firsts = np.zeros(count + 1), np.zeros(count + 1, int)
    for end in range(1, count + 1):
        costs = cost * np.log(count / np.arange(end, 0, -1))
        scores = best[:end] + sums[end] - sums[:end] - costs
        best[end] = max(best[end - 1], scores.max())
        firsts[end] = scores.argmax() if best[end] > best[end - 1] else end
    inside, end = np.zeros(count, bool), count
    while end:
        inside[firsts[end] : end] = True
        end = min(firsts[end], end - 1)
    return inside


def decide(
    task: Task, probabilities: np.ndarray, classes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A recording's `[classes]` probabilities, and the class that each of its stretches keeps.

    The recording's likeliest class has the findings that have an episode. A stretch keeps a finding
    only in an episode, and only if the recording's class has it.

    Args:
        probabilities: `[stretches, classes]`.
        classes: `[stretches]`: the class of each, judged alone.
    """
    each_class = {task.classes[k]: np.arange(len(task.classes)) == k for k in task.abnormal}
    masks = (findings(task.classes) or each_class).values()
    has = np.array([mask for mask in masks if mask.any()])  # [findings, classes]
    logs, alone = np.log(probabilities + EPSILON), has[:, classes]
    kept, odds = np.zeros_like(alone), np.zeros(len(has))
    for k, mask in enumerate(has):
        evidence = logs[:, mask].max(axis=1) - logs[:, ~mask].max(axis=1)
        evidence = np.where(alone[k], evidence.clip(EPSILON), evidence.clip(None, -EPSILON))
        background = CONTRAST * min(float(np.median(evidence)), 0)
        kept[k] = episodes(evidence - background + BONUS * alone[k], COST) & alone[k]
        odds[k] = evidence[kept[k]].mean() if kept[k].any() else min(evidence.mean(), -EPSILON)

    # Classes with the same findings, such as normal and poor quality, keep their mean proportions.
    means, alike = probabilities.mean(axis=0) + EPSILON, (has.T[:, None] == has.T).all(axis=2)
    whole = np.exp(odds @ has) * means / (alike * means).max(axis=1)
    kept &= has[:, whole.argmax(), None]
    common = np.where((kept.T[:, None] >= has.T).all(axis=2), kept.T @ has.astype(int), -np.inf)
    best = np.where(common == common.max(axis=1, keepdims=True), logs, -np.inf).argmax(axis=1)
    return whole / whole.sum(), best
