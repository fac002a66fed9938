import numpy as np
import pytest
import scipy.signal
import soundfile

from lungjax import InputError, audio


def tone(rate, seconds):
    return np.sin(2 * np.pi * 300 * np.arange(int(rate * seconds)) / rate).astype(np.float32) / 2


def test_a_file_read_in_blocks_is_the_tone_at_the_new_rate(tmp_path):
    soundfile.write(tmp_path / "long.wav", tone(8000, 130), 8000, "FLOAT")
    samples, silent = audio.read(tmp_path / "long.wav", 4000)
    assert not silent
    np.testing.assert_allclose(samples[200:-200], tone(4000, 130)[200:-200], atol=1e-3)


def test_repeat():
    assert audio.repeat(np.array([1, 2, 3]), 7).tolist() == [1, 2, 3, 1, 2, 3, 1]
    assert audio.repeat(np.array([1, 2, 3]), 2).tolist() == [1, 2, 3]


def test_mix_down_scales_integers():
    stereo = np.array([[16384, 0], [-32768, -32768], [0, 0]], np.int16)
    assert audio.mix_down(stereo).tolist() == [0.25, -1, 0]


@pytest.mark.parametrize("samples", [[], [0.0, np.nan], np.zeros((2, 100)), ["a"]])
def test_mix_down_refuses(samples):
    with pytest.raises(InputError):
        audio.mix_down(samples)


@pytest.mark.parametrize("rate", [4000, 16000, 22050])
@pytest.mark.parametrize("seconds", [0.2, 3])
def test_white_noise_is_told_from_a_chests_sound(rate, seconds):
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=int(rate * seconds))
        muffled = scipy.signal.lfilter(*scipy.signal.butter(2, 400, fs=rate), noise)
        assert audio.is_white_noise(noise + 3, rate)
        assert not audio.is_white_noise(muffled, rate)
