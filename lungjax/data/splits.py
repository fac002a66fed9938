"""Protocols: which items train, which validate, and which test."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from lungjax.config import Split
from lungjax.data.dataset import Dataset
from lungjax.settings import chosen, require
from lungjax.tasks.items import UNLABELLED

Tests = dict[str, np.ndarray]
Division = tuple[np.ndarray, Tests]
FINAL = -1
"""The number of the `final_fold`."""


@dataclass(frozen=True)
class Fold:
    """Indices of a dataset's items. No patient both trains and validates.

    Attributes:
        tests: The parts of the test set, by the name that results give as their `split`.
        weak: The training patients' items that the task does not train on. They may calibrate.
    """

    train: np.ndarray
    validation: np.ndarray
    tests: Tests
    weak: np.ndarray = field(default_factory=lambda: np.zeros(0, int))

    @property
    def training_set(self) -> np.ndarray:
        return np.union1d(self.train, self.validation)


def make_folds(dataset: Dataset, split: Split) -> list[Fold]:
    """Unlabelled items train, unless they are a test split's or their patient is held out."""
    return _folds(dataset, split, _divide(dataset, split))


def final_fold(dataset: Dataset, split: Split, validates: bool) -> Fold:
    """All items, and no test set. It holds out validation patients only if it `validates`."""
    split = split if validates else replace(split, validation_share=0.0)
    return _folds(dataset, split, [(np.flatnonzero(dataset.labels != UNLABELLED), {})])[0]


def _folds(dataset: Dataset, split: Split, divisions: list[Division]) -> list[Fold]:
    trainable = (
        np.array([dataset.task.trains_on(item) for item in dataset.items]) | split.weak_labels
    )
    unlabelled = np.flatnonzero(dataset.labels == UNLABELLED)
    unlabelled = unlabelled[
        [dataset.task.split(dataset.items[i].recording) in ("", "train") for i in unlabelled]
    ]
    outer, nested, _ = split.protocol.partition(":")
    put_aside = _divide(dataset, replace(split, protocol=outer))[0][1] if nested else {}
    folds = []
    for whole, tests in divisions:
        require(len(whole), f"The {split.protocol} protocol leaves nothing to train on here.")
        held = _validation(dataset.patients[whole], dataset.labels[whole], split)
        apart = np.concatenate([whole[held], *tests.values(), *put_aside.values()])
        extra = unlabelled[~np.isin(dataset.patients[unlabelled], dataset.patients[apart])]
        items = _share(dataset, np.concatenate([whole[~held], extra]), split)
        validation = _share(dataset, whole[held], split)
        folds.append(Fold(items[trainable[items]], validation, tests, items[~trainable[items]]))
    return folds


def with_possible_folds(dataset: Dataset, split: Split) -> Split:
    """`split`, if `patient_kfold` can make its folds. Otherwise, one with as many as it can.

    Fewer folds hold out no validation patients, because training needs them all.
    """
    items = np.flatnonzero(dataset.labels != UNLABELLED)

    def is_possible(folds: int) -> bool:
        if folds > _most_folds(dataset, items):
            return False
        divisions = _patient_folds(dataset, items, replace(split, folds=folds))
        return all(0 < len(train) < len(items) for train, _ in divisions)

    if is_possible(split.folds):
        return split
    normal, other = (
        len(set(dataset.patients[mask])) for mask in (dataset.labels == 0, dataset.labels > 0)
    )
    fewer = range(min(split.folds - 1, normal, other), 1, -1)
    folds = next(filter(is_possible, fewer), 0)
    name = dataset.task.classes[0]
    require(
        folds,
        f"There are too few patients to train and test. It takes at least 2 with the label "
        f"'{name}' and 2 with another label, and the data has {normal} and {other}. "
        f"For {split.folds} folds, label {split.folds} patients of each class.",
    )
    return replace(split, folds=folds, validation_share=0.0)


def calibration_folds(dataset: Dataset, fold: Fold, split: Split) -> list[Fold]:
    """Folds within a fold's training set, which test each of its labelled items once."""
    items = np.union1d(fold.training_set, fold.weak)
    items = items[dataset.labels[items] != UNLABELLED]
    inner = []
    for _, tests in _patient_folds(dataset, items, replace(split, folds=split.calibration_folds)):
        (held,) = tests.values()
        others = ~np.isin(dataset.patients[fold.train], dataset.patients[held])
        inner.append(Fold(fold.train[others], held[:0], tests))
    return inner


def divide(dataset: Dataset, split: Split) -> list[Division]:
    """The training set and the test splits of each fold, among the labelled items."""
    if split.train_share == 1:
        return _divide(dataset, split)
    used = ((np.union1d(f.training_set, f.weak), f.tests) for f in make_folds(dataset, split))
    return [(items[dataset.labels[items] != UNLABELLED], tests) for items, tests in used]


