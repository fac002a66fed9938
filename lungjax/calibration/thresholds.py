"""Chooses the probability above which a frame label counts as an event."""

from collections.abc import Callable, Iterable

import numpy as np

THRESHOLDS = np.arange(2, 9) / 10


def fit_thresholds(
    labels: Iterable[str], event_scores: Callable[[dict[str, float]], list[dict]]
) -> dict[str, float]:
    """For each label that has true events, the threshold with the best F-score.

    Args:
        event_scores: From a threshold for each label to each one's `label` and `f_score`, on
            patients that the network was not trained on.
    """
    trials = [event_scores(dict.fromkeys(labels, threshold)) for threshold in THRESHOLDS]
    return {
        scores[0]["label"]: float(THRESHOLDS[np.argmax([each["f_score"] for each in scores])])
        for scores in zip(*trials, strict=True)
        if scores[0]["f_score"] is not None
    }
