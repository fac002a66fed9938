"""Mixup, and changes to the level, the pitch and the tempo of a patch."""

from typing import Literal

import jax
import jax.numpy as jnp

from lungjax.data.batch import Batch
from lungjax.declarations import declare
from lungjax.features.base import FLOOR
from lungjax.settings import require


def mixup(
    key: jax.Array,
    batch: Batch,
    *,
    alpha: float = 1.0,
    pairing: Literal["any", "across", "within"] = "any",
    join: bool = False,
) -> Batch:
    """Mixes each patch, and its target, with another one (Zhang et al., 2018).

    Integers, such as the patient, are those of the larger part. Unlabelled patches mix only with
    each other.

    Args:
        alpha: Weights are drawn from Beta(alpha, alpha), which is uniform at 1.
        pairing: `across` pairs a normal patch (class 0) with an anomalous one, and `within`
            two normal or two anomalous ones. A patch with no such partner stays as it is.
        join: Whether the mixed patches follow the originals, which doubles the batch.
    """
    require(alpha > 0, "augmentations.mixup.alpha must be positive.")
    pair_key, weight_key = jax.random.split(key)
    rows = jnp.arange(len(batch.targets))
    normal = batch.targets[:, 0] > 0.5
    alike = normal[:, None] == normal
    others = rows[:, None] != rows
    allowed = {"any": others, "across": ~alike, "within": alike & others}[pairing]
    labelled = batch.targets.any(axis=1)
    allowed &= labelled[:, None] == labelled
    draws = jnp.where(allowed, jax.random.uniform(pair_key, alike.shape), -1)
    partners = jnp.where(allowed.any(axis=1), draws.argmax(axis=1), rows)
    weights = jax.random.beta(weight_key, alpha, alpha, rows.shape)

    def mix(x: jax.Array) -> jax.Array:
        weight = weights.reshape(-1, *[1] * (x.ndim - 1))
        if jnp.issubdtype(x.dtype, jnp.floating):
            mixed = x + weight * (x[partners] - x)
        else:
            mixed = jnp.where(weight > 0.5, x[partners], x)
        return jnp.concatenate([x, mixed]) if join else mixed

    return jax.tree.map(mix, batch)


@declare(needs=["decibels"])
def stethoscope(
    key: jax.Array, batch: Batch, *, gain: float = 6.0, colour: float = 4.0, hiss: float = 0.0
) -> Batch:
    """Changes each patch as another, random stethoscope would.

    Args:
        gain: The largest change of level, in dB.
        colour: The deviation, in dB, of the tilt of a smooth random frequency response.
        hiss: The probability that a floor of noise is laid 25 to 60 dB under the loudest band.
    """
    x, keys = batch.patches, jax.random.split(key, 5)
    rows, bands = x.shape[:2]
    ripples = jnp.arange(1, 5)[:, None]
    shapes = jnp.cos(jnp.pi * ripples * jnp.linspace(0, 1, bands)) / ripples
    response = colour * jax.random.normal(keys[0], (rows, len(shapes))) @ shapes
    response += jax.random.uniform(keys[1], (rows, 1), minval=-gain, maxval=gain)
    changed = x + response[:, :, None, None]
    if hiss:
        depth = jax.random.uniform(keys[2], (rows, 1, 1, 1), minval=25, maxval=60)
        depth = jnp.where(jax.random.bernoulli(keys[3], hiss, depth.shape), depth, 200)
        grain = 3 * jax.random.normal(keys[4], x.shape[1:])
        noise = changed.max(axis=1, keepdims=True).max(axis=2, keepdims=True) - 10 - depth + grain
        changed = jnp.maximum(changed, noise)
    return batch.replace(patches=jnp.where(x > FLOOR, jnp.maximum(changed, FLOOR), x))


def shift(key: jax.Array, batch: Batch, *, bands: int = 2) -> Batch:
    """Moves each patch up or down by at most `bands`, repeating the band at the edge."""
    rows, count = batch.patches.shape[:2]
    sources = jnp.arange(count) + jax.random.randint(key, (rows, 1), -bands, bands + 1)
    moved = jax.vmap(lambda patch, source: patch[source])(batch.patches, sources.clip(0, count - 1))
    return batch.replace(patches=moved)


@declare(needs=["decibels"])
def tempo(
    key: jax.Array, batch: Batch, *, slowest: float = 0.8, fastest: float = 1.25, cut: float = 0.0
) -> Batch:
    """Plays each patch faster or slower, at the same pitch. Silence follows if it ends early.

    Args:
        cut: The probability that it also ends at a random time, as a short clip would.
    """
    require(0 < slowest <= fastest, "augmentations.tempo needs 0 < slowest <= fastest.")
    rows, _, frames, _ = batch.patches.shape
    speeds, cuts, ends = jax.random.uniform(key, (3, rows, 1))
    sources = jnp.round(jnp.arange(frames) * slowest * (fastest / slowest) ** speeds).astype(int)
    kept = sources < frames * jnp.where(cuts < cut, 0.1 + 0.9 * ends**2, 1)
    sources = sources.clip(0, frames - 1)
    patches = jax.vmap(lambda patch, source: patch[:, source])(batch.patches, sources)
    if batch.frame_targets is not None:
        moved = jax.vmap(lambda targets, source: targets[source])(batch.frame_targets, sources)
        batch = batch.replace(frame_targets=moved * kept[..., None, None])
    return batch.replace(patches=jnp.where(kept[:, None, :, None], patches, FLOOR))


def spec_augment(
    key: jax.Array, batch: Batch, *, masks: int = 2, bands: float = 0.3, frames: float = 0.16
) -> Batch:
    """Fills stretches of bands and of frames with the patch's mean (Park et al., 2019).

    Args:
        masks: How many there are on each axis.
        bands, frames: The widest mask, as a share of that axis.
    """
    require(
        masks >= 0 and 0 <= bands <= 1 and 0 <= frames <= 1,
        "augmentations.spec_augment needs masks of 0 or more, and bands and frames in [0, 1].",
    )
    x = batch.patches

    def masked(key: jax.Array, size: int, share: float) -> jax.Array:
        widths, places = jax.random.uniform(key, (2, len(x), masks, 1))
        width = jnp.floor(widths * (round(share * size) + 1))
        offset = jnp.arange(size) - jnp.floor(places * (size - width + 1))
        return ((offset >= 0) & (offset < width)).any(axis=1)

    in_bands, in_time = map(masked, jax.random.split(key), x.shape[1:3], (bands, frames))
    hidden = (in_bands[:, :, None] | in_time[:, None])[..., None]
    if batch.frame_targets is not None:
        batch = batch.replace(frame_targets=batch.frame_targets * ~in_time[..., None, None])
    return batch.replace(patches=jnp.where(hidden, x.mean(axis=(1, 2), keepdims=True), x))
