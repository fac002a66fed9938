"""Tests trained models on the test set of their own protocol."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jax.sharding import Mesh

from lungjax.config_files import RUN_FORMAT
from lungjax.data.clips import Clips
from lungjax.data.dataset import Dataset
from lungjax.data.heard import heard_elsewhere
from lungjax.data.splits import FINAL, Division, Tests, divide, make_folds
from lungjax.evaluation import caveats
from lungjax.evaluation.baselines import predict_without_audio
from lungjax.evaluation.events import event_finder, event_scores
from lungjax.evaluation.predictions import Predictions, one_class_warnings, results
from lungjax.evaluation.scores import BASELINES, auroc, summarize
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
        baselines: `[items, baselines]` classes, predicted without the audio.
        embeddings: `[items, size]`, each from the model of its own fold.
        validation: The same for the validation items, whose splits are their folds.
    """

    predictions: Predictions
    items: np.ndarray
    baselines: np.ndarray
    embeddings: np.ndarray | None = None
    validation: "Tested | None" = None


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
    origin = models[0].origin
    protocol, divisions = _divisions(models, dataset)

    def run(model: Classifier, training_set: np.ndarray, parts: Tests) -> TestedFold:
        items = np.concatenate(list(parts.values()))
        splits = np.repeat(list(parts), [len(part) for part in parts.values()])
        return TestedFold(model, training_set, items, splits, model.forward(clips, items, mesh))

    folds = [run(model, *division) for model, division in divisions]
    tested = [each for task in dataset.task.tasks if (each := _tested(task, dataset, folds))]
    if origin.split.validation_share and all(len(fold.training_set) for fold in folds):
        every = make_folds(dataset, origin.split)
        held_out = []
        for fold in folds:
            number = fold.model.origin.fold
            if len(items := every[number].validation):
                held_out.append(run(fold.model, fold.training_set, {f"fold_{number}": items}))
        validation = _tested(tested[0].predictions.task, dataset, held_out) if held_out else None
        tested[0] = replace(tested[0], validation=validation)

    seen, heard = 0, set[str]()
    for fold in folds:
        digests = set(fold.model.origin.trained_on)
        seen += sum(dataset.items[i].recording.digest in digests for i in fold.items)
        heard |= heard_elsewhere(dataset, digests, fold.training_set, fold.items)
    sets = [(fold.training_set, fold.items) for fold in folds]
    scores = [m.origin.validation_score for m in models if m.origin.validation_score is not None]
    return metrics_of(dataset, tested, sets, protocol, origin.synthetic, seen, len(heard)) | {
        "size": origin.size,
        "validation_score": round(sum(scores) / len(scores), 2) if scores else None,
        "events": _events(dataset, folds, mesh),
    }, tested


def metrics_of(
    dataset: Dataset,
    tested: Sequence[Tested],
    folds: Sequence[tuple[np.ndarray, np.ndarray]],
    protocol: str,
    synthetic: bool = False,
    seen: int | None = None,
    heard: int = 0,
) -> Settings:
    """What `metrics.json` can say of anyone's predictions.

    Args:
        folds: The training set and the test items of each.
        synthetic: Whether the model was trained on synthetic data.
        seen: How many test items are from recordings that it was trained on. By default, those
            that the folds show.
        heard: How many test patients it has heard outside these training sets.
    """
    patients = dataset.patients
    overlap = sorted(
        {p for train, test in folds for p in set(patients[train]) & set(patients[test])}
    )
    if seen is None:
        digests = np.array([item.recording.digest for item in dataset.items])
        seen = sum(int(np.isin(digests[test], digests[train]).sum()) for train, test in folds)
    flags = {
        "synthetic": dataset.synthetic or synthetic,
        "complete": dataset.complete,
        "patients_overlap": bool(overlap or heard) or not dataset.knows_patients,
    }
    found = [result | flags for each in tested for result in _with_baselines(each)]
    warnings = caveats.warnings(dataset, flags["synthetic"], overlap, seen, heard)
    return {
        "format": RUN_FORMAT,
        **flags,
        "shared_patients": len(overlap),
        "protocol": protocol,
        "size": "",
        "validation_score": None,
        "warnings": warnings + one_class_warnings(found),
        "results": found,
        "devices": _by_device(dataset, tested[0]),
        "events": [],
    }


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
        given = every.probabilities
        found.append(
            {"device": name.removesuffix("/")}
            | summarize(every.task, labels, every.predicted[rows], patients)
            | {"auroc": None if given is None else auroc(every.task, labels, given[rows])}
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
    if divided and models[0].origin.fold != FINAL:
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
        every = fold.items, fold.splits, predicted, probabilities, alone, fold.outputs.embeddings
        columns.append([labels, *(column[rows] for column in every)])
    labels, items, splits, predicted, *rest = map(np.concatenate, zip(*columns, strict=True))
    predictions = Predictions(task, labels, predicted, splits, dataset.patients[items], rest[0])
    return Tested(predictions, items, rest[1], rest[2]) if len(items) else None


def _events(dataset: Dataset, folds: Sequence[TestedFold], mesh: Mesh) -> list[Settings]:
    """How well each frame label is found in the pooled test set's annotated recordings."""
    recordings, found = [], []
    for fold in folds:
        find = event_finder(fold.model, dataset, fold.items, fold.outputs, mesh)
        for row, events in zip(dataset.timed(fold.items), find(fold.model.thresholds), strict=True):
            if not fold.splits[row].startswith(dataset.task.unpooled):
                recordings.append(dataset.items[fold.items[row]].recording)
                found.append(events)
    labels = folds[0].model.thresholds if recordings else ()
    return [event_scores(dataset.task, label, recordings, found) for label in labels]
