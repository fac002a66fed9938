"""What is done to a lung sound before it becomes a teaching clip. All take `[samples]` at 4 kHz."""

import io
from collections.abc import Callable

import numpy as np
import soundfile
from scipy import ndimage, signal

from lungjax import audio

RATE = 4000


def filtered(samples: np.ndarray, hertz: float, kind: str) -> np.ndarray:
    return signal.sosfilt(signal.butter(4, hertz, kind, fs=RATE, output="sos"), samples)


def denoised(samples: np.ndarray) -> np.ndarray:
    """Spectral subtraction of up to 20 dB. A frequency's noise is its 40th percentile, doubled."""
    spectra = signal.stft(samples, nperseg=256)[2]
    power = ndimage.uniform_filter(abs(spectra) ** 2, 3).clip(1e-20)
    gain = (1 - 2 * np.percentile(power, 40, axis=1, keepdims=True) / power).clip(0.1)
    return signal.istft(spectra * gain)[1]


def compressed(samples: np.ndarray) -> np.ndarray:
    """Three to one, over 0.1 s."""
    power = ndimage.uniform_filter1d(np.square(samples, dtype=float), RATE // 10).clip(0)
    return samples * (power + 1e-3 * power.mean()) ** (-1 / 3)


def as_mp3(samples: np.ndarray) -> np.ndarray:
    file, loud = io.BytesIO(), (0.9 * samples / abs(samples).max()).astype(np.float32)
    soundfile.write(file, audio.resample(loud, RATE, 16_000), 16_000, format="MP3")
    file.seek(0)
    decoded, rate = soundfile.read(file, dtype="float32")
    return audio.resample(decoded, rate, RATE)


def mixed(samples: np.ndarray, other: np.ndarray) -> np.ndarray:
    """With another sound over it, which has as much power above 100 Hz."""
    other = np.resize(other, len(samples))
    own, its = (filtered(each, 100, "highpass").std() for each in (samples, other))
    return samples + other * own / (its + 1e-9)


ALTERATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "as recorded": lambda x: x,
    "high-passed at 200 Hz": lambda x: filtered(x, 200, "highpass"),
    "resampled to 2 kHz": lambda x: audio.resample(audio.resample(x, RATE, 2000), 2000, RATE),
    "denoised": denoised,
    "compressed": compressed,
    "3 s of it": lambda x: x[RATE : 4 * RATE],
    "3 s of it, looped": lambda x: np.tile(x[RATE : 4 * RATE], 4),
    "30% faster": lambda x: audio.resample(x, 1.3 * RATE, RATE),
    "high-passed, denoised, MP3": lambda x: as_mp3(denoised(filtered(x, 100, "highpass"))),
}
