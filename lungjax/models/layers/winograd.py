"""3x3 convolution by Winograd's F(4x4, 3x3) (Lavin and Gray, 2016), for CPUs.

A 6x6 tile of the input and the kernel are each mapped to 36 values, whose 36 products give a 4x4
tile of the output. A direct convolution needs 144. Every step is a gather or a matrix product,
which XLA runs well on a CPU.

Subscripts: b example, n tile, p pixel of a tile or kernel, s one of the 36, c input channel,
f output channel.
"""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.typing import ArrayLike

TILE = 4
SPAN = TILE + 2


def _maps() -> tuple[np.ndarray, ...]:
    """The maps of an input tile `[36, 36]`, a kernel `[36, 9]` and an output tile `[36, 16]`."""
    # These points, with infinity, lose less to rounding than the usual 0, 1, -1, 2, -2, and keep
    # the maps of the tiles exact in bfloat16.
    points = np.array([0, 1, -1, 0.5, -2])

    def evaluation(terms: int) -> np.ndarray:
        return np.vstack([np.vander(points, terms, increasing=True), np.eye(terms)[-1]])

    lagrange = [np.append(np.poly(np.delete(points, i))[::-1], 0) for i in range(len(points))]
    inputs = np.vstack([*lagrange, np.poly(points)[::-1]])
    kernel = evaluation(3) / np.diag(inputs @ evaluation(SPAN).T)[:, None]
    return tuple(np.kron(m, m).astype(np.float32) for m in (inputs, kernel, evaluation(TILE)))


_INPUT, _KERNEL, _OUTPUT = _maps()


@jax.custom_vjp
def winograd(x: jax.Array, kernel: jax.Array) -> jax.Array:
    """Convolves `[batch, height, width, in]` with a float32 `[3, 3, in, out]`, with SAME padding.

    The large products take operands of `x`'s type. All sums are in float32.
    """
    return _forward(x, kernel)[0]


def _forward(x: jax.Array, kernel: jax.Array) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
    tiles = _product("sp,pbnc->sbnc", _INPUT.astype(x.dtype), _cut(x, halo=1)).astype(x.dtype)
    weights = _product("sp,pcf->scf", _KERNEL, kernel.reshape(9, *kernel.shape[2:])).astype(x.dtype)
    y = _product("ps,sbnf->pbnf", _OUTPUT.T, _product("sbnc,scf->sbnf", tiles, weights))
    return _join(y, *x.shape[1:3]).astype(x.dtype), (tiles, weights)


def _backward(saved: tuple[jax.Array, jax.Array], dy: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The transpose of each step of `_forward`, in reverse order."""
    tiles, weights = saved
    d = _product("sp,pbnf->sbnf", _OUTPUT.astype(dy.dtype), _cut(dy, halo=0)).astype(dy.dtype)
    dx = _product("ps,sbnc->pbnc", _INPUT.T, _product("sbnf,scf->sbnc", d, weights))
    # XLA's fast product needs the summed axis last in its left operand.
    tiles, d = (a.reshape(SPAN**2, -1, a.shape[-1]) for a in (tiles, d))
    dweights = _product("scn,snf->scf", _stored(tiles.swapaxes(1, 2)), d)
    dkernel = _product("ps,scf->pcf", _KERNEL.T, dweights).reshape(3, 3, *weights.shape[1:])
    return _stored(_overlap_add(dx, *dy.shape[1:3])).astype(dy.dtype), dkernel


winograd.defvjp(_forward, _backward)


def _product(subscripts: str, a: ArrayLike, b: ArrayLike) -> jax.Array:
    return jnp.einsum(subscripts, a, b, preferred_element_type=jnp.float32)


def _stored(x: jax.Array) -> jax.Array:
    """`x`, written to memory as it is shaped.

    XLA would otherwise merge a gather with the flattening that follows, into a loop that it cannot
    vectorise. It removes `optimization_barrier` before it merges; an opaque call stays.
    """
    return set_xla_metadata(jax.jit(lambda x: x)(x), inlineable="false")


def _count(length: int) -> int:
    """How many tiles cover `length` pixels."""
    return -(-length // TILE)


def _cut(x: jax.Array, halo: int) -> jax.Array:
    """A map's tiles, each with `halo` more pixels on all sides: `[pixel, batch, tile, channel]`."""
    batch, height, width, channels = x.shape
    x = jnp.pad(x, [(0, 0), *((halo, halo + -n % TILE) for n in (height, width)), (0, 0)])
    size = TILE + 2 * halo
    pixels = np.arange(x.shape[1] * x.shape[2]).reshape(x.shape[1:3])
    index = pixels[:size, :size].reshape(-1, 1) + pixels[:height:TILE, :width:TILE].reshape(-1)
    return _stored(x.reshape(batch, pixels.size, channels)[:, index].swapaxes(0, 1))


def _join(tiles: jax.Array, height: int, width: int) -> jax.Array:
    """The inverse of `_cut` without a halo."""
    _, batch, _, channels = tiles.shape
    rows, columns = _count(height), _count(width)
    x = tiles.reshape(TILE, TILE, batch, rows, columns, channels).transpose(2, 3, 0, 4, 1, 5)
    return x.reshape(batch, rows * TILE, columns * TILE, channels)[:, :height, :width]


def _overlap_add(tiles: jax.Array, height: int, width: int) -> jax.Array:
    """The transpose of `_cut` with a halo: each pixel sums its places in up to four tiles."""
    total = jnp.zeros((), tiles.dtype)
    for (row, i, used_row), (column, j, used_column) in itertools.product(
        _places(height), _places(width)
    ):
        pixel, tile = i[:, None] * SPAN + j, row[:, None] * _count(width) + column
        used = (used_row[:, None] & used_column)[..., None]
        total += jnp.where(used, tiles.swapaxes(0, 1)[:, pixel, tile], 0)
    return total


def _places(length: int) -> list[tuple[np.ndarray, ...]]:
    """Along one axis, each pixel's (tile, place, used) in its own tile and in a neighbour."""
    tile, place = np.divmod(np.arange(length), TILE)
    step = 1 * ((place == TILE - 1) & (tile < tile[-1])) - ((place == 0) & (tile > 0))
    return [
        (tile, place + 1, np.full(length, True)),
        (tile + step, place + 1 - TILE * step, step != 0),
    ]
