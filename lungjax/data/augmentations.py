"""Random changes to a batch, as pure functions `(key, batch) -> batch` inside the train step."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp

from lungjax.settings import require


class Batch(NamedTuple):
    """Patches `[batch, bands, frames, channels]`, and `[batch, classes]` targets that sum to 1."""

    patches: jax.Array
    targets: jax.Array


def mixup(
    key: jax.Array,
    batch: Batch,
    *,
    alpha: float = 1.0,
    pairing: Literal["any", "across", "within"] = "any",
    join: bool = False,
) -> Batch:
    """Mixes each patch, and its target, with another one (Zhang et al., 2018).

    Args:
        alpha: Weights are drawn from Beta(alpha, alpha), which is uniform at 1.
        pairing: `across` pairs a normal patch (class 0) with an anomalous one, and `within`
            two of one side. A patch with no such partner in the batch stays as it is.
        join: Whether the mixed patches follow the originals, which doubles the batch.
    """
    require(alpha > 0, "augmentations.mixup.alpha must be positive.")
    pair_key, weight_key = jax.random.split(key)
    rows = jnp.arange(len(batch.targets))
    normal = batch.targets[:, 0] > 0.5
    alike = normal[:, None] == normal
    allowed = {"any": True, "across": ~alike, "within": alike}[pairing] & (rows[:, None] != rows)
    draws = jnp.where(allowed, jax.random.uniform(pair_key, alike.shape), -1)
    partners = jnp.where(allowed.any(axis=1), draws.argmax(axis=1), rows)
    weights = jax.random.beta(weight_key, alpha, alpha, rows.shape)

    def mix(x: jax.Array) -> jax.Array:
        mixed = x + weights.reshape(-1, *[1] * (x.ndim - 1)) * (x[partners] - x)
        return jnp.concatenate([x, mixed]) if join else mixed

    return jax.tree.map(mix, batch)


AUGMENTATIONS: dict[str, Callable[..., Batch]] = {"mixup": mixup}
