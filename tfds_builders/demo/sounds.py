"""Synthetic breaths, wheezes and crackles. They are caricatures, made to be easy to learn."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import soxr

RATE = 8_000

# Continuous sounds: the range of the pitch in hertz, and the strength of each harmonic.
_TONES = {
    "rhonchus": ((90, 130), (1.0, 0.9, 0.7, 0.4)),
    "low wheeze": ((280, 420), (1.0, 0.4)),
    "wheeze": ((480, 700), (1.0, 0.3)),
    "stridor": ((1150, 1500), (1.0,)),
}
# Crackles: the range of the pitch in hertz, the decay in seconds, and how many come a second.
_CLICKS = {
    "coarse": ((250, 400), 0.0030, 6),
    "fine": ((900, 1300), 0.0008, 8),
}
# The airways' resonance in hertz, and its strength.
_AIRWAYS = {"healthy": (200, 0.5), "chronic": (560, 2.5), "non-chronic": (1250, 2.0)}
# The power of the sine that the flow follows, and the strength of the hiss. An inhalation is
# bright, an exhalation is dull, and both set in quickly.
_PHASES = {"": (2, 0.3), "I": (0.25, 1.0), "E": (0.25, 0.0)}


@dataclasses.dataclass(frozen=True)
class Device:
    """A stethoscope: its sample rate, and the corners of its pass band, in hertz."""

    rate: int
    low: float
    high: float


@dataclasses.dataclass(frozen=True)
class Chest:
    """What stays the same over one patient's recordings.

    Attributes:
        airways: `healthy`, `chronic` or `non-chronic`.
        scale: Multiplies the frequencies of the breath sound.
        pulse: Heartbeats a second.
        noise: The background's level, against a breath's.
    """

    airways: str
    scale: float
    pulse: float
    noise: float


@dataclasses.dataclass(frozen=True)
class Breath:
    """A breath, or its phase `I` or `E`, in seconds, with its tones and crackles."""

    start: float
    end: float
    sounds: tuple[str, ...] = ()
    phase: str = ""


def draw_chest(rng: np.random.Generator, airways: str) -> Chest:
    return Chest(airways, rng.uniform(0.88, 1.12), rng.uniform(1, 1.8), rng.uniform(0.2, 0.45))


def draw_breaths(rng: np.random.Generator, sounds: Sequence[tuple[str, ...]]) -> list[Breath]:
    """Breaths of about 2.5 s, one after another, on whole milliseconds."""
    edges = np.cumsum([rng.uniform(0.05, 0.2), *rng.uniform(2.3, 2.7, len(sounds))]).round(3)
    return [Breath(float(edges[i]), float(edges[i + 1]), s) for i, s in enumerate(sounds)]


def breathe(
    rng: np.random.Generator, chest: Chest, breaths: Sequence[Breath], seconds: float
) -> np.ndarray:
    """The sound at the chest wall, `[seconds * RATE]`."""
    size = round(seconds * RATE)
    hertz, time = _frequencies(size), np.arange(size, dtype=np.float32) / RATE
    centre, strength = _AIRWAYS[chest.airways]
    resonance = strength * np.exp(-0.5 * ((hertz / (centre * chest.scale) - 1) / 0.16) ** 2)
    air = _noise(rng, size, _low_pass(hertz, 300 * chest.scale, 2) + 0.4 * resonance)
    hiss = _noise(rng, size, _low_pass(hertz, 1700, 8) * (1 - _low_pass(hertz, 700, 4)))
    beat = (time * chest.pulse + rng.random()) % 1
    heart = np.sin(2 * np.pi * 45 * time) * np.exp(-(((beat - 0.5) / 0.05) ** 2))
    sound = chest.noise * (_noise(rng, size, _low_pass(hertz, 90, 2.5)) + 2 * heart)
    for breath in breaths:
        span = slice(round(breath.start * RATE), round(breath.end * RATE))
        phase = np.linspace(0, 1, len(sound[span]), dtype=np.float32)
        width, brightness = _PHASES[breath.phase]
        flow = np.abs(np.sin(np.pi * phase**0.85)) ** width
        # The hiss at the height of the flow gives each breath one peak of brightness.
        bright = brightness * flow**6 * hiss[span]
        sound[span] += rng.uniform(0.8, 1.2) * (flow * air[span] + bright)
        for name in breath.sounds:
            added = (_tone if name in _TONES else _crackles)(rng, name, len(phase))
            sound[span] += rng.uniform(0.8, 1.25) * np.minimum(1, 2.5 * flow) * added
    return sound


def with_poor_quality(rng: np.random.Generator, sound: np.ndarray) -> np.ndarray:
    """Buries a sound under rubbing and knocks, and overloads it."""
    size = len(sound)
    rubbing = _noise(rng, size, _low_pass(_frequencies(size), rng.uniform(1500, 3000), 1))
    bursts = np.interp(np.arange(size), np.linspace(0, size, 40), rng.uniform(0.5, 1.6, 40) ** 3)
    return np.clip(0.1 * sound + bursts * rubbing, -3, 3)


def record(rng: np.random.Generator, sound: np.ndarray, device: Device) -> np.ndarray:
    """The sound as a device stores it: filtered, at its rate, with its own noise and gain."""
    hertz = _frequencies(len(sound))
    response = _low_pass(hertz, device.high, 2) * (1 - _low_pass(hertz, device.low, 2))
    floor = rng.uniform(0.003, 0.01) * (rng.random(len(sound), np.float32) - 0.5)
    stored = soxr.resample(_filter(sound.astype(np.float32), response) + floor, RATE, device.rate)
    return stored * min(rng.uniform(0.03, 0.06) / stored.std(), 0.98 / np.abs(stored).max())


def _tone(rng: np.random.Generator, name: str, size: int) -> np.ndarray:
    pitches, harmonics = _TONES[name]
    glide = 1 + 0.05 * np.sin(
        np.linspace(0, rng.uniform(2, 5), size, dtype=np.float32) + rng.uniform(0, 6)
    )
    angle = (2 * np.pi * np.cumsum(rng.uniform(*pitches) * glide) / RATE).astype(np.float32)
    return 2.5 * np.sum([a * np.sin(k * angle) for k, a in enumerate(harmonics, 1)], axis=0)


def _crackles(rng: np.random.Generator, name: str, size: int) -> np.ndarray:
    pitches, decay, density = _CLICKS[name]
    time = np.arange(round(8 * decay * RATE)) / RATE
    sound = np.zeros(size + len(time))
    step = RATE / density
    for position in np.arange(0, size - step, step):
        start = int(position + rng.uniform(0, 0.6) * step)
        click = np.cos(2 * np.pi * rng.uniform(*pitches) * time) * np.exp(-time / decay)
        sound[start : start + len(time)] += rng.uniform(18, 28) * click
    return sound[:size]


def _padded(size: int) -> int:
    return -(-size // 8192) * 8192  # Lengths with small factors transform quickly.


def _frequencies(size: int) -> np.ndarray:
    return np.fft.rfftfreq(_padded(size), 1 / RATE).astype(np.float32)


def _low_pass(hertz: np.ndarray, corner: float, order: float) -> np.ndarray:
    return 1 / (1 + (hertz / corner) ** order)


def _filter(sound: np.ndarray, response: np.ndarray) -> np.ndarray:
    spectrum = np.fft.rfft(sound, _padded(len(sound)), norm="ortho")
    return np.fft.irfft(spectrum * response, norm="ortho")[: len(sound)]


def _noise(rng: np.random.Generator, size: int, response: np.ndarray) -> np.ndarray:
    """Noise of unit power, whose spectrum follows `response`."""
    spectrum = (rng.random(2 * len(response), np.float32) - 0.5).view(np.complex64)
    noise = np.fft.irfft(spectrum * response)[:size]
    return noise / noise.std()
