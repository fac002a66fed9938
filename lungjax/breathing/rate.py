"""How fast someone breathes, from the phase that a network finds and from the sound's loudness."""

import numpy as np

RATES = np.arange(6, 80, 0.1)
"""In breaths a minute."""
SLOWEST_HEART = 45.0
"""Loudness alone is not believed above this rate, where it may follow the heartbeat."""
WINDOW = 20.0
"""The seconds that a rate is measured over. A longer sound has the median of its windows."""
SMOOTHING = 0.1
"""The deviation, in seconds, of the bell that smooths the phase and the loudness."""
FAINT_PHASE = 0.05
"""A phase whose strength is under this is not followed."""
LEAST_TURNS = 1.5


def breathing_rate(curves: np.ndarray, decibels: np.ndarray, hop: float) -> float | None:
    """Breaths a minute. None if the phase is faint, or turns too little.

    Args:
        curves: `[frames, CURVES]`, `hop` seconds apart.
        decibels: `[frames, bands]`, a spectrogram of the same frames.
    """
    count = max(1, round(len(curves) * hop / WINDOW))
    windows = zip(np.array_split(curves, count), np.array_split(decibels, count), strict=True)
    rates = [rate for window in windows if (rate := _rate(*window, hop))]
    return round(float(np.median(rates)), 1) if rates else None


def phase_turns(curves: np.ndarray, hop: float) -> tuple[np.ndarray, np.ndarray]:
    """For each frame: the turns of the phase so far, and its strength from 0 to 1.

    A phase that is faint, or turns backwards, stands still.
    """
    phase = _smoothed(_phase(curves), hop)
    steps = np.angle(phase[1:] * phase[:-1].conj()) * (abs(phase[1:]) > FAINT_PHASE) / (2 * np.pi)
    return np.maximum.accumulate(np.append(0, steps.cumsum())), abs(phase)


def _rate(curves: np.ndarray, decibels: np.ndarray, hop: float) -> float | None:
    """The median of three estimates, which go wrong on different recordings."""
    turns, strength = phase_turns(curves, hop)
    if strength.mean() < 3 * FAINT_PHASE or turns[-1] < LEAST_TURNS:
        return None
    starts, times = np.arange(0, turns[-1] - 1, 1 / 32), hop * np.arange(len(turns))
    lengths = np.interp(starts + 1, turns, times) - np.interp(starts, turns, times)
    size = max(len(turns), round(600 / hop))
    spectrum = abs(np.fft.fft(_phase(curves), size)) / len(turns)
    steady = np.interp(RATES, 60 * np.arange(size) / size / hop, spectrum)
    correlation = np.interp(60 / RATES, times, _autocorrelation(decibels, hop), right=0)
    by_loudness = RATES[np.argmax(correlation * (RATES < SLOWEST_HEART))]
    by_both = RATES[np.argmax(steady + 0.6 * correlation)]
    return float(np.median([60 / np.median(lengths), by_loudness, by_both]))


def _autocorrelation(decibels: np.ndarray, hop: float) -> np.ndarray:
    """`[frames]`, by lag: that of the levels in the bands of breath sounds."""
    frames, bands = decibels.shape
    levels = decibels[:, bands // 16 : 3 * bands // 4].astype(float)
    levels = np.maximum(levels, np.percentile(levels, 10, axis=0))
    smooth = np.stack([_smoothed(band, hop) for band in (levels - levels.mean(axis=0)).T])
    products = np.fft.irfft(np.square(abs(np.fft.rfft(smooth, 2 * frames))).sum(axis=0))
    return products[:frames] / (products[0] + 1e-9)


def _phase(curves: np.ndarray) -> np.ndarray:
    return 2 * curves[:, 3] - 1 + 1j * (2 * curves[:, 4] - 1)


def _smoothed(values: np.ndarray, hop: float) -> np.ndarray:
    reach = int(3 * SMOOTHING / hop) + 1
    bell = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) * hop / SMOOTHING))
    return np.convolve(values, bell / bell.sum())[reach:-reach]
