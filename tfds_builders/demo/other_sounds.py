"""Synthetic recordings in the layout of the corpus of other sounds."""

from pathlib import Path

import numpy as np

from tfds_builders.demo import sounds
from tfds_builders.demo.writing import PATIENTS, write_audio

_TIME = np.arange(4 * sounds.RATE) / sounds.RATE
_DEVICES = {"train": sounds.Device(4_000, 20, 1900), "test": sounds.Device(8_000, 40, 1500)}


def write(folder: Path, patients: int, rng: np.random.Generator) -> None:
    """The kinds take turns, in both splits. Each split has a collection of its own."""
    counts = dict.fromkeys(_DEVICES, 0)
    for index in range(patients):
        split = PATIENTS[index % len(PATIENTS)][1]
        for _ in range(2):
            kind, make = list(_KINDS.items())[counts[split] % len(_KINDS)]
            counts[split] += 1
            path = folder / split / kind / f"demo-{split}" / str(index) / "sound.wav"
            write_audio(path, make(rng), _DEVICES[split], rng)


def _bursts(rng: np.random.Generator, hertz: float, width: float, delay: float = 0) -> np.ndarray:
    """Bells that come `hertz` times a second, each about `width` seconds long."""
    since = (_TIME - delay) % (1 / hertz)
    return rng.uniform(0.6, 1) * np.exp(-np.square(2 * since / width - 2))


def _voice(pitch: np.ndarray) -> np.ndarray:
    return np.sin(np.outer(np.cumsum(2 * np.pi * pitch / sounds.RATE), [1, 2, 3, 4])).sum(axis=1)


def _heart(rng: np.random.Generator) -> np.ndarray:
    pulse = rng.uniform(1, 2)
    beats = _bursts(rng, pulse, 0.05) + _bursts(rng, pulse, 0.04, delay=0.35 / pulse)
    return beats * np.sin(2 * np.pi * rng.uniform(50, 120) * _TIME)


def _speech(rng: np.random.Generator) -> np.ndarray:
    pitch = rng.uniform(90, 220) * (1 + 0.1 * np.sin(7 * _TIME))
    return _voice(pitch) * _bursts(rng, rng.uniform(3, 5), 0.1)


def _crying(rng: np.random.Generator) -> np.ndarray:
    cries = _bursts(rng, rng.uniform(0.6, 0.9), 0.5)
    return _voice(rng.uniform(350, 450) * (1 + 0.2 * cries)) * cries


def _noise(rng: np.random.Generator) -> np.ndarray:
    return sounds.with_poor_quality(rng, np.zeros(len(_TIME)))


def _breathing(rng: np.random.Generator) -> np.ndarray:
    breaths = sounds.draw_breaths(rng, [()] * 2)
    return sounds.breathe(rng, sounds.draw_chest(rng, "healthy"), breaths, breaths[-1].end + 0.1)


_KINDS = dict(heart=_heart, speech=_speech, crying=_crying, noise=_noise, breathing=_breathing)
