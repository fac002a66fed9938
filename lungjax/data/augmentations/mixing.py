"""Augmentations that join a batch's rows to each other."""

import jax
import jax.numpy as jnp
import numpy as np

from lungjax.data.batch import Batch
from lungjax.declarations import declare
from lungjax.settings import require
from lungjax.tasks.sounds import KIND_OF, TRAITS, kind_index


def two_views(key: jax.Array, batch: Batch) -> Batch:
    """Repeats the batch, so that the augmentations after this one change each copy differently."""
    return jax.tree.map(lambda x: jnp.concatenate([x, x]), batch)


def concatenate(
    key: jax.Array, batch: Batch, *, classes: tuple[str, ...], chance: float = 0.5
) -> Batch:
    """Follows the first half of a patch with the first half of another (Gairola et al., 2021).

    The target is the union of the two: a crackle and a wheeze make both. A pair whose union is no
    class stays as it is.
    """
    require(0 <= chance <= 1, "augmentations.concatenate.chance must lie in [0, 1].")
    pair_key, choice_key = jax.random.split(key)
    rows, frames = len(batch.targets), batch.patches.shape[2]
    partner = jax.random.permutation(pair_key, rows)
    union = jnp.einsum("ia,ib,abc->ic", batch.targets, batch.targets[partner], _unions(classes))

    def join(x: jax.Array, axis: int) -> jax.Array:
        first = jax.lax.slice_in_dim(x, 0, frames // 2, axis=axis)
        second = jax.lax.slice_in_dim(x[partner], 0, frames - frames // 2, axis=axis)
        return jnp.concatenate([first, second], axis)

    joined = batch.replace(patches=join(batch.patches, 2), targets=union)
    if batch.frame_targets is not None:
        joined = joined.replace(frame_targets=join(batch.frame_targets, 1))
    chosen = jax.random.bernoulli(choice_key, chance, (rows,)) & (union.sum(axis=1) > 0.999)
    return jax.tree.map(lambda new, old: jax.vmap(jnp.where)(chosen, new, old), joined, batch)


def freq_mixstyle(
    key: jax.Array, batch: Batch, *, chance: float = 0.4, alpha: float = 0.4
) -> Batch:
    """Blends each band's mean and deviation over time with another patch's (Schmid et al., 2022).

    Args:
        chance: The probability that a batch is changed.
        alpha: Weights are drawn from Beta(alpha, alpha).
    """
    require(alpha > 0, "augmentations.freq_mixstyle.alpha must be positive.")
    x, keys = batch.patches, jax.random.split(key, 3)
    mean, deviation = x.mean(axis=2, keepdims=True), jnp.sqrt(x.var(axis=2, keepdims=True) + 1e-6)
    partner = jax.random.permutation(keys[0], len(x))
    weight = jax.random.beta(keys[1], alpha, alpha, (len(x), 1, 1, 1))
    new_mean, new_deviation = (s + weight * (s[partner] - s) for s in (mean, deviation))
    changed = (x - mean) / deviation * new_deviation + new_mean
    return batch.replace(patches=jnp.where(jax.random.bernoulli(keys[2], chance), changed, x))


@declare(gives=["partner", "own_share"])
def patch_mix(
    key: jax.Array,
    batch: Batch,
    *,
    model_inputs: tuple[str, ...] = (),
    alpha: float = 1.0,
    tile: int = 8,
) -> Batch:
    """Appends an unlabelled copy of each row, with some places from a partner (Bae et al., 2023).

    It gives `partner`, a row's number, and `own_share`. A model that takes these exchanges its own
    tokens. For any other, squares of the spectrogram are exchanged here.

    Args:
        alpha: The batch's share is drawn from Beta(alpha, alpha).
        tile: The side of those squares.
    """
    require(alpha > 0 and tile > 0, "augmentations.patch_mix needs a positive alpha and tile.")
    x, keys = batch.patches, jax.random.split(key, 3)
    rows, bands, frames, _ = x.shape
    partner, share = jax.random.permutation(keys[0], rows), jax.random.beta(keys[1], alpha, alpha)
    if "partner" not in model_inputs:
        down, across = np.arange(bands) // tile, np.arange(frames) // tile
        count = int((down[-1] + 1) * (across[-1] + 1))
        places = jax.random.permutation(keys[2], count).reshape(down[-1] + 1, -1)
        own = places[down[:, None], across] + 0.5 < share * count
        x, share = jnp.where(own[..., None], x, x[partner]), own.mean()
    unlabelled = {n: 0 * batch[n] for n in ("targets", "frame_targets") if n in batch}
    mixed = batch.replace(patches=x, partner=partner, own_share=jnp.full(rows, share), **unlabelled)
    clean = batch.replace(partner=jnp.arange(rows), own_share=jnp.ones(rows))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), clean, mixed)


def _unions(classes: tuple[str, ...]) -> np.ndarray:
    """`[classes, classes, classes]`: the class of each pair, if there is one."""

    def traits(name: str) -> set[int]:
        return set(np.flatnonzero(TRAITS[kind_index(name)])) if name in KIND_OF else set()

    table = np.zeros((len(classes),) * 3, np.float32)
    for a, b in np.ndindex(table.shape[:2]):
        pair = traits(classes[a]), traits(classes[b])
        if a == b or 0 in (a, b):
            table[a, b, max(a, b)] = 1
        elif all(pair) and pair[0] != pair[1]:
            table[a, b] = [traits(name) == pair[0] | pair[1] for name in classes]
    return table
