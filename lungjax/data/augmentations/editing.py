"""What recorders and editors do to a sound. None of it should say what the sound is."""

import jax
import jax.numpy as jnp
import numpy as np

from lungjax.data.batch import Batch
from lungjax.declarations import declare
from lungjax.features.base import FLOOR

_NEPERS = np.log(10) / 10


@declare(needs=["decibels"])
def recorder(key: jax.Array, batch: Batch, *, chance: float = 0.3) -> Batch:
    """Processes each patch as a recorder or an editor may, whatever its class.

    It is filtered from below and from above, gets hiss, is denoised, and is compressed or expanded.

    Args:
        chance: The probability of each of these five, apart from the others.
    """
    x, keys = jnp.moveaxis(batch.patches, 3, 1), jax.random.split(key)  # Faster, with frames last.
    draws = iter(jax.random.uniform(keys[0], (16, len(x), 1, 1, 1)))
    grain = jnp.log(jax.random.exponential(keys[1], (2, *x.shape[1:])).mean(0) + 1e-6) / _NEPERS
    sounding, bands = (x > FLOOR).any(2, keepdims=True), jnp.linspace(0, 1, x.shape[2])[:, None]

    def between(low: float, high: float) -> jax.Array:
        return low + (high - low) * next(draws)

    def perhaps(change: jax.Array) -> jax.Array:
        return change * (next(draws) < chance)

    def mean(values: jax.Array) -> jax.Array:
        return (values * sounding).sum(3, keepdims=True) / sounding.sum(3, keepdims=True).clip(1)

    y = x - perhaps((between(0, 0.3) - bands).clip(0) * between(100, 500))
    y -= perhaps((bands - between(0.3, 0.9)).clip(0) * between(50, 400))
    hiss = y.max((1, 2, 3), keepdims=True) + grain + between(-30, 0) * bands
    hiss += perhaps(between(25, 40)) - between(65, 95)
    y = jnp.log(jnp.exp(y * _NEPERS) + jnp.exp(hiss * _NEPERS)) / _NEPERS
    gate = jax.nn.sigmoid((mean(y) + between(-3, 6) - y) / 3)
    y -= perhaps(between(5, 30) * gate)
    loudness = jnp.log(jnp.exp(y * _NEPERS).sum(2, keepdims=True)) / _NEPERS
    y += perhaps(between(-0.7, 0.4) * (loudness - mean(loudness)))
    y -= y.max((1, 2, 3), keepdims=True)
    return batch.replace(patches=jnp.moveaxis(jnp.where(sounding, y.clip(FLOOR + 2), FLOOR), 1, 3))


@declare(needs=["decibels"])
def loop(key: jax.Array, batch: Batch, *, chance: float = 0.6, cut: float = 0.2) -> Batch:
    """Fills the silence after a short clip with the clip, so that its length does not name it.

    Two in three are repeated at another tempo, because a real sound does not repeat exactly.

    Args:
        cut: The probability that a looped patch is first cut short, as a teaching clip may be.
    """
    rows, _, frames, _ = batch.patches.shape
    looped, cuts, ends, exact, speeds = jax.random.uniform(key, (5, rows, 1))
    times = jnp.arange(frames)
    length = ((batch.patches > FLOOR).any((1, 3)) * (times + 1)).max(1, keepdims=True).clip(1)
    length = jnp.where(cuts < cut, jnp.minimum(length, frames * (0.2 + 0.4 * ends)), length)
    later = (times - length) * jnp.where(exact < 1 / 3, 1, 0.75 + 0.6 * speeds) % length
    sources = jnp.where((looped < chance) & (times >= length), later, times).astype(int)
    patches = jax.vmap(lambda patch, source: patch[:, source])(batch.patches, sources)
    if batch.frame_targets is not None:
        moved = jax.vmap(lambda targets, source: targets[source])(batch.frame_targets, sources)
        batch = batch.replace(frame_targets=moved)
    return batch.replace(patches=patches)
