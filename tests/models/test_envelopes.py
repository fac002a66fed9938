import jax
import numpy as np

from lungjax.models.layers.envelopes import MODULATIONS, envelope_statistics

statistics = jax.jit(envelope_statistics)
RNG = np.random.default_rng(0)
SOUNDING = (np.arange(320) < 250).astype("f")[None, None]


def test_they_hear_no_level_no_colour_no_high_band_and_nothing_after_the_end():
    x = RNG.normal(0, 5, (1, 32, 320)).astype("f")
    other = x + RNG.normal(20, 10, (1, 32, 1)).astype("f")
    other[:, 22:], other[..., 250:] = -100, -100
    np.testing.assert_allclose(statistics(other, SOUNDING), statistics(x, SOUNDING), atol=1e-3)


def test_the_modulation_spectrum_peaks_at_the_beat():
    x = np.tile(5 * np.sin(2 * np.pi * 12 * np.arange(320) / 320), (1, 32, 1)).astype("f")
    spectrum = statistics(x, 0 * SOUNDING + 1)[0, : len(MODULATIONS) - 1]
    assert MODULATIONS[spectrum.argmax() :][:2] == (9, 14)
