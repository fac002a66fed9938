"""The band-pass filter."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from lungjax.features.base import front_end
from tfds_builders.errors import InputError

_ORDER = 5


@front_end
def band_pass(audio: Array, *, sample_rate: int, low: float, high: float) -> Array:
    """A causal fifth-order Butterworth filter from `low` to `high` Hz, over the last axis.

    It is a high-pass when `high` is half the sample rate or more.
    """
    from scipy.fft import next_fast_len

    samples = audio.shape[-1]
    response = impulse_response(sample_rate, low, high)[:samples]
    size = next_fast_len(samples + len(response), real=True)
    gain = np.fft.rfft(response, size).astype(np.complex64)
    return jnp.fft.irfft(jnp.fft.rfft(audio, size) * gain, size)[..., :samples]


def impulse_response(sample_rate: int, low: float, high: float) -> np.ndarray:
    """The filter's answer to one sample, until it has died away."""
    from scipy import signal  # Slow to import, and most experiments have no band-pass.

    nyquist = sample_rate / 2
    if not 0 < low < min(high, nyquist):
        raise InputError(
            f"A band-pass needs 0 < low < high, with low under {nyquist:g} Hz (half the sample "
            f"rate), but low is {low:g} and high is {high:g}."
        )
    edges, kind = (low, "highpass") if high >= nyquist else ((low, high), "bandpass")
    zeros, poles, gain = signal.butter(_ORDER, edges, kind, fs=sample_rate, output="zpk")
    length = len(poles) + math.ceil(math.log(1e-9) / math.log(np.abs(poles).max()))
    return signal.sosfilt(signal.zpk2sos(zeros, poles, gain), signal.unit_impulse(length))
