"""The short-time Fourier transform."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from lungjax.features.base import count_frames, frame
from tfds_builders.errors import InputError


def hann(length: int) -> np.ndarray:
    """The periodic Hann window."""
    return np.hanning(length + 1)[:-1]


def fft_size(window: int, fft: int | None) -> int:
    """Checks `fft`, which is twice the window unless it is given."""
    if fft is not None and fft < window:
        raise InputError(f"Setting fft ({fft}) must be at least window ({window}).")
    return fft or 2 * window


def power_spectra(audio: Array, taper: np.ndarray, *, fft: int, hop: int) -> Array:
    """[..., samples] -> [..., fft // 2 + 1, frames]: squared magnitudes of tapered frames."""
    frames = count_frames(audio.shape[-1], hop)
    pieces = frame(audio, start=-(len(taper) // 2), length=len(taper), hop=hop, frames=frames)
    spectra = jnp.fft.rfft(pieces * taper.astype(np.float32), fft)
    return (spectra.real**2 + spectra.imag**2).mT