def _divide(dataset: Dataset, split: Split) -> list[Division]:
    """With all of the training patients, whatever `train_share` is."""
    rows = np.flatnonzero(dataset.labels != UNLABELLED)
    labelled = replace(dataset, items=tuple(dataset.items[i] for i in rows))
    protocol = _nested if ":" in split.protocol else chosen("protocol", PROTOCOLS, split.protocol)
    divisions = protocol(labelled, split)
    require(
        all(tests and all(map(len, tests.values())) for _, tests in divisions),
        f"The {split.protocol} protocol leaves nothing to test on here.",
    )
    return [
        (rows[train], {name: rows[test] for name, test in tests.items()})
        for train, tests in divisions
    ]


def official(dataset: Dataset, split: Split) -> list[Division]:
    """The task's own split, which is the publisher's unless the task states another."""
    recordings = [item.recording for item in dataset.items]
    names = np.array([dataset.task.split(recording) for recording in recordings])
    published = {r.corpus for r, name in zip(recordings, names, strict=True) if name == r.split}
    for name, corpus in dataset.corpora.items():
        require(not (name in published and corpus.no_split), corpus.no_split)
    require(all(names), f"{dataset.task.name} has no official split: use patient_kfold.")
    tests = {
        name: np.flatnonzero(names == name) for name in sorted(set(names.tolist()) - {"train"})
    }
    return [(np.flatnonzero(names == "train"), tests)]


def patient_kfold(dataset: Dataset, split: Split) -> list[Division]:
    """Each patient is tested in one fold. Folds have like shares of the classes."""
    return _patient_folds(dataset, np.arange(len(dataset.items)), split)


def training_kfold(dataset: Dataset, split: Split) -> list[Division]:
    """`patient_kfold` within the official training set: for choosing a recipe."""
    ((train, _),) = official(dataset, split)
    return _patient_folds(dataset, train, split)


def patient_holdout(dataset: Dataset, split: Split) -> list[Division]:
    """A few patients of each class are tested. A patient's class is their commonest label."""
    rng = np.random.default_rng(split.seed)
    names, counts = class_counts(dataset.patients, dataset.labels)
    groups = [names[counts.argmax(axis=1) == label] for label in np.unique(counts.argmax(axis=1))]
    require(
        all(len(group) > split.test_patients for group in groups),
        f"A class has at most {split.test_patients} patients: lower split.test_patients.",
    )
    held = np.concatenate([rng.permutation(group)[: split.test_patients] for group in groups])
    return [_rest(dataset, "test", np.flatnonzero(np.isin(dataset.patients, held)))]


def random_kfold(dataset: Dataset, split: Split) -> list[Division]:
    """Items are dealt into folds whoever they come from, so patients overlap."""
    order = np.random.default_rng(split.seed).permutation(len(dataset.items))
    return [_rest(dataset, f"fold_{k}", order[k :: split.folds]) for k in range(split.folds)]


def random_holdout(dataset: Dataset, split: Split) -> list[Division]:
    """A share of the items is tested whoever they come from, so patients overlap."""
    order = np.random.default_rng(split.seed).permutation(len(dataset.items))
    return [_rest(dataset, "test", order[: round(split.test_share * len(order))])]


def training_holdout(dataset: Dataset, split: Split) -> list[Division]:
    """`random_holdout` again within its own training set: for choosing a recipe.

    No item of the random or the official test set is tested.
    """
    ((train, _),) = random_holdout(dataset, split)
    allowed = [i for i in train if dataset.items[i].recording.split in ("", "train")]
    order = np.random.default_rng([split.seed, 1]).permutation(np.array(allowed, int))
    test = np.sort(order[: round(split.test_share * len(train))])
    return [(np.setdiff1d(train, test), {"test": test})]


def cross_corpus(dataset: Dataset, split: Split) -> list[Division]:
    """Trains on the training sets of `split.train_on`, and tests on the other corpora's test sets.

    A corpus without a split serves whole, on either side.
    """
    require(split.train_on, "The cross_corpus protocol needs split.train_on, a list of corpora.")
    for name in split.train_on:
        chosen("corpus (split.train_on)", dataset.corpora, name)
    source = np.array([item.recording.corpus in split.train_on for item in dataset.items])
    names = np.array([dataset.task.split(item.recording) for item in dataset.items])
    train, test = source & np.isin(names, ("", "train")), ~source & (names != "train")
    return [(np.flatnonzero(train), {"test": np.flatnonzero(test)})]


def training_cross_corpus(dataset: Dataset, split: Split) -> list[Division]:
    """`cross_corpus`, but tested on the other corpora's training sets: for choosing a recipe."""
    ((train, _),) = cross_corpus(dataset, split)
    others = [
        item.recording.corpus not in split.train_on
        and dataset.task.split(item.recording) == "train"
        for item in dataset.items
    ]
    return [(train, {"test": np.flatnonzero(others)})]


