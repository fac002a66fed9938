"""The one way in for sound, in training and in prediction: mono float32, full scale 1."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lungjax.io.audio import channels, sound
from lungjax.io.audio.spool import Spool, gather
from lungjax.settings import require

SILENCE = 1e-4
"""A recording whose samples span less than this (about three steps of 16 bits) holds no signal."""
IN_MEMORY = 2**23
"""`stream` keeps up to so many samples in memory: 35 minutes at 4 kHz."""

Samples = np.ndarray | Spool
"""Mono samples that have a length and a mean, and can be sliced."""


def read(path: Path, rate: int) -> tuple[np.ndarray, bool]:
    """A file's samples at `rate`, resampled block by block, and whether it is silent."""
    samples, silent = _read(path, rate, math.inf)
    return samples[:], silent


def stream(path: Path, rate: int) -> tuple[Samples, bool]:
    """As `read`, but the samples of a long file wait in a temporary file."""
    return _read(path, rate, IN_MEMORY)


def _read(path: Path, rate: int, in_memory: float) -> tuple[Samples, bool]:
    source, pieces = sound.open_pieces(path)
    extremes: list[float] = []

    def watched() -> Iterator[np.ndarray]:
        for block in pieces:
            extremes.extend((block.min(), block.max()))
            yield block

    samples = gather(sound.resampled(watched(), source, rate), in_memory)
    return samples, is_silent(np.array(extremes))


def at_rate(samples: Samples, source: int, rate: int) -> Samples:
    """As `resample`, for what `stream` gave."""
    if source == rate:
        return samples
    blocks = (samples[first : first + IN_MEMORY] for first in range(0, len(samples), IN_MEMORY))
    return gather(sound.resampled(blocks, source, rate), IN_MEMORY)


def mix_down(samples: np.ndarray, rate: float = 4000) -> np.ndarray:
    """Mono samples from `[samples]` or `[samples, channels]`, float or signed integer.

    Channels are mixed as a file's are: their mean, unless they would cancel below 2 kHz.
    """
    samples = np.asarray(samples)
    require(samples.dtype.kind in "fi", f"Samples must be floats or integers, not {samples.dtype}.")
    require(samples.size, "There are no samples.")
    require(
        samples.ndim == 1 or (samples.ndim == 2 and samples.shape[1] < samples.shape[0]),
        f"Samples must be [samples] or [samples, channels], not {list(samples.shape)}.",
    )
    require(np.isfinite(samples).all(), "Some samples are not finite.")
    full_scale = -np.iinfo(samples.dtype).min if samples.dtype.kind == "i" else 1
    frames = samples.reshape(len(samples), -1)
    step = channels.step(rate, frames.shape[1])
    dtype = np.float64 if samples.dtype.kind == "i" else samples.dtype
    pieces = (frames[i : i + step].astype(dtype) for i in range(0, len(frames), step))
    return (np.concatenate(list(channels.mix(pieces, rate))) / full_scale).astype(np.float32)


def is_silent(samples: np.ndarray) -> bool:
    return bool(np.ptp(samples) < SILENCE)


def is_white_noise(samples: Samples, rate: int) -> bool:
    """Whether eight bands from 100 to 1700 Hz hold like power. A chest's sound falls steeply."""
    size = rate // 20
    count = len(samples) // size
    if not count or rate < 3400:
        return False
    if count <= 2000:
        frames = samples[: count * size].reshape(count, size)
    else:
        firsts = range(0, count * size, -(-count // 2000) * size)
        frames = np.array([samples[first : first + size] for first in firsts])
    power = np.square(np.abs(np.fft.rfft(frames * np.hanning(size)))).sum(axis=0)
    bands = power[5:85].reshape(8, 10).sum(axis=1) + 1e-30
    unevenness = np.log(bands.mean()) - np.log(bands).mean()
    return bool(unevenness < 0.01 + 0.5 / len(frames))  # White noise: about 0.09 / frames.


def resample(samples: np.ndarray, source: float, rate: int) -> np.ndarray:
    return np.concatenate(list(sound.resampled([samples], source, rate)))


def cut(samples: Samples, rate: float, start: float, end: float) -> np.ndarray:
    """The samples between two times in seconds."""
    return samples[round(start * rate) : round(end * rate)]


def repeat(samples: np.ndarray, length: int) -> np.ndarray:
    """Repeats a short clip up to `length` samples. A longer one is kept whole."""
    return samples if len(samples) >= length else np.resize(samples, length)
