"""Dense layers that belong to a loss. They train with the model, and are not saved with it."""

from collections.abc import Callable
from typing import Any, Literal

import flax.linen as nn
import jax


class Head(nn.Module):
    """What a loss gets as `head`: `head(x, *sizes)` is a dense layer of each size, ReLU between.

    `norm` normalises before each ReLU, over the `batch` or the `layer`.
    """

    @nn.compact
    def __call__(
        self, x: jax.Array, *sizes: int, norm: Literal["batch", "layer"] | None = None
    ) -> jax.Array:
        for size in sizes[:-1]:
            x = nn.Dense(size)(x)
            if norm:
                x = nn.LayerNorm(1e-5, reduction_axes={"batch": 0, "layer": -1}[norm])(x)
            x = nn.relu(x)
        return nn.Dense(sizes[-1])(x)


class Heads(nn.Module):
    """Holds the heads of all terms, while `total` makes them by name and uses them."""

    @nn.compact
    def __call__(self, total: Callable[[Callable[[str], Head]], Any]) -> Any:
        return total(lambda name: Head(name=name))
