"""Kaldi's log filter bank, as the Audio Spectrogram Transformer and BEATs take it."""

import math
import numbers

import jax.numpy as jnp
import numpy as np
from jax import Array

from lungjax.declarations import declare
from lungjax.features.base import count_frames, frame, frequency_range, front_end, matmul
from lungjax.features.constants import taper_named
from lungjax.features.stft import fft_size
from lungjax.io.errors import InputError


@declare(gives=["scaled"])
@front_end
def kaldi_fbank(
    audio: Array,
    *,
    sample_rate: int,
    bands: int,
    hop: int,
    window: int = 400,
    fft: int | None = None,
    fmin: float = 20.0,
    fmax: float | None = None,
    taper: str = "hann",
    mean: float = -4.2677393,
    std: float = 4.5689974,
    amplitude: float = 1.0,
) -> Array:
    """Kaldi's log mel filter bank, scaled as Transformers' `ASTFeatureExtractor` scales it.

    The result is (ln(power) - `mean`) / (2 `std`); the defaults are AudioSet's. As in Kaldi, frame
    t begins at sample `t * hop`. Kaldi drops the last frames, which reach past the clip.

    `amplitude` multiplies the samples first, which moves the floor of the logarithm. `taper` may
    also be Kaldi's own, `povey`.
    """
    if not (all(isinstance(x, numbers.Real) and math.isfinite(x) for x in (mean, std)) and std > 0):
        raise InputError(f"Settings need a finite mean and std > 0, not {mean!r} and {std!r}.")
    if not (isinstance(amplitude, numbers.Real) and 0 < amplitude < math.inf):
        raise InputError(f"Setting amplitude must be a positive number, not {amplitude!r}.")
    name, exponent = ("hann", 0.85) if taper == "povey" else (taper, 1)
    fft = fft_size(window, fft or 1 << (int(window) - 1).bit_length())
    weights = _weights(sample_rate, fft, bands, *frequency_range(sample_rate, fmin, fmax))
    frames = count_frames(audio.shape[-1], hop)
    pieces = frame(amplitude * audio, start=0, length=window, hop=hop, frames=frames)
    pieces -= pieces.mean(axis=-1, keepdims=True)
    pieces -= 0.97 * jnp.concatenate([pieces[..., :1], pieces[..., :-1]], axis=-1)
    spectra = jnp.fft.rfft(pieces * taper_named(name, window, periodic=False) ** exponent, fft)
    power = matmul(spectra.real**2 + spectra.imag**2, weights.T).mT
    return (jnp.log(jnp.maximum(power, np.finfo(np.float32).eps)) - mean) / (2 * std)


def _weights(sample_rate: int, fft: int, bands: int, fmin: float, fmax: float) -> np.ndarray:
    """[bands, fft // 2 + 1] triangles of height 1. Unlike librosa's, they are straight in mels."""
    mels = np.log(700 + np.fft.rfftfreq(fft, 1 / sample_rate))
    edges, step = np.linspace(np.log(700 + fmin), np.log(700 + fmax), bands + 2, retstep=True)
    return np.maximum(0, 1 - np.abs(mels - edges[1:-1, None]) / step)
