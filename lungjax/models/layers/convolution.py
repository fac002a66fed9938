"""The convolution that all models use: XLA's own on accelerators, a tuned one on CPUs."""

from collections.abc import Sequence
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from lungjax.models.layers.winograd import winograd

WINOGRAD_CHANNELS = 32
"""With fewer channels, in or out, Winograd's maps cost more than its products save."""

FOLDED_CHANNELS = 32
"""With fewer output channels, XLA's convolution leaves the CPU's vector registers partly empty."""

MAX_FOLD = 8

Padding = Sequence[tuple[int, int]]


class Conv(nn.Module):
    """A convolution of `[batch, height, width, channels]` with stride 1 and SAME padding.

    The parameters are those of `nn.Conv`, whichever way it is computed. It has reverse-mode
    derivatives only.

    Attributes:
        features: Output channels.
        kernel: The kernel's height and width.
        dtype: The type that it computes in. Parameters are always float32.
    """

    features: int
    kernel: tuple[int, int] = (3, 3)
    dtype: Any = jnp.float32
    use_bias: bool = True
    kernel_init: nn.initializers.Initializer = nn.initializers.lecun_normal()

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        shape = (*self.kernel, x.shape[-1], self.features)
        y = _convolve(
            x.astype(self.dtype), self.param("kernel", self.kernel_init, shape, "float32")
        )
        if self.use_bias:
            y += self.param("bias", nn.initializers.zeros, (self.features,), "float32")
        return y.astype(self.dtype)


@jax.jit
def _convolve(x: jax.Array, kernel: jax.Array) -> jax.Array:
    return jax.lax.platform_dependent(x, kernel, cpu=_on_cpu, default=_on_accelerator)


def _on_accelerator(x: jax.Array, kernel: jax.Array) -> jax.Array:
    return _native(x, kernel.astype(x.dtype), _same(kernel))


def _on_cpu(x: jax.Array, kernel: jax.Array) -> jax.Array:
    """Chooses by the kernel's shape alone, so that an output does not depend on its batch."""
    kernel = kernel.astype(jnp.float32)
    if kernel.shape[:2] == (3, 3) and min(kernel.shape[2:]) >= WINOGRAD_CHANNELS:
        return winograd(x, kernel)
    return _direct(x.astype(jnp.float32), kernel).astype(x.dtype)


def _same(kernel: jax.Array) -> Padding:
    return [((taps - 1) // 2, taps // 2) for taps in kernel.shape[:2]]


def _native(x: jax.Array, kernel: jax.Array, padding: Padding, stride: int = 1) -> jax.Array:
    return jax.lax.conv_general_dilated(
        x, kernel, (1, stride), padding, dimension_numbers=("NHWC", "HWIO", "NHWC")
    )


def _folded(x: jax.Array, kernel: jax.Array, padding: Padding) -> jax.Array:
    """Computes several neighbouring pixels as the channels of one, with a wider, strided kernel."""
    batch, height, width, _ = x.shape
    features = kernel.shape[-1]
    fold = max(1, min(MAX_FOLD, FOLDED_CHANNELS // features))
    shifted = [jnp.pad(kernel, ((0, 0), (i, fold - 1 - i), (0, 0), (0, 0))) for i in range(fold)]
    rows, (left, right) = padding
    spare = -width % fold
    y = _native(x, jnp.concatenate(shifted, -1), [rows, (left, right + spare)], stride=fold)
    return y.reshape(batch, height, width + spare, features)[:, :, :width]


@jax.custom_vjp
def _direct(x: jax.Array, kernel: jax.Array) -> jax.Array:
    """A convolution whose gradients are convolutions in NHWC order too.

    JAX's own gradients use other orders, which inside a `scan` or a `cond` fall to a reference
    loop a hundred times slower.
    """
    return _folded(x, kernel, _same(kernel))


def _direct_backward(saved: tuple[jax.Array, jax.Array], dy: jax.Array) -> tuple[jax.Array, ...]:
    x, kernel = saved
    rows, columns, inputs, features = kernel.shape
    padding = _same(kernel)
    if rows * columns * inputs <= 2 * features:  # As in a first layer, x's windows are small.
        windows, add_windows = jax.vjp(lambda x: _windows(x, padding), x)
        (dx,) = add_windows(jnp.einsum("kf,bhwf->kbhw", kernel.reshape(-1, features), dy))
        return dx, jnp.einsum("kbhw,bhwf->kf", windows, dy).reshape(kernel.shape)
    dx = _folded(dy, kernel[::-1, ::-1].swapaxes(2, 3), [(b, a) for a, b in padding])
    dkernel = _native(x.transpose(3, 1, 2, 0), dy.transpose(1, 2, 0, 3), padding)
    return dx, dkernel.transpose(1, 2, 0, 3)


_direct.defvjp(lambda x, kernel: (_direct(x, kernel), (x, kernel)), _direct_backward)


def _windows(x: jax.Array, padding: Padding) -> jax.Array:
    """What each weight of a kernel sees: `[rows * columns * channels, batch, height, width]`."""
    _, height, width, _ = x.shape
    planes = jnp.pad(jnp.moveaxis(x, -1, 0), [(0, 0), (0, 0), *padding])
    rows, columns = (range(before + 1 + after) for before, after in padding)
    return jnp.concatenate(
        [planes[..., i : i + height, j : j + width] for i in rows for j in columns]
    )
