"""Front ends whose filters are shorter the higher their frequency: the CQT and two scalograms.

They filter in the time domain, an octave at a time, and only at the instants that are needed.
That makes them a few matrix products, and each frame depends on nearby samples alone.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from lungjax.features.base import (
    count_frames,
    decibels,
    excerpt,
    frame,
    frequency_range,
    front_end,
    matmul,
)
from tfds_builders.errors import InputError

_C1 = 440 * 2 ** (-45 / 12)  # 32.7 Hz
_LONGEST_FILTER = 10  # seconds


@front_end
def cqt(
    audio: Array,
    *,
    sample_rate: int,
    bands: int,
    hop: int,
    fmin: float = _C1,
    fmax: float | None = None,
) -> Array:
    """The constant-Q transform, scaled as librosa's, in dB from -120 up.

    Bands are a semitone apart, or closer if they would not fit under half the sample rate.
    Given `fmax`, they divide the range from `fmin` to it.
    """
    fmin, top = _log_range(sample_rate, fmin, fmax)
    span = math.log2(top / fmin) if fmax else min(math.log2(top / fmin), bands / 12)
    frequencies = fmin / sample_rate * 2 ** (span * np.arange(bands) / bands)
    quality = 1 / math.tanh(math.log(2) * span / bands)
    _check_length(quality / fmin)
    frames = count_frames(audio.shape[-1], hop)
    powers = []
    for octave in _octaves(frequencies):
        lengths = quality / octave
        reach = int(lengths[0] / 2)
        time = np.arange(-reach, reach + 1)[:, None]
        taper = np.cos(np.pi * np.clip(time / lengths, -0.5, 0.5)) ** 2
        kernels = np.sqrt(lengths) * taper / taper.sum(0) * np.exp(2j * np.pi * octave * time)
        powers.append(_filtered_power(audio, kernels, first=0, stride=hop, count=frames))
    return decibels(jnp.concatenate(powers, axis=-1).mT, floor=-120)


@front_end
def amor(
    audio: Array,
    *,
    sample_rate: int,
    bands: int,
    hop: int,
    fmin: float = 50.0,
    fmax: float | None = None,
) -> Array:
    """The scalogram of the analytic Morlet wavelet with centre 6, in dB from -130 up.

    Bands are log-spaced from `fmin` to `fmax`, a third of the sample rate unless given.
    A frame is the mean power over its `hop` samples; a sine of amplitude 1 gives 0 dB.
    """

    def gain(ratio: np.ndarray) -> np.ndarray:
        return 2 * np.exp(-((6 * ratio - 6) ** 2) / 2)

    return _scalogram(audio, gain, 6, sample_rate, bands, hop, fmin, fmax)


@front_end
def morse(
    audio: Array,
    *,
    sample_rate: int,
    bands: int,
    hop: int,
    fmin: float = 50.0,
    fmax: float | None = None,
) -> Array:
    """The scalogram of the Morse wavelet with gamma 3 and beta 20; otherwise like `amor`."""
    gamma, beta = 3, 20

    def gain(ratio: np.ndarray) -> np.ndarray:
        return 2 * ratio**beta * np.exp(beta / gamma * (1 - ratio**gamma))

    return _scalogram(audio, gain, math.sqrt(gamma * beta), sample_rate, bands, hop, fmin, fmax)


def _scalogram(
    audio: Array,
    gain: Callable[[np.ndarray], np.ndarray],
    duration: float,
    sample_rate: int,
    bands: int,
    hop: int,
    fmin: float,
    fmax: float | None,
) -> Array:
    """`gain` maps frequency / centre to the wavelet's spectrum. `duration` is the standard
    deviation of its envelope, in radians of its carrier."""
    fmin, fmax = _log_range(sample_rate, fmin, sample_rate / 3 if fmax is None else fmax)
    _check_length(10 * duration / (2 * np.pi * fmin))
    frames = count_frames(audio.shape[-1], hop)
    powers = []
    for octave in _octaves(np.geomspace(fmin, fmax, bands) / sample_rate):
        deviations = duration / (2 * np.pi * octave)
        reach = math.ceil(5 * deviations[0])
        spectra = gain(np.arange(4 * reach)[:, None] / (4 * reach) / octave)
        kernels = np.fft.ifft(spectra, axis=0)[np.arange(-reach, reach + 1)]
        # Power changes no faster than the envelope, so these instants are enough to average it.
        stride = max(1, int(min(1.25 * deviations[-1], hop / 8)))
        indices, weights = _frame_means(frames, hop, stride)
        first, count = stride // 2 - hop // 2, indices.max() + 1
        power = _filtered_power(audio, kernels, first=first, stride=stride, count=count)
        powers.append(jnp.sum(power[..., indices, :] * weights[..., None], axis=-2))
    return decibels(jnp.concatenate(powers, axis=-1).mT, floor=-130)


def _frame_means(frames: int, hop: int, stride: int) -> tuple[np.ndarray, np.ndarray]:
    """Which stretches of `stride` samples each frame overlaps, and its share in each."""
    starts = hop * np.arange(frames)[:, None]
    indices = starts // stride + np.arange(math.ceil(hop / stride) + 1)
    before, after = (np.clip(i * stride - starts, 0, hop) for i in (indices, indices + 1))
    return indices, ((after - before) / hop).astype(np.float32)


def _filtered_power(
    audio: Array, kernels: np.ndarray, *, first: int, stride: int, count: int
) -> Array:
    """[..., count, bands]: the power of complex `kernels`, [taps, bands], centred on `count`
    samples that are `stride` apart from sample `first` on."""
    taps, bands = kernels.shape
    matrix = np.concatenate([kernels.real, kernels.imag], axis=1).astype(np.float32)
    start = first - taps // 2
    if stride < 2 * bands:
        parts = matmul(frame(audio, start=start, length=taps, hop=stride, frames=count), matrix)
    else:
        # Cheaper than copying out long frames: filter each block once per piece of the kernels.
        pieces = math.ceil(taps / stride)
        matrix = np.pad(matrix, [(0, pieces * stride - taps), (0, 0)])
        matrix = np.concatenate(np.split(matrix, pieces), axis=1)
        blocks = excerpt(audio, start, (count + pieces - 1) * stride)
        products = matmul(blocks.reshape(*audio.shape[:-1], -1, stride), matrix)
        shares = jnp.split(products, pieces, axis=-1)
        parts = sum(share[..., i : i + count, :] for i, share in enumerate(shares))
    return parts[..., :bands] ** 2 + parts[..., bands:] ** 2


def _octaves(frequencies: np.ndarray) -> list[np.ndarray]:
    """Log-spaced frequencies in even groups of at most an octave."""
    octaves = math.ceil(math.log2(frequencies[-1] / frequencies[0]))
    return np.array_split(frequencies, np.clip(octaves, 1, len(frequencies)))


def _log_range(sample_rate: int, fmin: float, fmax: float | None) -> tuple[float, float]:
    if fmin == 0:
        raise InputError("Setting fmin must be above 0 for bands on a logarithmic scale.")
    return frequency_range(sample_rate, fmin, fmax)


def _check_length(seconds: float) -> None:
    if seconds > _LONGEST_FILTER:
        raise InputError(
            f"The lowest band needs a filter of {seconds:.0f} s, and the limit is "
            f"{_LONGEST_FILTER} s. Raise fmin, or widen the bands."
        )
