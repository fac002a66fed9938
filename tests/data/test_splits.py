import dataclasses
import types

import numpy as np
import pytest

from lungjax import InputError
from lungjax.config import Split
from lungjax.data.dataset import Dataset, Item
from lungjax.data.splits import (
    PROTOCOLS,
    TRANSFER,
    calibration_folds,
    divide,
    make_folds,
    with_possible_folds,
)
from lungjax.tasks import TASKS
from tfds_builders.records import Recording


def random_dataset(seed, no_split=""):
    rng, task = np.random.default_rng(seed), TASKS["icbhi/1-2"]
    items = []
    for patient in range(rng.integers(24, 60)):
        split = "test" if patient % 3 == 0 else "train"
        recording = Recording("icbhi", f"r{patient}", str(patient), split)
        for start in range(rng.integers(3, 30)):
            label = task.classes[(patient + (rng.random() < 0.1)) % 2]
            items.append(Item(recording, str(patient), start, start + 1, "cycle", label))
    return Dataset(task, {"icbhi": types.SimpleNamespace(no_split=no_split)}, tuple(items))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("protocol", sorted(set(PROTOCOLS) - {"training_holdout", *TRANSFER}))
def test_the_sets_are_disjoint(protocol, seed):
    dataset = random_dataset(seed)
    folds = make_folds(dataset, Split(protocol, seed=seed))
    tests = [np.concatenate(list(fold.tests.values())) for fold in folds]
    everything = [
        i
        for i, item in enumerate(dataset.items)
        if protocol != "training_kfold" or item.recording.split == "train"
    ]
    for fold, test in zip(folds, tests, strict=True):
        assert sorted([*fold.train, *fold.validation, *test]) == everything
        train, held, tested = (
            set(dataset.patients[x]) for x in (fold.train, fold.validation, test)
        )
        assert held and not train & held
        assert bool((train | held) & tested) == protocol.startswith("random")
    if protocol.endswith("kfold"):
        assert sorted(np.concatenate(tests)) == everything


def test_patient_holdout_takes_four_of_each_class():
    dataset = random_dataset(0)
    (fold,) = make_folds(dataset, Split("patient_holdout"))
    classes = sorted(int(patient) % 2 for patient in set(dataset.patients[fold.tests["test"]]))
    assert classes == [0] * 4 + [1] * 4


def test_validation_ignores_the_test_labels():
    dataset = random_dataset(1)
    changed = tuple(
        dataclasses.replace(item, annotation="normal") if item.recording.split == "test" else item
        for item in dataset.items
    )
    (a,), (b,) = (
        make_folds(d, Split()) for d in (dataset, dataclasses.replace(dataset, items=changed))
    )
    assert a.validation.tolist() == b.validation.tolist()


def test_no_other_split_is_called_official():
    with pytest.raises(InputError, match="the list is missing"):
        make_folds(random_dataset(0, no_split="the list is missing"), Split())


def few_patients(labels, patients):
    task = TASKS["icbhi/1-2"]
    items = [
        Item(Recording("icbhi", f"r{k}"), str(patient), 0, 1, "cycle", task.classes[label])
        for k, (label, patient) in enumerate(zip(labels, patients, strict=True))
    ]
    return Dataset(task, {}, tuple(items))


@pytest.mark.parametrize(("normal", "abnormal", "folds"), [(2, 2, 2), (4, 3, 3), (5, 1, 5)])
def test_few_patients_get_few_folds(normal, abnormal, folds):
    dataset = few_patients([0] * normal + [1] * abnormal, range(normal + abnormal))
    split = with_possible_folds(dataset, Split("patient_kfold"))
    assert len(make_folds(dataset, split)) == folds
    assert (split == Split("patient_kfold")) == (folds == 5)  # What always ran is left as it was.


def test_any_few_labels_get_folds_or_are_told_what_is_missing():
    for rng in map(np.random.default_rng, range(100)):
        size = rng.integers(2, 14)
        dataset = few_patients(rng.integers(2, size=size), rng.integers(6, size=size))
        counts = [len(set(dataset.patients[dataset.labels == k])) for k in (0, 1)]
        try:
            folds = make_folds(dataset, with_possible_folds(dataset, Split("patient_kfold")))
        except InputError as error:
            assert min(counts) < 2 and f"has {counts[0]} and {counts[1]}." in str(error)
        else:
            assert sorted(i for f in folds for i in next(iter(f.tests.values()))) == [*range(size)]


def test_too_many_folds():
    with pytest.raises(InputError, match="too few patients"):
        make_folds(random_dataset(0), Split("patient_kfold", folds=99))


