import librosa
import numpy as np
import pytest
import soxr
from gammatone.fftweight import fft_gtgram
from spafe.features.gfcc import gfcc as spafe_gfcc
from spafe.utils.preprocessing import SlidingWindow

from lungjax import features
from lungjax.features import stft


def assert_close(ours, reference):
    """Within 1e-5 of the peak. A reference may have one frame more."""
    reference = reference[:, : ours.shape[1]]
    np.testing.assert_allclose(ours, reference, atol=1e-5 * np.abs(reference).max(), rtol=0)


def librosa_log_mel(audio, sample_rate, bands, hop, window, fft=None, taper="hann", **limits):
    power = librosa.feature.melspectrogram(
        y=audio.astype(np.float64),
        sr=sample_rate,
        n_mels=bands,
        hop_length=hop,
        win_length=window,
        n_fft=fft or 2 * window,
        window=taper,
        **limits,
    )
    return librosa.power_to_db(power, top_db=None)


@pytest.mark.parametrize(
    "settings",
    [
        dict(sample_rate=16_000, bands=64, hop=256, window=1024),
        dict(sample_rate=22_050, bands=96, hop=512, window=2048, fft=2048),
        dict(sample_rate=4000, bands=20, hop=77, window=200, fft=256, fmin=60, fmax=900),
        dict(sample_rate=8000, bands=40, hop=160, window=400, taper="hamming", htk=True),
    ],
)
def test_log_mel_matches_librosa(settings, sound):
    audio = sound(12_000, settings["sample_rate"])
    assert_close(features.log_mel(audio, **settings), librosa_log_mel(audio, **settings))


@pytest.mark.parametrize("given", [{}, dict(window=1024, taper="hamming", htk=True)])
def test_mfcc_matches_librosa(sound, given):
    audio = sound(12_000, 16_000)
    settings = dict(sample_rate=16_000, hop=256, **given)
    mels = librosa_log_mel(audio, bands=128, **{"window": 1024} | settings)
    reference = librosa.feature.mfcc(S=mels, n_mfcc=64)
    assert_close(features.mfcc(audio, bands=64, **settings), reference)


@pytest.mark.parametrize("shape", [(1, 9001), (3, 3, 700)])
def test_blocks_give_the_frames_of_the_whole(shape, monkeypatch):
    monkeypatch.setattr(stft, "BLOCK", 2**13)
    audio = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    settings = dict(sample_rate=4000, bands=12, hop=50, window=100, fft=256)
    ours, reference = features.log_mel(audio, **settings), librosa_log_mel(audio, **settings)
    np.testing.assert_allclose(ours, reference[..., : ours.shape[-1]], atol=1e-3)


@pytest.mark.parametrize(
    ("rate", "bands", "hop", "window"),
    [(16_000, 64, 256, 1024), (16_000, 64, 400, 1024), (4000, 128, 259, 512)],
)
def test_gammatone_matches_fft_gtgram(rate, bands, hop, window, sound):
    audio = sound(12_000, rate)
    # The reference starts its first FFT, twice the window long, on sample 0.
    reference = fft_gtgram(np.pad(audio, window), rate, window / rate, hop / rate, bands, 50)
    ours = features.gammatone(audio, sample_rate=rate, bands=bands, hop=hop, window=window)
    assert_close(10 ** (ours / 20), reference)
    assert_close(ours, 20 * np.log10(reference[:, : ours.shape[1]]))


def test_subframes_are_the_mean_power_of_fft_gtgram_at_a_shorter_hop(sound):
    audio = sound(12_000, 4000)
    # Three windows, 90 samples apart, of which the first is centred 90 samples before the frame.
    fine = fft_gtgram(np.pad(audio, (256 + 90, 600)), 4000, 256 / 4000, 90 / 4000, 32, 50)
    ours = features.gammatone(audio, sample_rate=4000, bands=32, hop=270, window=256, subframes=3)
    assert_close(ours, 10 * np.log10((fine[:, :135] ** 2).reshape(32, 45, 3).mean(axis=-1)))


def test_transients_are_the_loudest_of_four_short_spectra(sound):
    audio = sound(2000, 4000)
    settings = dict(sample_rate=4000, bands=16, hop=64, fmin=50, fmax=1800)
    filters = librosa.filters.mel(sr=4000, n_fft=512, n_mels=16, fmin=50, fmax=1800)
    centres = filters @ np.fft.rfftfreq(512) / filters.sum(axis=1)
    # Windows of 32 samples, centred 24 and 8 samples before and after each frame's centre.
    pieces = librosa.util.frame(np.pad(audio, (40, 200)), frame_length=32, hop_length=16)
    kernel = np.exp(-2j * np.pi * np.outer(centres, range(32))) * np.hanning(33)[:-1]
    power = np.abs(kernel @ pieces[:, :128]).reshape(16, 32, 4).max(axis=-1) ** 2
    assert_close(features.transients(audio, **settings), 10 * np.log10(power))


def test_gfcc_matches_spafe(sound):
    audio = sound(10_000, 4000)
    window = SlidingWindow(0.256, 0.128, "hamming")
    reference = spafe_gfcc(np.pad(audio, 512), 4000, 20, window=window, nfft=2048).T
    assert_close(features.gfcc(audio, sample_rate=4000, bands=20, hop=512), reference)


@pytest.mark.parametrize(
    ("name", "floor"), [("log_mel", -100), ("gammatone", -140), ("cqt", -120), ("amor", -130)]
)
def test_the_floor_lies_under_the_noise_of_16_bit_audio(name, floor):
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, 12_000) / 2**15
    function = features.FRONT_ENDS[name]
    quiet, silent = function(np.outer([1, 0], noise), sample_rate=16_000, bands=64, hop=256)
    np.testing.assert_allclose(silent, floor, atol=1e-3)
    assert np.mean(quiet > floor + 1) > 0.95


def test_empty_bands_show_the_floor_and_not_rounding_noise(sound):
    audio = soxr.resample(np.hanning(3000).astype(np.float32) * sound(3000, 4000), 4000, 16_000)
    mel = features.log_mel(audio, sample_rate=16_000, bands=64, hop=256)
    np.testing.assert_allclose(mel[-20:], -100, atol=1e-3)
