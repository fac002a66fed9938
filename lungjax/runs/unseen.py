"""A model's outputs for a user's recordings, each from a network that never met its patient."""

import collections
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lungjax import audio, devices
from lungjax.calibration.left_out import Labelled
from lungjax.calibration.operating_point import abnormal_probability
from lungjax.data.dataset import Dataset
from lungjax.data.feature_cache import cached_features
from lungjax.inference.bundled import model_folder
from lungjax.inference.classifier import Classifier
from lungjax.inference.network import PatchOutputs
from lungjax.inference.saved_model import load_folds
from lungjax.io.progress import say
from lungjax.settings import require
from lungjax.tasks import Item, Task, Waveform


@dataclass(frozen=True)
class Unseen:
    """Some items, and the outputs of each model for those that it judges, in the items' order.

    Attributes:
        owners: `[segments]`: the item of each of the outputs' rows. Most items are one segment.
    """

    items: Labelled
    outputs: list[tuple[Classifier, PatchOutputs]]
    owners: np.ndarray

    def pooled(self, task: Task) -> tuple[np.ndarray, np.ndarray]:
        """`[items, classes]` probabilities and `[items]` classes, as in `Classifier.pool`.

        An item's segments vote, so the middle one by its probability stands for all of them.
        """
        each = (model.pool(outputs, task) for model, outputs in self.outputs)
        probabilities, classes = map(np.concatenate, zip(*each, strict=True))
        order = np.lexsort((abnormal_probability(task, probabilities), self.owners))
        sizes = np.bincount(self.owners)
        middles = order[sizes.cumsum() - sizes + sizes // 2]
        return probabilities[middles], classes[middles]


def unseen(model: Classifier, name: str | Path, dataset: Dataset) -> Unseen:
    """The labelled items that the model called `name`, or one of its run's folds, can judge."""
    folder = model_folder(name)
    has_folds = folder.name == "model" and (folder.parent / "folds").is_dir()
    models = [model, *(load_folds(folder.parent) if has_folds else ())]
    rows = _labelled_rows(dataset)
    judges = _judges(models, dataset)[rows]
    _say_who_judges(name, judges)
    rows, judges = rows[judges >= 0], judges[judges >= 0]
    order = np.argsort(judges, kind="stable")
    rows, judges = rows[order], judges[order]

    segments = [_segments(model, dataset, dataset.items[i]) for i in rows]
    owners = np.repeat(np.arange(len(rows)), list(map(len, segments)))
    cut = replace(dataset, items=tuple(segment for each in segments for segment in each))
    clips, mesh = cached_features(cut, model.front_end), devices.make_mesh()
    outputs = [
        (models[k], models[k].forward(clips, np.flatnonzero(judges[owners] == k), mesh, True))
        for k in np.unique(judges)
    ]
    labels = np.array([dataset.task.index(dataset.items[i].annotation) for i in rows])
    return Unseen(Labelled(dataset.task, labels, dataset.patients[rows]), outputs, owners)


def _labelled_rows(dataset: Dataset) -> np.ndarray:
    """The labelled items, without the events of a recording that has a label as a whole.

    `predict` is given whole recordings. Their events are easier to recognise, and would flatter it.
    """
    items, task = dataset.items, dataset.task
    labelled = np.array([item.annotation not in task.unlabelled for item in items])
    whole = np.array([item.end - item.start > item.recording.duration - 1e-3 for item in items])
    names = np.array([item.recording.name for item in items])
    events = labelled & ~whole & np.isin(names, names[labelled & whole])
    if events.any():
        say(f"{events.sum()} event(s) are not used, as their recordings have labels of their own.")
    return np.flatnonzero(labelled & ~events)


def _judges(models: list[Classifier], dataset: Dataset) -> np.ndarray:
    """`[items]`: the first model that was trained on no recording of its patient, or else -1."""
    digests = collections.defaultdict(set)
    for item in dataset.items:
        digests[item.patient].add(item.recording.digest)
    seen = [set(model.origin.trained_on) for model in models]
    first = {
        patient: next((k for k, each in enumerate(seen) if each.isdisjoint(own)), -1)
        for patient, own in digests.items()
    }
    return np.array([first[patient] for patient in dataset.patients])


def _say_who_judges(name: str | Path, judges: np.ndarray) -> None:
    require(
        (judges >= 0).any(),
        f"{name}: was trained or calibrated on all of these patients, so a threshold from them "
        "would not hold for new ones. Give recordings of other patients. Or, as --model, give the "
        "folder of the run that tested these patients in folds, or the uncalibrated model.",
    )
    if count := np.sum(judges < 0):
        say(f"Warning: {count} item(s) are not used: {name} has already met their patients.")
    if count := np.sum(judges > 0):
        say(f"{count} item(s) are predicted by the fold that was not trained on their patient.")


def _segments(model: Classifier, dataset: Dataset, item: Item) -> list[Item]:
    """An item, cut up as `predict` would cut it."""
    front_end, duration = model.front_end, item.end - item.start

    def samples() -> np.ndarray:
        sound, rate = dataset.samples(item.recording)
        return audio.resample(audio.cut(sound, rate, item.start, item.end), rate, front_end.rate)

    spans = model.task.segments(Waveform(duration, front_end.rate, samples, front_end.find_cycles))
    return [replace(item, start=item.start + a, end=item.start + b) for a, b in spans] or [item]
