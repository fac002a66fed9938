import numpy as np
import pytest


@pytest.fixture(scope="session")
def sound():
    """Makes noise with a rising wheeze and two crackles."""

    def make(samples, rate, seed=0):
        time = np.arange(samples) / rate
        audio = np.random.default_rng(seed).normal(scale=0.02, size=samples)
        audio += 0.1 * np.sin(2 * np.pi * (200 * time + 60 * time**2))
        audio[[samples // 3, samples // 2]] += 0.8
        return audio.astype(np.float32)

    return make
