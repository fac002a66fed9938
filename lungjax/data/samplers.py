"""Which patches make the batch of a step: a pure function of the seed and the step.

A sampler takes the `[patches]` labels, the batch size, the seed and the step, and returns `[size]`
patch indices. A label is the class index (0 is normal, -1 unlabelled). On a task with several
units, such as cycles and recordings, each class has a label for each unit.

Further positional arguments get `[patches]` arrays by name: the numbers of the `item` (in rising
order), the `patient` and the `device`, and masks of the `normal` patches and of the `unscored`
ones, whose class the Score leaves out. Its keyword arguments are its settings.
"""

import functools
from collections.abc import Callable

import numpy as np

from lungjax.declarations import declare
from lungjax.settings import require

Groups = dict[int, np.ndarray]


def shuffled(labels: np.ndarray, size: int, seed: int, step: int) -> np.ndarray:
    """Every patch once in each epoch. Batches run on across epochs, so none is dropped."""
    epochs, places = np.divmod(np.arange(step * size, (step + 1) * size), len(labels))
    return np.concatenate(
        [_order(len(labels), seed, int(e))[places[epochs == e]] for e in np.unique(epochs)]
    )


def balanced(
    labels: np.ndarray,
    size: int,
    seed: int,
    step: int,
    unscored: np.ndarray | None = None,
    normal: np.ndarray | None = None,
    *,
    power: float = 0.0,
    normal_share: float | None = None,
    unscored_weight: float = 1.0,
) -> np.ndarray:
    """Each class fills a share of the batch that goes as its count to `power`: equal at 0.

    Unlabelled patches count as a class.

    Args:
        normal_share: Fixes the normal class's share. The Score gives it a half.
        unscored_weight: Scales the share of a class that the Score leaves out, such as
            SPRSound's Poor Quality.
    """
    require(unscored_weight > 0, "sampler.unscored_weight must be positive.")
    rng = np.random.default_rng([seed, step])
    groups = _groups(labels)
    classes, counts = np.array(list(groups)), np.array([len(each) for each in groups.values()])
    shares = counts**power
    if unscored is not None:
        shares = shares * np.where([unscored[m[0]] for m in groups.values()], unscored_weight, 1)
    if normal_share is not None:
        require(0 < normal_share < 1, "sampler.normal_share must lie between 0 and 1.")
        firsts = [members[0] for members in groups.values()]
        is_normal = classes == 0 if normal is None else normal[firsts]
        if is_normal.any() and not is_normal.all():
            wanted = shares[~is_normal].sum() * normal_share / (1 - normal_share)
            shares = np.where(is_normal, wanted * (shares / shares[is_normal].sum()), shares)
    edges = np.cumsum(shares) / np.sum(shares)
    drawn = classes[np.searchsorted(edges[:-1], (np.arange(size) + rng.random()) / size)]
    return _members(groups, rng.permutation(drawn), rng)


def by_device(
    labels: np.ndarray, size: int, seed: int, step: int, device: np.ndarray, *, power: float = 0.5
) -> np.ndarray:
    """Each stethoscope fills a share of the batch that goes as its count to `power`."""
    return balanced(device, size, seed, step, power=power)


@declare(gives=["triplets"])
def triplets(
    labels: np.ndarray, size: int, seed: int, step: int, normal: np.ndarray | None = None
) -> np.ndarray:
    """Anchor, positive, negative, anchor...: the first two both normal or both anomalous."""
    require(size % 3 == 0, "The triplets sampler needs a batch_size that is a multiple of 3.")
    groups = _groups(np.sign(labels) if normal is None else np.sign(labels) * ~normal)
    require({0, 1} <= set(groups), "The triplets sampler needs normal and anomalous items.")
    rng = np.random.default_rng([seed, step])
    anchors = rng.random(size // 3) < 0.5
    return _members(groups, np.stack([anchors, anchors, ~anchors], axis=1).ravel(), rng)


@declare(gives=["pairs"])
def pairs(
    labels: np.ndarray, size: int, seed: int, step: int, item: np.ndarray, *, reach: int = 0
) -> np.ndarray:
    """Rows 0 and 1 are patches of one item, rows 2 and 3 of another, and so on.

    A pair has two different patches, unless its item has only one. A batch holds an item twice
    only if there are too few.

    Args:
        reach: How many patches apart the two may be. At 0 there is no limit.
    """
    require(size % 2 == 0, "The pairs sampler needs an even batch_size.")
    require(reach >= 0, "sampler.reach must not be negative.")
    rng, counts = np.random.default_rng([seed, step]), np.bincount(item)
    require(len(counts) > 1, "The pairs sampler needs two recordings or more.")
    items = rng.choice(len(counts), size // 2, len(counts) < size // 2, counts / len(item))
    first, span = rng.integers(counts[items]), reach or len(item)
    low, high = np.maximum(first - span, 0), np.minimum(first + span, counts[items] - 1)
    second = rng.integers(low, np.maximum(high, 1))
    second = np.minimum(second + (second >= first), high)
    return (np.searchsorted(item, items)[:, None] + np.stack([first, second], axis=1)).ravel()


SAMPLERS: dict[str, Callable[..., np.ndarray]] = {
    "shuffled": shuffled,
    "balanced": balanced,
    "by_device": by_device,
    "triplets": triplets,
    "pairs": pairs,
}


@functools.lru_cache(maxsize=2)
def _order(count: int, seed: int, epoch: int) -> np.ndarray:
    return np.random.default_rng([seed, epoch]).permutation(count)


def _groups(labels: np.ndarray) -> Groups:
    """The patches of each label. Every step asks, so the last few results are kept."""
    return _groups_of(np.asarray(labels, np.int32).tobytes())


@functools.lru_cache(maxsize=2)
def _groups_of(content: bytes) -> Groups:
    labels = np.frombuffer(content, np.int32)
    return {int(label): np.flatnonzero(labels == label) for label in np.unique(labels)}


def _members(groups: Groups, wanted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random member of each wanted group."""
    rows = np.empty(len(wanted), int)
    for group, members in groups.items():
        if len(places := np.flatnonzero(wanted == group)):
            rows[places] = members[rng.integers(len(members), size=len(places))]
    return rows