def leave_device_out(dataset: Dataset, split: Split) -> list[Division]:
    """Each stethoscope is tested in one fold. Nobody who was recorded with it trains that fold."""
    masks = [dataset.devices == name for name in np.unique(dataset.devices)]
    return [
        (
            np.flatnonzero(~np.isin(dataset.patients, dataset.patients[mask])),
            {f"fold_{k}": np.flatnonzero(mask)},
        )
        for k, mask in enumerate(masks)
    ]


TRANSFER = ("cross_corpus", "training_cross_corpus", "leave_device_out")
"""The protocols that test on stethoscopes which were not trained on."""
PROTOCOLS: dict[str, Callable[[Dataset, Split], list[Division]]] = {
    protocol.__name__: protocol
    for protocol in (
        official,
        patient_kfold,
        training_kfold,
        patient_holdout,
        random_kfold,
        random_holdout,
        training_holdout,
        cross_corpus,
        training_cross_corpus,
        leave_device_out,
    )
}


def class_counts(groups: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct groups, sorted, and their `[groups, classes]` counts of items."""
    names, group = np.unique(groups, return_inverse=True)
    counts = np.zeros((len(names), labels.max() + 1), int)
    np.add.at(counts, (group, labels), 1)
    return names, counts


def _nested(dataset: Dataset, split: Split) -> list[Division]:
    """`PROTOCOL:validation` and `PROTOCOL:training_folds` divide that protocol's training set."""
    outer, _, inner = split.protocol.partition(":")
    within = chosen("held-out set", _HELD_OUT, inner)
    protocol = chosen("protocol", PROTOCOLS, outer)
    advice = "To choose without the test set, hold one out: split.protocol=patient_holdout."
    unsplit = outer == "official" and not any(
        dataset.task.split(i.recording) for i in dataset.items
    )
    require(not unsplit, f"The data has no official split. {advice}")
    (train, _), *others = protocol(dataset, split)
    require(not others, f"Under {outer}, each training item is tested in another fold. {advice}")
    require(len(train), f"The {outer} protocol leaves nothing to train on here.")
    return within(dataset, train, split)


def _validation_patients(dataset: Dataset, items: np.ndarray, split: Split) -> list[Division]:
    split = replace(split, validation_share=split.validation_share or Split.validation_share)
    held = _validation(dataset.patients[items], dataset.labels[items], split)
    return [(items[~held], {"test": items[held]})]


def _patient_folds(dataset: Dataset, items: np.ndarray, split: Split) -> list[Division]:
    from sklearn.model_selection import StratifiedGroupKFold

    labels, patients = dataset.labels[items], dataset.patients[items]
    enough = _most_folds(dataset, items) >= split.folds
    require(enough, f"There are too few patients for {split.folds} folds: lower split.folds.")
    folds = StratifiedGroupKFold(split.folds, shuffle=True, random_state=split.seed)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of rare classes.
        parts = list(folds.split(labels, labels, patients))
    return [(items[rest], {f"fold_{k}": items[test]}) for k, (rest, test) in enumerate(parts)]


def _most_folds(dataset: Dataset, items: np.ndarray) -> int:
    commonest = np.bincount(dataset.labels[items]).max(initial=0)
    return min(len(set(dataset.patients[items])), commonest)


_HELD_OUT = {"validation": _validation_patients, "training_folds": _patient_folds}


def _share(dataset: Dataset, items: np.ndarray, split: Split) -> np.ndarray:
    """The items of the first `train_share` of their patients, in an order that mixes the classes.

    A patient's class is their commonest label. Patients without labels are a class of their own.
    """
    if split.train_share == 1 or not len(items):
        return items
    names, counts = class_counts(dataset.patients[items], dataset.labels[items] + 1)
    order = np.random.default_rng([split.seed, 2]).permutation(len(names))
    classes = np.where(counts[:, 1:].any(axis=1), counts[:, 1:].argmax(axis=1), UNLABELLED)[order]
    places = np.empty(len(names))
    for label in np.unique(classes):
        places[classes == label] = np.linspace(0, 1, (classes == label).sum(), endpoint=False)
    count = math.ceil(round(split.train_share * len(names), 9))
    kept = order[np.argsort(places, kind="stable")[: max(count, 1)]]
    return items[np.isin(dataset.patients[items], names[kept])]


def _rest(dataset: Dataset, name: str, test: np.ndarray) -> Division:
    return np.setdiff1d(np.arange(len(dataset.items)), test), {name: np.sort(test)}


def _validation(patients: np.ndarray, labels: np.ndarray, split: Split) -> np.ndarray:
    """Draws patients many times, and keeps the draw nearest to a share of each class: a mask."""
    names, counts = class_counts(patients, labels)
    shares = counts[:, counts.any(axis=0)] / counts.sum(axis=0)[counts.any(axis=0)]
    size = min(int(np.ceil(split.validation_share * len(names))), len(names) - 1)
    rng = np.random.default_rng(split.seed)
    draws = (rng.permutation(len(names))[:size] for _ in range(500))
    best = min(draws, key=lambda d: np.square(shares[d].sum(axis=0) - split.validation_share).sum())
    return np.isin(patients, names[best])
