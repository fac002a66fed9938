import functools

import numpy as np
import pytest

from lungjax import InputError
from lungjax.data.samplers import SAMPLERS, balanced, by_device, pairs, shuffled, triplets

LABELS = np.repeat([0, 1, 3], [81, 16, 4])


@pytest.mark.parametrize("sampler", SAMPLERS.values())
def test_a_batch_depends_on_seed_and_step_alone(sampler):
    if sampler is by_device:
        sampler = functools.partial(by_device, device=LABELS % 2)
    if sampler is pairs:
        sampler = functools.partial(pairs, item=LABELS)
    first = sampler(LABELS, 12, 0, 5).tolist()
    assert sampler(LABELS, 12, 0, 6).tolist() != first != sampler(LABELS, 12, 1, 5).tolist()
    assert sampler(LABELS, 12, 0, 5).tolist() == first


def test_shuffled_uses_every_patch_once_an_epoch():
    rows = np.concatenate([shuffled(LABELS, 7, 0, step) for step in range(29)])
    assert sorted(rows[:101]) == sorted(rows[101:202]) == list(range(101))
    assert rows[:101].tolist() != rows[101:202].tolist()


@pytest.mark.parametrize(("power", "counts"), [(0.0, [5, 5, 0, 5]), (0.5, [9, 4, 0, 2])])
def test_balanced_shares(power, counts):
    for step in range(20):
        assert np.bincount(LABELS[balanced(LABELS, 15, 0, step, power=power)]).tolist() == counts


def test_triplets_put_the_negative_in_the_other_group():
    anchor, positive, negative = (LABELS[triplets(LABELS, 300, 0, 0)] == 0).reshape(-1, 3).T
    assert (anchor == positive).all() and (anchor != negative).all()
    assert 0.3 < anchor.mean() < 0.7


def test_normal_share_leaves_the_rest_to_the_other_classes():
    rows = balanced(LABELS, 12, 0, 0, power=0.5, normal_share=0.25)
    assert np.bincount(LABELS[rows]).tolist() == [3, 6, 0, 3]
    with pytest.raises(InputError, match="normal_share"):
        balanced(LABELS, 12, 0, 0, normal_share=1.0)


def test_unlabelled_patches_are_neither_normal_nor_anomalous():
    labels = np.append(LABELS, [-1] * 50)
    assert labels[triplets(labels, 300, 0, 0)].min() == 0
    assert (labels[balanced(labels, 12, 0, 0, normal_share=0.5)] == 0).sum() == 6


def test_an_unscored_class_gives_its_share_to_the_other_abnormal_ones():
    rows = balanced(LABELS, 12, 0, 0, LABELS == 3, normal_share=0.5, unscored_weight=0.2)
    assert np.bincount(LABELS[rows]).tolist() == [6, 5, 0, 1]
    assert (balanced(LABELS, 12, 0, 0, LABELS == 3) == balanced(LABELS, 12, 0, 0)).all()
    with pytest.raises(InputError, match="unscored_weight"):
        balanced(LABELS, 12, 0, 0, unscored_weight=0.0)


@pytest.mark.parametrize("reach", [0, 1, 3])
def test_pairs_are_every_two_near_patches_of_one_item(reach):
    item, found = np.repeat(np.arange(4), [1, 2, 6, 3]), set()
    for step in range(400):
        rows = pairs(item * 0, 6, 0, step, item, reach=reach).reshape(3, 2)
        assert len(set(item[rows[:, 0]])) == 3
        found |= set(map(tuple, rows.tolist()))
    near = {(a, b) for a, b in np.ndindex(12, 12) if 0 < abs(a - b) <= (reach or 12)}
    assert found == {(0, 0)} | {(a, b) for a, b in near if item[a] == item[b]}
