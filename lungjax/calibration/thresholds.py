"""Chooses the probability above which a frame label counts as an event."""

from collections.abc import Callable, Iterable

import numpy as np

THRESHOLDS = np.arange(2, 9) / 10
UNDECIDED = 0.5
"""The threshold of a label whose events are found equally well at all of `THRESHOLDS`."""


def fit_thresholds(
    labels: Iterable[str], event_scores: Callable[[dict[str, float]], list[dict]]
) -> dict[str, float]:
    """For each label, the threshold with the best F-score.

    A label is left out if its F-score is the same at every threshold, or if it has no true event.

    Args:
        event_scores: From a threshold for each label to each one's `label` and `f_score`, on
            patients that the network was not trained on.
    """
    trials = [event_scores(dict.fromkeys(labels, threshold)) for threshold in THRESHOLDS]
    return {
        scores[0]["label"]: float(THRESHOLDS[np.argmax([each["f_score"] for each in scores])])
        for scores in zip(*trials, strict=True)
        if len({each["f_score"] for each in scores}) > 1
    }
