"""What a run gives a trained network: its calibration, its thresholds, and a model of breathing."""

import math
from dataclasses import replace

import numpy as np

from lungjax.calibration.fitting import calibrate, fit_thresholds
from lungjax.config import Experiment
from lungjax.data.splits import calibration_folds
from lungjax.evaluation.events import breathing_in
from lungjax.inference.classifier import Classifier
from lungjax.inference.network import PatchOutputs, forward
from lungjax.inference.saved_model import load
from lungjax.settings import require
from lungjax.tasks import Task
from lungjax.tasks.breathing import BreathingTask
from lungjax.tasks.sounds import FRAME_EVENTS
from lungjax.training.checkpoints import History
from lungjax.training.stages import FoldData, train_stage


def breathing_model(experiment: Experiment, task: Task) -> Classifier | None:
    if not experiment.breathing:
        return None
    named = load(experiment.breathing)
    model = named.breathing or named
    require(
        isinstance(model.task, BreathingTask),
        f"{experiment.breathing}: neither is nor holds a model of the task breathing.",
    )
    require(
        set(task.frame_labels) == set(FRAME_EVENTS) and not task.segmented,
        f"A model of breathing needs a task with the frame labels {', '.join(FRAME_EVENTS)}. "
        f"For {task.name}, add --config.breathing=.",
    )
    return model


def fitted(model: Classifier, name: str, data: FoldData) -> tuple[Classifier, dict[str, History]]:
    """The model with what its task fits on held-out patients, and any more stages that it took."""
    task, held, histories = model.task, data.fold.validation, dict[str, History]()
    if not (task.calibrated or task.frame_labels):
        return model, histories
    if data.experiment.split.calibration_folds:
        held, outputs, histories = _out_of_fold(name, data)
        digests = {data.dataset.items[i].recording.digest for i in held}
        trained_on = tuple(sorted(digests.union(model.origin.trained_on)))
        model = replace(model, origin=replace(model.origin, trained_on=trained_on))
    elif len(held):
        outputs = model.forward(data.clips, held, data.mesh)
    else:
        return model, histories
    if task.calibrated:
        model = calibrate(model, data.dataset, held, outputs)
    breathing = breathing_in(model, data.dataset, held, data.mesh)
    thresholds = fit_thresholds(model, data.dataset, held, outputs, breathing)
    return replace(model, thresholds=thresholds), histories


def _out_of_fold(name: str, data: FoldData) -> tuple[np.ndarray, PatchOutputs, dict[str, History]]:
    """The training set's items, each with the outputs of a network that never met its patient."""
    items, parts, histories = list[np.ndarray](), [], dict[str, History]()
    for k, fold in enumerate(calibration_folds(data.dataset, data.fold, data.experiment.split)):
        steps = math.ceil(data.experiment.steps * len(fold.train) / len(data.fold.train))
        inner = replace(data, fold=fold, experiment=replace(data.experiment, steps=steps))
        network, history = train_stage(inner.experiment, f"{name}.calibration_{k}", inner)
        items += fold.tests.values()
        parts.append(forward(network, data.patches(items[-1]), data.mesh))
        histories |= history
    held = np.concatenate(items)
    frames = [part.frame_probabilities for part in parts if part.frame_probabilities is not None]
    outputs = PatchOutputs(
        data.patches(held),
        np.concatenate([part.probabilities for part in parts]),
        np.concatenate([part.embeddings for part in parts]),
        np.concatenate(frames) if frames else None,
    )
    return held, outputs, histories
