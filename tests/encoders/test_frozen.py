"""Layers, pooling and windows against values worked out by hand, and what is refused."""

import numpy as np
import pytest
import soundfile

import lungjax
from lungjax import InputError
from lungjax.config import Patches
from lungjax.data.front_end import FrontEnd
from lungjax.encoders import ENCODERS, Encoder


@pytest.mark.parametrize("seconds", [1, 12])
def test_poolings_cover_all_frames_of_all_windows(seconds, toy, calls, frozen, sound):
    clip, encoder = sound(seconds), frozen(**toy, layers="frames", pooling=("max", "std", "mean"))
    calls.clear()
    frames = clip.reshape(-1, 100)
    expected = np.concatenate([frames.max(0), frames.std(0), frames.mean(0)])
    np.testing.assert_allclose(encoder(clip), expected, atol=1e-6)
    assert calls == [("frames",)] * (1 if seconds == 1 else 3)


def test_the_default_is_the_mean_of_the_last_layer(toy, frozen, sound):
    spectra = frozen(**toy, layers=["spectra"])(sound(1))
    np.testing.assert_allclose(
        frozen(**toy)(sound(1)), spectra @ np.load(toy["weights"]), atol=1e-4
    )


def test_rumble_and_gain_are_taken_away(toy, frozen, sound):
    encoder = frozen(**toy, layers="frames", pooling="std", high_pass=100, level=0.05)
    rumble = np.sin(2 * np.pi * 10 * np.arange(8000) / 4000).astype(np.float32)
    np.testing.assert_allclose(encoder(0.1 * sound(2) + 0.1 * rumble), encoder(sound(2)), atol=2e-3)
    assert np.isfinite([encoder(np.zeros(n, np.float32)) for n in (0, 1, 2, 500)]).all()


def test_speed_raises_a_tone(toy, tmp_path):
    soundfile.write(tmp_path / "a.wav", np.sin(2 * np.pi * 200 * np.arange(8000) / 8000) / 2, 8000)
    for speed in (1, 4):
        features = {"layers": "spectra", "speed": speed}
        found = lungjax.embed(tmp_path / "a.wav", "bands", features=features)["embeddings"]
        assert found.argmax() * 40 == 200 * speed  # Its bins are 40 Hz apart.


@pytest.mark.parametrize(("fill", "mean"), [("repeat", 1.0), ("silence", 0.25)])
def test_a_short_clip_is_filled(fill, mean, toy):
    front_end = FrontEnd(toy | {"layers": "frames"}, Patches(frames=1, fill=fill), {})
    np.testing.assert_allclose(front_end(np.ones(100, np.float32)), np.full((1, 100, 1), mean))


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ({"layers": ["spectrum"]}, "Unknown layer of bands 'spectrum'. Did you mean spectra"),
        ({"cache_layers": [7]}, "Unknown layer of bands '7'. Choose from: frames, mixed, spectra"),
        ({"pooling": "median"}, "Unknown features.pooling 'median'"),
        ({"pooling": ()}, "needs one or more of mean, std, max"),
        ({"powr": 2}, "Did you mean features.power"),
        ({"layer": 2}, "Did you mean features.layers"),
        ({"sample_rate": 16000}, "bands takes 4000 Hz"),
        ({"speed": 3}, "divide the encoder's 4000 Hz"),
        ({"high_pass": 2000}, "under 2000 Hz"),
        ({"weights": "absent.npy"}, "absent.npy: no such file"),
        ({"weights": __file__}, "The encoder bands cannot be loaded: "),
        ({"encoder": "os.system"}, "Unknown encoder 'os.system'.*--import"),
        ({"encoder": __file__}, "Unknown encoder"),
    ],
)
def test_bad_settings_get_one_message(features, message, toy, frozen):
    with pytest.raises(InputError, match=message):
        frozen(**toy | features)


@pytest.mark.parametrize(
    ("embed", "message"),
    [
        (lambda x, _: x, "must give a dictionary"),
        (lambda x, _: {"a": x[None]}, "its last axis grows with the clip: 100, then 250"),
        (lambda x, _: {"a": x.sum()}, r"must be \[..., size\], not \[\]"),
        (lambda x, _: {"a": [np.nan]}, "not finite"),
        (lambda x, _: 1 / 0, "failed on a clip of 1 s: ZeroDivisionError"),
    ],
)
def test_a_faulty_function_is_found_at_once(embed, message, frozen, monkeypatch):
    monkeypatch.setitem(ENCODERS, "faulty", lambda: Encoder(embed, 100, ["a"]))
    with pytest.raises(InputError, match=message):
        frozen("faulty")


def test_another_config_is_pointed_to_the_probe(toy):
    with pytest.raises(InputError, match="Start from --config=probe"):
        FrontEnd(toy, Patches(), {})
