import librosa
import numpy as np
import pytest
import ssqueezepy

from lungjax import features

# ssqueezepy's wavelet, the radians per sample at which it peaks at scale 1, and its peak gain.
WAVELETS = {
    "amor": (("morlet", {"mu": 6}), 6, 2**0.5 * np.pi**0.25),
    "morse": (("gmw", {"gamma": 3, "beta": 20}), (20 / 3) ** (1 / 3), 2),
}


def error(decibels, magnitude):
    """The largest difference in magnitude, as a share of the peak."""
    magnitude = magnitude[:, : decibels.shape[1]]
    return np.abs(10 ** (np.asarray(decibels) / 20) - magnitude).max() / magnitude.max()


@pytest.mark.parametrize(
    ("rate", "bands", "hop", "tolerance"),
    [
        # At an odd hop librosa cannot halve the rate for each octave, and is at its most exact.
        (16_000, 64, 255, 0.005),
        (16_000, 64, 256, 0.03),
        (22_050, 96, 512, 0.03),
    ],
)
def test_cqt_matches_librosa(rate, bands, hop, tolerance, sound):
    audio = sound(17_000, rate)
    reference = librosa.cqt(audio, sr=rate, n_bins=bands, hop_length=hop, sparsity=0)
    ours = features.cqt(audio, sample_rate=rate, bands=bands, hop=hop)
    assert error(ours, np.abs(reference)) < tolerance


@pytest.mark.parametrize(
    ("settings", "frequency", "band"),
    [
        (dict(bands=24, fmin=100), 200, 12),
        (dict(bands=24, fmin=100, fmax=1600), 200, 6),
        (dict(bands=48, fmin=500), 1000, 24),  # Four octaves do not fit under 2 kHz.
    ],
)
def test_cqt_bands_fill_the_range(settings, frequency, band):
    sine = np.sin(2 * np.pi * frequency * np.arange(2000) / 4000)
    assert features.cqt(sine, sample_rate=4000, hop=100, **settings)[:, 10].argmax() == band


@pytest.mark.parametrize("name", WAVELETS)
@pytest.mark.parametrize("hop", [259, 120])
def test_scalograms_match_ssqueezepy_averaged_over_every_sample(name, hop, sound):
    wavelet, centre, gain = WAVELETS[name]
    audio = sound(9000, 4000)  # Long enough for two blocks at hop 120.
    ours = features.FRONT_ENDS[name](audio, sample_rate=4000, bands=128, hop=hop)
    scales = centre * 4000 / (2 * np.pi * np.geomspace(4000 / 3, 50, 128))
    transform = ssqueezepy.cwt(np.pad(audio, 1000), wavelet, scales, padtype=None)[0][::-1]
    power = np.abs(2 / gain * transform) ** 2
    # A frame of even length ends on half a sample at each side.
    starts = (1000 - hop // 2, 1000 - (hop - 1) // 2)
    power = sum(power[:, start : start + ours.shape[1] * hop] for start in starts) / 2
    reference = np.sqrt(power.reshape(128, -1, hop).mean(axis=-1))
    assert error(ours, reference) < 0.01
    assert np.percentile(np.abs(ours - 20 * np.log10(reference)), 99) < 0.25


@pytest.mark.parametrize("name", WAVELETS)
def test_a_sine_of_amplitude_one_gives_zero_decibels(name):
    sine = np.sin(2 * np.pi * 200 * np.arange(2000) / 4000)
    settings = dict(sample_rate=4000, bands=3, hop=100, fmin=100, fmax=400)
    assert features.FRONT_ENDS[name](sine, **settings)[1, 10] == pytest.approx(0, abs=1e-3)


def test_a_crackle_keeps_its_energy_wherever_it_falls_in_a_frame():
    clicks = np.eye(2000, dtype=np.float32)[900:1159:7]
    scalograms = features.amor(clicks, sample_rate=4000, bands=12, hop=259, fmax=2000)
    energy = np.sum(10 ** (np.asarray(scalograms) / 10), axis=-1)
    np.testing.assert_allclose(energy / energy.mean(axis=0), 1, atol=0.01)
