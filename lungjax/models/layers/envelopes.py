"""Statistics of how a spectrogram's bands move, which say nothing of its level or its colour.

Times are in frames. The figures in seconds are for 31 frames a second. Like statistics are taken
in one operation, because each operation adds to the time that compiling takes.
"""

import jax
import jax.numpy as jnp
import numpy as np

GROUPS = (0, 2, 4, 7, 11, 16, 22)
"""The edges of the groups of bands whose envelopes are followed."""
MODULATIONS = (1, 2, 4, 6, 9, 14, 20, 30, 44, 64, 96, 128, 161)
"""The edges of the modulation spectrum's bands, in cycles per `PERIOD` frames: 0.1 to 16 Hz."""
PERIOD = 320
BEATS = (4, 8, 14, 22, 32, 48, 72, 112, 160)
"""The edges of the ranges of lags in which an envelope's repetition is sought: 0.13 to 5 s."""
HELD = (2, 4, 8, 16)
"""The lags over which a peak in the spectrum may be held, as a tone's is."""


def envelope_statistics(x: jax.Array, sounding: jax.Array) -> jax.Array:
    """`[batch, statistics]` of `[batch, bands, frames]` dB, where `[batch, 1, frames]` is 1."""
    count = jnp.maximum(sounding.sum(-1, keepdims=True), 1)
    shares = (sounding / count)[:, 0]

    def mean(values: jax.Array) -> jax.Array:
        return jnp.einsum("...bnf,bf->...bn", values, shares)

    def centred(values: jax.Array) -> jax.Array:
        return (values - mean(values)[..., None]) * sounding

    def standard(values: jax.Array) -> tuple[jax.Array, jax.Array]:
        power = mean(values**2) + 0.01
        return values / jnp.sqrt(power)[..., None], jnp.log(power)

    x = centred(x[:, : GROUPS[-1]])
    grouping, frames = _averaging(GROUPS), x.shape[-1]
    envelopes = grouping @ x

    def smoothed(values: jax.Array, width: float) -> jax.Array:
        bell = _bell(frames, width)
        return (values * sounding) @ bell / (sounding @ bell + 1e-3)

    slow = centred(smoothed(envelopes, 5))
    fast = envelopes - slow
    # Beats are limited, so that a knock does not hide them. Breaths are sought between them.
    beats = centred(jnp.tanh(fast / 3))
    between = centred(-4 * jnp.log(smoothed(jnp.exp(-fast.clip(-12) / 4), 4) + 1e-3) + slow)
    between = centred(jnp.arcsinh(between / 3))
    steps = _earlier(sounding, 1) * (envelopes - _earlier(envelopes, 1)) * sounding
    found = []

    # The modulation spectrum.
    power = _power(envelopes, np.arange(MODULATIONS[-1]) / PERIOD) / count
    found.append(jnp.log(power @ _averaging(MODULATIONS).T + 0.1))

    # Swells, beats and onsets: their size and shape, and whether the groups share them.
    parts, log_power = standard(jnp.stack([between, beats, slow, fast, steps]))
    pairs = np.triu_indices(len(grouping), 1)
    shared = (parts @ parts.mT / count).reshape(*parts.shape[:2], -1)
    shared = shared[..., pairs[0] * len(grouping) + pairs[1]]
    shapes = log_power, jnp.arcsinh(mean(parts**3)), jnp.log(mean(parts**4) + 0.1), shared
    found += [each.swapaxes(0, 1) for each in shapes]

    # How well they repeat. Beats are also sought in all groups at once.
    size = frames + BEATS[-1]
    turns = np.arange(size // 2 + 1) / size
    cosines = np.cos(2 * np.pi * np.outer(turns, np.arange(BEATS[-1]))).astype("f")
    repeats = (_power(parts[:2], turns) @ cosines * 2 / size / count).swapaxes(0, 1)
    repeats = jnp.concatenate([repeats, repeats.mean(2, keepdims=True)], axis=2)
    found += [_peaks(repeats, BEATS), -_peaks(-repeats, (2, 14, 72))]
    # The second peak of a steady beat lies at twice the lag of the first.
    found.append(_peaks(repeats[:, 1, :, 10:48] + repeats[:, 1, :, 20:96:2], (0, 10, 38)))

    # Tonality: the ripple along the bands, how long it is held, and its spacing.
    near = _bell(GROUPS[-1], 2)
    ripple = x - near / near.sum(1, keepdims=True) @ x
    loud = jax.nn.sigmoid(2 * standard(envelopes.mean(1, keepdims=True))[0])
    both = jnp.stack([ripple, ripple * loud])
    others = both, both**2, both**3, *(_earlier(both, lag) for lag in HELD)
    power, third, fourth, *holding = mean(both * jnp.stack(others)) @ grouping.T
    power += 0.01
    tones = jnp.log(power), jnp.arcsinh(third / power**1.5), jnp.log(fourth / power**2 + 0.1)
    found.append(jnp.stack([*tones, *(each / power for each in holding)]).swapaxes(0, 2))
    held = standard((ripple + _earlier(ripple, 1) + _earlier(ripple, 2)) * loud)[0]
    gaps = np.stack([np.eye(GROUPS[-1], k=k, dtype="f") / (GROUPS[-1] - k) for k in range(1, 11)])
    found.append(jnp.einsum("bij,gij->bg", held * shares[:, None] @ held.mT, gaps))
    found.append(jnp.log(count))
    return jnp.concatenate([each.reshape(len(x), -1) for each in found], axis=1)


def _bell(size: int, width: float) -> np.ndarray:
    """`[size, size]`: a Gaussian around each place."""
    places = np.arange(size, dtype="f")
    distances = (places[:, None] - places) / width
    return np.exp(-0.5 * distances**2) * (abs(distances) < 5)


def _earlier(values: jax.Array, lag: int) -> jax.Array:
    padded = jnp.pad(values, [(0, 0)] * (values.ndim - 1) + [(lag, 0)])
    return padded[..., : values.shape[-1]]


def _power(values: jax.Array, turns: np.ndarray) -> jax.Array:
    """The squared Fourier transform of the last axis, at so many `turns` a frame."""
    angles = 2 * np.pi * np.outer(np.arange(values.shape[-1]), turns)
    return (values @ np.cos(angles).astype("f")) ** 2 + (values @ np.sin(angles).astype("f")) ** 2


def _peaks(values: jax.Array, edges: tuple[int, ...]) -> jax.Array:
    """`[batch, ranges, ...]`: the last axis's largest value between each edge and the next."""
    ranges = jnp.where(_averaging(edges) > 0, values[..., None, : edges[-1]], -jnp.inf)
    return jnp.moveaxis(ranges.max(-1), -1, 1)


def _averaging(edges: tuple[int, ...]) -> np.ndarray:
    """`[ranges, edges[-1]]`: takes the mean between each edge and the next."""
    places, bounds = np.arange(edges[-1]), np.array(edges)[:, None]
    inside = (bounds[:-1] <= places) & (places < bounds[1:])
    return (inside / inside.sum(1, keepdims=True)).astype("f")
