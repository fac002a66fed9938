"""Scores for events in time, one label at a time (Mesaros et al., 2016, as in `sed_eval`)."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jax.sharding import Mesh
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from lungjax.breathing.breaths import Breathing
from lungjax.data.dataset import Dataset
from lungjax.data.feature_cache import cached_features
from lungjax.evaluation.scores import Result
from lungjax.inference.classifier import Classifier
from lungjax.inference.detection import Detection
from lungjax.tasks import Task
from tfds_builders.records import Recording

COLLAR = 0.2
"""Seconds by which a start may be off. An end may be too, or by `END_SHARE` of the true length."""
END_SHARE = 0.5


def breathing_in(
    model: Classifier, dataset: Dataset, items: np.ndarray, mesh: Mesh
) -> list[Breathing]:
    """What the model's `breathing` finds in each of the timed `items`; nothing if it has none."""
    rows = dataset.timed(items)
    if not model.breathing or not len(rows):
        return []
    timed = dataclasses.replace(dataset, items=tuple(dataset.items[i] for i in items[rows]))
    clips = cached_features(timed, model.breathing.front_end)
    outputs = model.breathing.forward(clips, np.arange(len(rows)), mesh)
    found = model.breathing.follow_breathing(outputs, [item.end for item in timed.items])
    by_row = dict(zip(rows, found, strict=True))
    return [by_row.get(row, Breathing(reason="not timed")) for row in range(len(items))]


def event_scores(
    task: Task, label: str, recordings: Sequence[Recording], found: Sequence[Sequence[Detection]]
) -> Result:
    """The F-score within the collars, its error rate, and F1 at an overlap of one half.

    The F-scores are in percent. The error rate is misses and false alarms per true event.
    """
    true = detected = collared = overlapping = 0
    for recording, detections in zip(recordings, found, strict=True):
        events = [e for e in recording.events if e.label in task.frame_labels[label]]
        a = np.array([(e.start, e.end) for e in events]).reshape(-1, 1, 2)
        b = np.array([(d.start, d.end) for d in detections if d.label == label]).reshape(1, -1, 2)
        off, low, high = abs(a - b), np.minimum(a, b), np.maximum(a, b)
        end_collar = np.maximum(COLLAR, END_SHARE * (a[..., 1] - a[..., 0]))
        collared += _matches((off[..., 0] <= COLLAR) & (off[..., 1] <= end_collar))
        overlapping += _matches(2 * (low[..., 1] - high[..., 0]) >= high[..., 1] - low[..., 0])
        true, detected = true + a.shape[0], detected + b.shape[1]
    return {
        "label": label,
        "events": true,
        "found": detected,
        "f_score": round(200 * collared / (true + detected), 2) if true else None,
        "error_rate": round((true + detected - 2 * collared) / true, 3) if true else None,
        "f1_at_half_overlap": round(200 * overlapping / (true + detected), 2) if true else None,
    }


def _matches(allowed: np.ndarray) -> int:
    """The most pairs that `[true, found]` allows, with no event in two of them."""
    if allowed.sum() < 2:
        return int(allowed.sum())
    return int(np.sum(maximum_bipartite_matching(csr_array(allowed)) >= 0))
