"""Batch normalisation, dropout and pooling, written to pass over a map as few times as possible.

They have reverse-mode derivatives only.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

MOMENTUM = 0.9
EPSILON = 1e-5


class BatchNorm(nn.Module):
    """Normalises the last axis by float32 statistics of the whole batch, over all devices."""

    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x: jax.Array, train: bool) -> jax.Array:
        shape = x.shape[-1:]
        scale = self.param("scale", nn.initializers.ones, shape)
        bias = self.param("bias", nn.initializers.zeros, shape)
        running_mean = self.variable("batch_stats", "mean", jnp.zeros, shape)
        running_var = self.variable("batch_stats", "var", jnp.ones, shape)
        x = x.astype(jnp.float32)
        if not train:
            y = _normalise(x, running_mean.value, running_var.value, scale, bias)
            return y.astype(self.dtype)
        fixed = jax.lax.stop_gradient(x)
        mean = _sum(fixed) / _rows(x)
        var = jnp.maximum(_sum(fixed * fixed) / _rows(x) - mean * mean, 0)
        if not self.is_initializing():
            running_mean.value = MOMENTUM * running_mean.value + (1 - MOMENTUM) * mean
            running_var.value = MOMENTUM * running_var.value + (1 - MOMENTUM) * var
        return _normalise_batch(x, mean, var, scale, bias).astype(self.dtype)


def _sum(x: jax.Array) -> jax.Array:
    return x.sum(tuple(range(x.ndim - 1)))


def _rows(x: jax.Array) -> int:
    return math.prod(x.shape[:-1])


def _normalise(
    x: jax.Array, mean: jax.Array, var: jax.Array, scale: jax.Array, bias: jax.Array
) -> jax.Array:
    return (x - mean) * (scale * jax.lax.rsqrt(var + EPSILON)) + bias


def _normalise_backward(saved: tuple[jax.Array, ...], dy: jax.Array) -> tuple:
    """The gradients when `mean` and `var` are `x`'s own: their share goes straight to `x`."""
    x, mean, var, scale, _ = saved
    inverse = jax.lax.rsqrt(var + EPSILON)
    dbias = _sum(dy)
    dscale = (_sum(dy * x) - mean * dbias) * inverse
    dx = (dy - dbias / _rows(x) - (x - mean) * (inverse * dscale / _rows(x))) * (scale * inverse)
    return dx, None, None, dscale, dbias


_normalise_batch = jax.custom_vjp(_normalise)
_normalise_batch.defvjp(lambda *inputs: (_normalise(*inputs), inputs), _normalise_backward)


class Dropout(nn.Module):
    """Zeroes a share `rate` of the values in training, and scales the others up.

    The mask depends on the `dropout` key and the shape alone, not on the devices.
    """

    rate: float

    def __call__(self, x: jax.Array, train: bool) -> jax.Array:
        if not train or self.rate == 0:
            return x
        keep = _random_bits(self.make_rng("dropout"), x.shape) >= jnp.uint32(self.rate * 2**32)
        return jnp.where(keep, x * (1 / (1 - self.rate)), 0)


def _random_bits(key: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """A keyed hash of each position, by MurmurHash3's mixer: 8 operations to Threefry's 100."""
    first, second = jax.random.bits(key, (2,), jnp.uint32)
    bits = jax.lax.iota(jnp.uint32, math.prod(shape)).reshape(shape) + first
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x85EBCA6B) + second
    return (bits ^ (bits >> 13)) * jnp.uint32(0xC2B2AE35)


def avg_pool(x: jax.Array, size: int = 2) -> jax.Array:
    """Means of the `size` x `size` squares of `[batch, height, width, channels]`.

    Squares do not overlap, and a remainder is dropped.
    """
    return _mean(_squares(x, size))


def max_pool(x: jax.Array, size: int = 2) -> jax.Array:
    """Maxima of the same squares as `avg_pool`'s. The first of equal maxima gets the gradient."""
    return _maximum(_squares(x, size))


def _squares(x: jax.Array, size: int) -> jax.Array:
    """A map as `[batch, rows, size, columns, size, channels]`."""
    batch, height, width, channels = x.shape
    rows, columns = height // size, width // size
    return x[:, : rows * size, : columns * size].reshape(batch, rows, size, columns, size, channels)


def _members(squares: jax.Array) -> list[jax.Array]:
    """For each place in a square, row by row, the map of that place's values."""
    places = range(squares.shape[2])
    return [squares[:, :, i, :, j] for i in places for j in places]


def _spread(y: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    return jnp.broadcast_to(y[:, :, None, :, None], shape)


@jax.custom_gradient
def _mean(squares: jax.Array) -> tuple[jax.Array, Callable]:
    members, shape = _members(squares.astype(jnp.float32)), squares.shape
    y = functools.reduce(jnp.add, members) / len(members)
    return y.astype(squares.dtype), lambda dy: _spread(dy / len(members), shape)


@jax.custom_gradient
def _maximum(squares: jax.Array) -> tuple[jax.Array, Callable]:
    (y, *others), shape = _members(squares), squares.shape
    winner = jnp.zeros(y.shape, jnp.int32)
    for place, member in enumerate(others, start=1):
        y, winner = jnp.maximum(y, member), jnp.where(member > y, place, winner)
    places = np.arange(shape[2] ** 2).reshape(shape[2], 1, shape[2], 1)
    return y, lambda dy: jnp.where(_spread(winner, shape) == places, _spread(dy, shape), 0)


@functools.partial(jax.custom_vjp, nondiff_argnums=(1,))
def peak(x: jax.Array, axis: int) -> jax.Array:
    """`x.max(axis)`. The first of equal maxima gets the gradient.

    JAX's own gradient looks for the values that equal the maximum. Where XLA computes `x` twice
    and rounds it differently, it finds none, and divides by zero.
    """
    return x.max(axis)


def _peak_forward(x: jax.Array, axis: int) -> tuple[jax.Array, jax.Array]:
    return x.max(axis), jax.nn.one_hot(x.argmax(axis), x.shape[axis], dtype=bool, axis=axis)


peak.defvjp(
    _peak_forward, lambda axis, winner, dy: (jnp.where(winner, jnp.expand_dims(dy, axis), 0),)
)


def global_max_pool(x: jax.Array) -> jax.Array:
    """`[batch, height, width, channels]` to each channel's maximum, `[batch, channels]`."""
    return peak(x.reshape(x.shape[0], -1, x.shape[-1]), 1)
