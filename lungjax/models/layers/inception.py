"""Inception layers: parallel convolutions whose results are added.

The sum of linear convolutions is one convolution with the sum of their kernels, and a 2x2 average
pooling after it is one convolution of the map's 2x2 tiles. Both are computed that way.
"""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from lungjax.models.layers.convolution import Conv


class Inception(nn.Module):
    """The sum of SAME convolutions of `[batch, height, width, channels]`, without bias.

    Attributes:
        features: Output channels.
        kernels: The height and width of each convolution. Each has its own weights.
        pooled: Whether a 2x2 average pooling follows.
    """

    features: int
    kernels: tuple[tuple[int, int], ...]
    pooled: bool = False
    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        _, height, width, channels = x.shape
        init = nn.initializers.variance_scaling(1 / len(self.kernels), "fan_in", "normal")
        size = tuple(map(max, zip(*self.kernels, strict=True)))
        kernel = jnp.zeros((*size, channels, self.features))
        for i, shape in enumerate(self.kernels):
            kernel += _grown(self.param(f"kernel_{i}", init, (*shape, *kernel.shape[2:])), size)
        if not self.pooled:
            return self._convolve(x, kernel)
        x = jnp.pad(x, ((0, 0), (0, height % 2), (0, width % 2), (0, 0)))
        return self._convolve(_tiled(x), _pooled_kernel(kernel))[:, : height // 2, : width // 2]

    @nn.nowrap
    def _convolve(self, x: jax.Array, kernel: jax.Array) -> jax.Array:
        size = (kernel.shape[0], kernel.shape[1])
        conv = Conv(self.features, size, dtype=self.dtype, use_bias=False, parent=None)
        return jnp.asarray(conv.apply({"params": {"kernel": kernel}}, x))


def _grown(kernel: jax.Array, size: tuple[int, ...]) -> jax.Array:
    """The same SAME convolution as a larger kernel. A kernel's centre is tap `(taps - 1) // 2`."""
    padding = [
        ((new - 1) // 2 - (old - 1) // 2, new // 2 - old // 2)
        for old, new in zip(kernel.shape[:2], size, strict=True)
    ]
    return jnp.pad(kernel, (*padding, (0, 0), (0, 0)))


def _tiled(x: jax.Array) -> jax.Array:
    """`[n, height, width, channels]` as `[n, height / 2, width / 2, 4 * channels]`."""
    n, height, width, channels = x.shape
    x = x.reshape(n, height // 2, 2, width // 2, 2, channels)
    return x.swapaxes(2, 3).reshape(n, height // 2, width // 2, 4 * channels)


def _pooled_kernel(kernel: jax.Array) -> jax.Array:
    """The kernel that does to a tiled map what `kernel` and then a 2x2 mean do to the map."""
    # With 4 n + 1 taps the kernel reaches a whole number of tiles to each side.
    kernel = _grown(kernel, tuple(taps + (1 - taps) % 4 for taps in kernel.shape[:2]))
    shifts = ((0, 1), (1, 0))
    copies = [jnp.pad(kernel, (down, right, (0, 0), (0, 0))) for down in shifts for right in shifts]
    mean = jnp.stack(copies).mean(0)
    return jnp.moveaxis(_tiled(jnp.moveaxis(mean, -1, 0)), 0, -1)