@pytest.mark.parametrize("seed", range(3))
def test_training_holdout_tests_no_item_of_either_real_test_set(seed):
    dataset = random_dataset(seed)
    (outer,), (inner,) = (
        make_folds(dataset, Split(name, seed=seed))
        for name in ("random_holdout", "training_holdout")
    )
    test = inner.tests["test"]
    assert sorted([*inner.training_set, *test]) == outer.training_set.tolist()
    assert len(test) == round(0.2 * len(outer.training_set))
    assert {dataset.items[i].recording.split for i in test} == {"train"}


@pytest.mark.parametrize("protocol", ["official", "patient_kfold"])
def test_unlabelled_items_only_train_and_never_for_a_held_out_patient(protocol):
    labelled = random_dataset(2)
    blank = tuple(dataclasses.replace(item, annotation="") for item in labelled.items[::3])
    task = dataclasses.replace(labelled.task, unlabelled=("",))
    dataset = Dataset(task, labelled.corpora, blank + labelled.items)
    for plain, fold in zip(
        *(make_folds(d, Split(protocol)) for d in (labelled, dataset)), strict=True
    ):
        extra = fold.train[fold.train < len(blank)]
        assert (fold.train[fold.train >= len(blank)] - len(blank)).tolist() == plain.train.tolist()
        (test,) = fold.tests.values()
        assert len(extra) and min(*test, *fold.validation) >= len(blank)
        assert set(dataset.patients[extra]) <= set(labelled.patients[plain.train])
        assert {dataset.items[i].recording.split for i in extra} == {"train"}


@pytest.mark.parametrize("seed", range(4))
def test_calibration_folds_predict_each_training_patient_without_having_met_them(seed):
    dataset, split = random_dataset(seed), Split(calibration_folds=3, seed=seed)
    (outer,) = make_folds(dataset, split)
    folds = calibration_folds(dataset, outer, split)
    tests = [test for fold in folds for test in fold.tests.values()]
    assert sorted(np.concatenate(tests)) == outer.training_set.tolist()
    for fold, test in zip(folds, tests, strict=True):
        assert len(fold.train) and set(fold.train) <= set(outer.train)
        assert not set(dataset.patients[fold.train]) & set(dataset.patients[test])


def mixed_dataset(seed):
    """Two corpora and three stethoscopes. Some items and some patients have no label."""
    rng, items = np.random.default_rng(seed), []
    task = dataclasses.replace(TASKS["icbhi/1-2"], corpora=("a", "b"), unlabelled=("",))
    for item in random_dataset(seed).items:
        number = int(item.patient)
        about = dict(corpus="ab"[number % 5 == 0], device=str(number % 7 % 3))
        label = "" if rng.random() < 0.1 or number == 7 else item.annotation
        recording = dataclasses.replace(item.recording, **about)
        items.append(dataclasses.replace(item, recording=recording, annotation=label))
    return Dataset(task, dict.fromkeys("ab", types.SimpleNamespace(no_split="")), tuple(items))


def items_of(fold):
    return set(np.concatenate([fold.train, fold.validation, fold.weak, *fold.tests.values()]))


@pytest.mark.parametrize("held_out", ["validation", "training_folds"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_no_test_item_reaches_a_candidate(protocol, held_out):
    dataset, split = mixed_dataset(0), Split(protocol, folds=2, train_on=("a",))
    outer = make_folds(dataset, dataclasses.replace(split, validation_share=0))
    nested = dataclasses.replace(split, protocol=f"{protocol}:{held_out}")
    if len(outer) > 1:
        with pytest.raises(InputError, match="patient_holdout"):
            make_folds(dataset, nested)
        return
    for fold in make_folds(dataset, nested):
        assert items_of(fold) <= set(outer[0].training_set)
        scored = dataset.patients[np.concatenate(list(fold.tests.values()))]
        assert len(scored) and not set(scored) & set(dataset.patients[fold.training_set])


@pytest.mark.parametrize("protocol", ["official", "patient_kfold", "random_holdout"])
def test_shares_of_the_training_patients_are_nested_and_keep_the_test_set(protocol):
    dataset = mixed_dataset(1)
    splits = [Split(protocol, folds=2, train_share=share) for share in (0.2, 0.5, 1.0)]
    for small, half, whole in zip(*(make_folds(dataset, s) for s in splits), strict=True):
        assert set(small.train) < set(half.train) < set(whole.train)
        assert set() < set(small.validation) <= set(half.validation) < set(whole.validation)
        np.testing.assert_equal(small.tests, whole.tests)
        kept, every = (set(dataset.patients[fold.train]) for fold in (half, whole))
        assert len(kept) == (len(every) + 1) // 2
        assert set(half.train) == {i for i in whole.train if dataset.patients[i] in kept}
        assert {0, 1} <= set(dataset.labels[small.train])
    used = make_folds(dataset, splits[0])[0].training_set
    assert set(divide(dataset, splits[0])[0][0]) == set(used[dataset.labels[used] >= 0])
