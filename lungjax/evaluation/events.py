"""Scores for events in time, one label at a time (Mesaros et al., 2016, as in `sed_eval`)."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from jax.sharding import Mesh
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from lungjax.data.dataset import Dataset
from lungjax.data.feature_cache import cached_features
from lungjax.evaluation.scores import Result
from lungjax.inference.classifier import Classifier
from lungjax.inference.detection import Detection
from lungjax.inference.network import PatchOutputs
from lungjax.inference.stretches import ItemOutputs, events_of, judge
from lungjax.tasks import Task
from tfds_builders.records import Recording

COLLAR = 0.2
"""Seconds by which a start may be off. An end may be too, or by `END_SHARE` of the true length."""
END_SHARE = 0.5


def event_finder(
    model: Classifier, dataset: Dataset, items: np.ndarray, outputs: PatchOutputs, mesh: Mesh
) -> Callable[[dict[str, float]], list[list[Detection]]]:
    """A function from thresholds to the events that `predict` finds in each timed item."""
    rows = dataset.timed(items)
    timed = replace(dataset, items=tuple(dataset.items[i] for i in items[rows]))
    durations = [dataset.items[i].end - dataset.items[i].start for i in items]
    pooled = ItemOutputs.of(model, outputs, durations, model.tasks[0]) if len(rows) else []
    hooked: Sequence[ItemOutputs | None] = [None] * len(rows)
    if (other := model.hook_model) and len(rows):
        heard = other.forward(cached_features(timed, other.front_end), np.arange(len(rows)), mesh)
        hooked = ItemOutputs.of(other, heard, [durations[row] for row in rows], other.tasks[0])
    parts = [judge(pooled[row], each)[1] for row, each in zip(rows, hooked, strict=True)]

    def find(thresholds: dict[str, float]) -> list[list[Detection]]:
        trial, each = replace(model, thresholds=thresholds), zip(parts, timed.items, strict=True)
        return [events_of(trial, its_parts, item.start) for its_parts, item in each]

    return find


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
