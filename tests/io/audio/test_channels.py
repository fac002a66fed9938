import numpy as np
import pytest
import scipy.signal
import soundfile

from lungjax import audio
from lungjax.io.audio import sound

RATE = 8000
TIME = np.arange(5 * RATE) / RATE
WHEEZE = 0.1 * np.sin(2 * np.pi * 400 * TIME)
NOISE = np.random.default_rng(0).normal(size=(2, len(TIME)))
BREATH, OTHER = 0.3 * scipy.signal.lfilter(*scipy.signal.butter(2, 300, fs=RATE), NOISE)
RUMBLE = 0.7 * np.sin(2 * np.pi * 90 * TIME)
BOTH = BREATH + WHEEZE


def mixed(tmp_path, channels, rate=RATE):
    frames = np.stack(channels, axis=1).astype(np.float32)
    soundfile.write(tmp_path / "a.wav", frames, rate, "FLOAT")
    samples, _ = sound.decode(tmp_path / "a.wav")
    np.testing.assert_array_equal(audio.mix_down(frames, rate), samples)
    return frames, samples


@pytest.mark.parametrize(
    "channels",
    [
        pytest.param([BOTH, BOTH], id="alike"),
        pytest.param([BOTH, 0.2 * BOTH], id="panned"),
        pytest.param([0 * BOTH, BOTH], id="one silent"),
        pytest.param([BOTH, OTHER], id="unrelated"),
        pytest.param([BOTH, np.roll(BOTH, 2)], id="microphones 9 cm apart"),
        pytest.param([BOTH + 0.3, BOTH - 0.3], id="opposed offsets"),
        pytest.param([0 * BOTH, 0 * BOTH], id="silence"),
    ],
)
def test_ordinary_stereo_gives_exactly_the_mean(tmp_path, channels):
    frames, samples = mixed(tmp_path, channels)
    np.testing.assert_array_equal(samples, frames.mean(axis=1))


@pytest.mark.parametrize(
    "channels",
    [
        pytest.param([BOTH, -BOTH], id="opposed"),
        pytest.param([BOTH, -0.7 * BOTH], id="opposed and unequal"),
        pytest.param([BREATH + WHEEZE, BREATH - WHEEZE], id="only the wheeze opposed"),
        pytest.param([RUMBLE + WHEEZE, RUMBLE - WHEEZE], id="under a loud rumble"),
        pytest.param([BOTH, np.roll(BOTH, 10)], id="half a period late"),
        pytest.param([BOTH, np.where(TIME < 2.5, BOTH, -BOTH)], id="opposed from halfway"),
        pytest.param([BOTH, BOTH, -BOTH, -BOTH], id="four"),
        pytest.param([BOTH, -BOTH / 2, -BOTH / 2], id="three"),
    ],
)
@pytest.mark.parametrize("rate", [RATE, 6 * RATE])
def test_no_wheeze_is_cancelled(tmp_path, channels, rate):
    _, samples = mixed(tmp_path, scipy.signal.resample_poly(channels, rate, RATE, axis=1), rate)
    for second in samples.reshape(5, rate):
        assert np.abs(np.fft.rfft(second))[400] / (rate / 2) > 0.05
