"""What a run gives a trained network: its calibration, its thresholds, and a hook model."""

import math
from dataclasses import replace

import numpy as np

from lungjax.calibration.fitting import fit_calibrations
from lungjax.calibration.thresholds import UNDECIDED, fit_thresholds
from lungjax.config import Experiment
from lungjax.data.front_end import FrontEnd
from lungjax.data.splits import calibration_folds
from lungjax.evaluation.events import event_finder, event_scores
from lungjax.evaluation.scores import Result
from lungjax.inference.classifier import Classifier
from lungjax.inference.hook import hook_for
from lungjax.inference.network import PatchOutputs, forward
from lungjax.inference.saved_model import load
from lungjax.io.errors import InputError
from lungjax.settings import require
from lungjax.tasks import Task
from lungjax.training.checkpoints import History
from lungjax.training.stages import FoldData, train_stage


def stretch_of(
    experiment: Experiment, task: Task, front_end: FrontEnd, source: Classifier | None
) -> float:
    """The config's, or that of `init_from`.

    It is 0 if the task cuts sounds up in its own way, or if the features have no frames in time.
    """
    stretch = experiment.stretch or (source.stretch if source else 0.0)
    return stretch if front_end.hop and not task.segmented else 0.0


def load_hook_model(experiment: Experiment, task: Task) -> Classifier | None:
    """The named model's own hook model if it has one, and else the named model itself."""
    if not (name := experiment.hook_model):
        return None
    named = load(name)
    model = named.hook_model or named
    try:
        hook_for(model.task)
    except InputError as error:
        raise InputError(f"{name}: no hook reads a model of its task. {error}") from None
    require(
        not task.segmented,
        f"A hook needs a task that takes sounds whole. For {task.name}, add --config.hook_model=.",
    )
    settings = model.hook_settings | experiment.hook_settings
    hook_for(model.task, settings).check(task)
    return replace(model, hook_settings=settings)


def fitted(model: Classifier, name: str, data: FoldData) -> tuple[Classifier, dict[str, History]]:
    """The model with what its task fits on held-out patients, and any more stages that it took."""
    task, dataset, held = model.task, data.dataset, data.fold.validation
    histories: dict[str, History] = {}
    if not (task.calibrated or task.frame_labels):
        return model, histories
    if data.experiment.split.calibration_folds:
        held, outputs, histories = _out_of_fold(name, data)
        digests = {dataset.items[i].recording.digest for i in held}
        trained_on = tuple(sorted(digests.union(model.origin.trained_on)))
        model = replace(model, origin=replace(model.origin, trained_on=trained_on))
    elif len(held):
        outputs = model.forward(data.clips, held, data.mesh)
    else:
        return model, histories
    if task.calibrated:
        calibrations, score = fit_calibrations(
            dataset, held, outputs.probabilities, outputs.patches, data.experiment.link_calibrations
        )
        origin = replace(model.origin, validation_score=score)
        model = replace(model, calibrations=calibrations, origin=origin)
    if outputs.frame_probabilities is not None:
        model = replace(model, thresholds=_thresholds(model, data, held, outputs))
    return model, histories


def _thresholds(
    model: Classifier, data: FoldData, held: np.ndarray, outputs: PatchOutputs
) -> dict[str, float]:
    """A threshold for each frame label that has events among the `held` items.

    A hook may find a label's events in its own way, with no threshold. That label's threshold is
    fitted without the hook, which is how an exported file uses it.
    """
    task, dataset = model.task, data.dataset
    recordings = [dataset.items[i].recording for i in held[dataset.timed(held)]]
    annotated = {event.label for recording in recordings for event in recording.events}
    labels = [name for name, events in task.frame_labels.items() if annotated.intersection(events)]

    def fit(model: Classifier, labels: list[str]) -> dict[str, float]:
        find = event_finder(model, dataset, held, outputs, data.mesh)

        def scores(thresholds: dict[str, float]) -> list[Result]:
            found = find(thresholds)
            return [event_scores(task, label, recordings, found) for label in thresholds]

        return fit_thresholds(labels, scores)

    found = fit(model, labels)
    if model.hook_model and (rest := [label for label in labels if label not in found]):
        found |= fit(replace(model, hook_model=None), rest)
    return {label: found.get(label, UNDECIDED) for label in labels}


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
