import numpy as np
import pytest

from lungjax.encoders import ENCODERS, Encoder

RATE = 4000


def bands(weights: str = "", power: float = 1.0):
    """Frames of 100 samples, their spectra, and a projection of those."""
    matrix = np.load(weights) if weights else np.eye(51, 6)

    def embed(waveform, layers):
        bands.calls.append(tuple(layers))
        frames = waveform[: len(waveform) // 100 * 100].reshape(-1, 100)
        spectra = np.log(np.abs(np.fft.rfft(frames)) ** power + 1e-3)
        return {"frames": frames, "spectra": spectra, "mixed": spectra @ matrix}

    return Encoder(embed, RATE, ("frames", "spectra", "mixed"), longest=5.0)


@pytest.fixture
def toy(monkeypatch, tmp_path):
    """The `features` of a registered encoder. `calls` has the layers of each clip that it ran."""
    monkeypatch.setitem(ENCODERS, "bands", bands)
    bands.calls = []
    np.save(
        tmp_path / "matrix.npy", np.random.default_rng(list(bytes(tmp_path))).normal(size=(51, 6))
    )
    return {"encoder": "bands", "weights": str(tmp_path / "matrix.npy")}


@pytest.fixture
def calls(toy):
    return bands.calls


@pytest.fixture
def sound():
    def sound(seconds, rate=RATE, seed=0):
        noise = np.random.default_rng(seed).normal(0, 0.02, round(seconds * rate))
        return (noise + 0.1 * np.sin(np.arange(len(noise)) * 2000 / rate)).astype(np.float32)

    return sound


@pytest.fixture
def frozen():
    from lungjax.config import Patches
    from lungjax.encoders.frozen import Frozen

    return lambda encoder, **features: Frozen.of(
        {"encoder": str(encoder)} | features, Patches(frames=1)
    )
