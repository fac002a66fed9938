"""Tests trained models on the test set of their own protocol."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jax.sharding import Mesh

from lungjax.config_files import RUN_FORMAT
from lungjax.data.clips import Clips
from lungjax.data.dataset import Dataset
from lungjax.data.splits import Division, divide
from lungjax.evaluation import caveats
from lungjax.evaluation.baselines import BASELINES, predict_without_audio
from lungjax.evaluation.events import breathing_in, event_scores
from lungjax.evaluation.predictions import Predictions, one_class_warnings, results
from lungjax.evaluation.scores import auroc, summarize
from lungjax.inference.classifier import Classifier
from lungjax.inference.network import PatchOutputs
from lungjax.settings import Settings
from lungjax.tasks import Task
from lungjax.tasks.items import UNLABELLED


@dataclass(frozen=True)
class Tested:
    """A task's test items, over all folds, in arrays of one length.

    Attributes:
        items: Their indices in the dataset.
        probabilities: `[items, classes]`.
        embeddings: `[items, size]`, each from the model of its own fold.
        baselines: `[items, baselines]` classes, predicted without the audio.
    """

    predictions: Predictions
    items: np.ndarray
    probabilities: np.ndarray
    embeddings: np.ndarray
    baselines: np.ndarray


@dataclass(frozen=True)
class TestedFold:
    """One model on its fold: its `training_set`, and the test `items` with their `splits`."""

    model: Classifier
    training_set: np.ndarray
    items: np.ndarray
    splits: np.ndarray
    outputs: PatchOutputs


def test(
    models: Sequence[Classifier], dataset: Dataset, clips: Clips, mesh: Mesh
) -> tuple[Settings, list[Tested]]:
    """The content of `metrics.json`, and each task's predictions. A model tests its own fold."""
    origin, folds = models[0].origin, []
    protocol, divisions = _divisions(models, dataset)
    for model, (training_set, tests) in divisions:
        items = np.concatenate(list(tests.values()))
        splits = np.repeat(list(tests), [len(part) for part in tests.values()])
        folds.append(
            TestedFold(model, training_set, items, splits, model.forward(clips, items, mesh))
        )
    tested = [each for task in dataset.task.tasks if (each := _tested(task, dataset, folds))]

    overlap, seen = set[str](), 0
    for fold in folds:
        digests = set(fold.model.origin.trained_on)
        overlap |= set(dataset.patients[fold.training_set]) & set(dataset.patients[fold.items])
        seen += sum(dataset.items[i].recording.digest in digests for i in fold.items)
    flags = {
        "synthetic": dataset.synthetic or origin.synthetic,
        "complete": dataset.complete,
        "patients_overlap": bool(overlap) or not dataset.knows_patients,
    }
    found = [result | flags for each in tested for result in _with_baselines(each)]
    scores = [m.origin.validation_score for m in models if m.origin.validation_score is not None]
    warnings = caveats.warnings(dataset, flags["synthetic"], sorted(overlap), seen)
    return {
        "format": RUN_FORMAT,
        **flags,
        "shared_patients": len(overlap),
        "protocol": protocol,
        "size": origin.size,
        "validation_score": round(sum(scores) / len(scores), 2) if scores else None,
        "warnings": warnings + one_class_warnings(found),
        "results": found,
        "devices": _by_device(dataset, tested[0]),
        "events": _events(dataset, folds, mesh),
    }, tested


def _with_baselines(tested: Tested) -> list[Settings]:
    found = results(tested.predictions)
    for name, predicted in zip(BASELINES, tested.baselines.T, strict=True):
        for result, baseline in zip(found, results(tested.predictions.but(predicted)), strict=True):
            result[name] = baseline["score"]
    return found


def _by_device(dataset: Dataset, tested: Tested) -> list[Settings]:
    """The first result again for each stethoscope, if its test set has several."""
    every, devices = tested.predictions, dataset.devices[tested.items]
    _, pooled = next(every.parts())
    names, found = np.unique(devices[pooled]).tolist(), []
    for name in names if len(names) > 1 else ():
        rows = pooled & (devices == name)
        labels, patients = every.labels[rows], dataset.patients[tested.items[rows]]
        found.append(
            {"device": name.removesuffix("/")}
            | summarize(every.task, labels, every.predicted[rows], patients)
            | {"auroc": auroc(every.task, labels, tested.probabilities[rows])}
        )
    return found


def _divisions(
    models: Sequence[Classifier], dataset: Dataset
) -> tuple[str, list[tuple[Classifier, Division]]]:
    """The protocol's name, and each model with its split. Data without one is all tested."""
    split, seen = models[0].origin.split, {d for model in models for d in model.origin.trained_on}
    if split.protocol == "official":
        unsplit = any(corpus.no_split for corpus in dataset.corpora.values())
        divided = not (unsplit and dataset.task.own_data)
    else:
        divided = any(item.recording.digest in seen for item in dataset.items)
    if divided:
        divisions = divide(dataset, split)
        return split.protocol, [(model, divisions[model.origin.fold]) for model in models]
    everything = np.flatnonzero(dataset.labels != UNLABELLED)
    return "external", [(models[0], (everything[:0], {"test": everything}))]


def _tested(task: Task, dataset: Dataset, folds: Sequence[TestedFold]) -> Tested | None:
    columns = []
    for fold in folds:
        rows, labels = dataset.part(task, fold.items)
        probabilities, predicted = fold.model.pool(fold.outputs, task)
        alone = predict_without_audio(dataset, task, fold.training_set, fold.items)
        every = fold.items, fold.splits, predicted, probabilities, fold.outputs.embeddings, alone
        columns.append([labels, *(column[rows] for column in every)])
    labels, items, splits, predicted, *rest = map(np.concatenate, zip(*columns, strict=True))
    predictions = Predictions(task, labels, predicted, splits, dataset.patients[items], rest[0])
    return Tested(predictions, items, *rest) if len(items) else None


def _events(dataset: Dataset, folds: Sequence[TestedFold], mesh: Mesh) -> list[Settings]:
    """How well each frame label is found in the pooled test set's annotated recordings."""
    recordings, found = [], []
    for fold in folds:
        spans = [(dataset.items[i].start, dataset.items[i].end) for i in fold.items]
        events = fold.model.events(
            fold.outputs, spans, breathing_in(fold.model, dataset, fold.items, mesh)
        )
        for row in dataset.timed(fold.items):
            if not fold.splits[row].startswith(dataset.task.unpooled):
                recordings.append(dataset.items[fold.items[row]].recording)
                found.append(events[row])
    labels = folds[0].model.thresholds if recordings else ()
    return [event_scores(dataset.task, label, recordings, found) for label in labels]
