"""Fits a model's calibrations and event thresholds on patients that it was not trained on."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from lungjax.breathing.breaths import Breathing
from lungjax.data.dataset import Dataset
from lungjax.evaluation.events import event_scores
from lungjax.inference.classifier import Classifier
from lungjax.inference.network import PatchOutputs
from lungjax.tasks.pooling import SLOPES, Calibration
from lungjax.tasks.scoring import confusion, rounded

THRESHOLDS = np.arange(2, 9) / 10
LEAST_PATIENTS = 20
"""With fewer validation patients than this, a task shares the first task's calibration."""


def calibrate(
    model: Classifier, dataset: Dataset, items: np.ndarray, outputs: PatchOutputs
) -> Classifier:
    """The model with a calibration for each of its tasks, from its `outputs` on `items`.

    Its validation score becomes the mean Score of the tasks that have one.
    """
    parts = [(task, *dataset.part(task, items)) for task in model.tasks]
    parts = [(task, rows, labels) for task, rows, labels in parts if len(rows)]
    calibrations: dict[str, Calibration] = {}
    # A stethoscope's whole recordings count apart from its clips, which outnumber them.
    sources = np.array([f"{dataset.devices[i]} {dataset.items[i].unit}" for i in items])
    for task, rows, _ in parts:
        if not calibrations or len(set(dataset.patients[items[rows]])) >= LEAST_PATIENTS:
            fitted = model.task.fit_calibration(
                task,
                outputs.probabilities,
                outputs.patches,
                dataset.labels_in(task, items),
                sources,
            )
            # A slope at its bound would all but silence a sound. The first calibration then serves.
            if not calibrations or min(fitted.slopes[:2]) > SLOPES[0]:
                calibrations[task.name] = fitted
    model = dataclasses.replace(model, calibrations=calibrations)
    scores = [
        task.scores(confusion(task, labels, model.pool(outputs, task)[1][rows]))[0]
        for task, rows, labels in parts
    ]
    known = [score for score in scores if not np.isnan(score)]
    mean = rounded(np.mean(known)) if known else None
    origin = dataclasses.replace(model.origin, validation_score=mean)
    return dataclasses.replace(model, origin=origin)


def fit_thresholds(
    model: Classifier,
    dataset: Dataset,
    items: np.ndarray,
    outputs: PatchOutputs,
    breathing: Sequence[Breathing] = (),
) -> dict[str, float]:
    """For each frame label that occurs in `items`, the threshold with the best F-score."""
    task, rows = dataset.task, dataset.timed(items)
    if outputs.frame_probabilities is None or not len(rows):
        return {}
    spans = [(dataset.items[i].start, dataset.items[i].end) for i in items]
    recordings = [dataset.items[i].recording for i in items[rows]]
    scores: dict[str, list] = {label: [] for label in task.frame_labels}
    for threshold in THRESHOLDS:
        trial = dataclasses.replace(model, thresholds=dict.fromkeys(scores, threshold))
        events = trial.events(outputs, spans, breathing)
        for label, each in scores.items():
            each.append(event_scores(task, label, recordings, [events[r] for r in rows])["f_score"])
    return {
        label: float(THRESHOLDS[np.argmax(each)])
        for label, each in scores.items()
        if each[0] is not None
    }
