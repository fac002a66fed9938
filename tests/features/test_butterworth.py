import jax
import numpy as np
import pytest
from scipy import signal

from lungjax.features import band_pass


@pytest.mark.parametrize(
    ("rate", "low", "high", "design", "samples"),
    [
        (22_050, 100, 2000, ((100, 2000), "bandpass"), 9000),
        (4000, 60, 2000, (60, "highpass"), 9000),
        (4000, 300, 310, ((300, 310), "bandpass"), 500),  # It rings for longer than the clip.
    ],
)
def test_band_pass_matches_scipy(rate, low, high, design, samples, sound):
    audio = np.stack([sound(samples, rate, seed) for seed in range(2)])
    expected = signal.sosfilt(signal.butter(5, *design, fs=rate, output="sos"), audio)
    ours = jax.vmap(lambda clip: band_pass(clip, sample_rate=rate, low=low, high=high))(audio)
    assert ours.dtype == np.float32
    np.testing.assert_allclose(ours, expected, atol=1e-5 * np.abs(expected).max())
