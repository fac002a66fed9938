"""The models that ship, on what users bring."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import soundfile
import soxr

import lungjax
from lungjax.data.front_end import LongFeatures
from lungjax.inference.bundled import bundled_models

EARLIER = ("stethonet-v1", "stethonet-v2")
TAKEN_FOR_NOISE = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="A known fault: with 41% clipped, it is rejected."
)


def breathing(wheeze=0.0, seconds=9):
    """Synthetic breaths at 4 kHz, one in 3 s, with a wheeze from 1.5 to 2.3 s of each."""
    time = np.arange(4000 * seconds) / 4000
    noise = np.random.default_rng(0).normal(size=len(time))
    air = scipy.signal.lfilter(*scipy.signal.butter(2, (100, 350), "bandpass", fs=4000), noise)
    phase = time % 3
    flow = 0.1 + np.sin(np.pi * phase / 1.3).clip(0) * (phase < 1.3)
    swell = np.sin(np.pi * (phase - 1.5) / 0.8).clip(0) ** 0.5 * ((phase > 1.5) & (phase < 2.3))
    pitch = 2 * np.pi * np.cumsum(380 + 30 * np.sin(5 * phase)) / 4000
    tone = np.sin(pitch) + 0.2 * np.sin(2 * pitch)
    return 0.1 * (air * (flow + 0.4 * swell) + wheeze * swell * tone + 0.002 * noise)


@pytest.fixture(scope="module")
def model():
    return lungjax.load()


def test_they_are_small_and_learnt_from_real_sound():
    assert set(bundled_models()) == {"stethonet", "stethonet-sprsound", *EARLIER}
    for name, folder in bundled_models().items():
        assert sum(file.stat().st_size for file in folder.iterdir()) < 5e6
        assert not lungjax.load(name).origin.synthetic


def test_a_wheeze_is_heard_where_it_is(model):
    answer = model.predict(breathing(wheeze=0.5), 4000)
    assert answer.label == "wheeze"
    assert "wheeze" not in {event.label for event in model.predict(breathing(), 4000).events}
    spans = [(event.start, event.end) for event in answer.events if event.label == "wheeze"]
    np.testing.assert_allclose(spans, [(1.5, 2.3), (4.5, 5.3), (7.5, 8.3)], atol=0.25)
    assert model.predict(breathing(wheeze=0.5)[:12_000], 4000).label == "wheeze"


def heartbeat(seconds=9):
    """Two damped thumps at 72 a minute, over a faint rumble."""
    age = (np.arange(4000 * seconds)[:, None] / 4000 - [0, 0.3]) % (60 / 72)
    thumps = (np.sin(2 * np.pi * age * [60, 90]) * age * np.exp(-age / 0.015)).sum(axis=1)
    rumble = scipy.signal.lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=len(age)))
    return 30 * thumps + 1e-4 * rumble


@pytest.mark.parametrize("wheeze", [0, 0.5])
def test_three_breaths_are_three_events_at_twenty_a_minute(model, wheeze):
    found = model.predict(breathing(wheeze), 4000)
    starts = [event.start for event in found.events if event.label == "breath"]
    assert starts == pytest.approx([0, 3, 6], abs=0.3)
    assert found.breaths_per_minute == pytest.approx(20, abs=1)
    assert model.predict(breathing(wheeze)[:12_000], 4000).breaths_per_minute is None


def test_a_heart_is_rejected_unless_there_is_breathing_too(model):
    alone, both = (model.predict(heartbeat() + k * breathing(), 4000) for k in (0, 1))
    assert alone.label == "no usable signal" and "heart" in alone.reason and not alone.events
    assert both.reason is None and both.breaths_per_minute == pytest.approx(20, abs=1)


@pytest.mark.parametrize("wheeze", [0, 0.1])
@pytest.mark.parametrize(
    ("name", "subtype", "rate", "channels", "change"),
    [
        ("a.wav", "PCM_16", 8000, 1, np.negative),
        ("a.wav", "PCM_24", 10_000, 2, lambda x: x / 10),
        ("a.wav", "PCM_32", 16_000, 1, lambda x: x + 0.2),
        ("a.WAV", "FLOAT", 48_000, 1, np.array),
        ("a.flac", "PCM_16", 44_100, 2, np.array),
        ("a.aiff", "PCM_16", 4000, 1, np.array),
    ],
)
def test_one_sound_gets_one_answer(model, tmp_path, wheeze, name, subtype, rate, channels, change):
    samples = change(soxr.resample(breathing(wheeze), 4000, rate))
    soundfile.write(tmp_path / name, np.tile(samples[:, None], channels), rate, subtype)
    expected, found = model.predict(breathing(wheeze), 4000), model.predict(tmp_path / name)
    assert found.label == expected.label
    assert found.probabilities == pytest.approx(expected.probabilities, abs=0.05)


@pytest.mark.parametrize("seconds", [0.1, 1, 9])
def test_silence_and_white_noise_are_never_normal(model, seconds):
    noise = np.random.default_rng(0).normal(size=int(8000 * seconds))
    for samples in (0 * noise, 0 * noise + 0.3, noise / 1e6, noise / 1e3, noise / 4):
        assert model.predict(samples, 8000).label == "no usable signal"


@pytest.mark.parametrize(
    "samples",
    [
        np.pad(breathing(), (20_000, 0)),
        (30 * breathing()).clip(-1, 1),
        pytest.param((100 * breathing()).clip(-1, 1), marks=TAKEN_FOR_NOISE),
        breathing()[2000:2400],
    ],
    ids=["leading silence", "a tenth clipped", "clipped", "0.1 s"],
)
def test_odd_sounds_get_finite_answers(model, samples):
    assert sum(model.predict(samples, 4000).probabilities.values()) == pytest.approx(1)


def test_a_file_gets_the_same_answer_among_others(command, tmp_path):
    for i in range(32):
        soundfile.write(tmp_path / f"{i:02}.wav", breathing(i / 100)[: 24_600 + 200 * i], 4000)
    among = json.loads(command("predict", tmp_path, "--format=json")[1])
    assert json.loads(command("predict", tmp_path / "20.wav", "--format=json")[1]) == [among[20]]


@pytest.mark.parametrize("name", ["stethonet-v1", "stethonet"])
def test_a_long_recording_is_answered_to_its_end(name):
    samples = np.concatenate([np.tile(breathing(), 20), breathing(wheeze=0.5)])
    events = lungjax.load(name).predict(samples, 4000).events
    starts = [event.start for event in events if event.label == "wheeze"]
    assert starts == pytest.approx([181.5, 184.5, 187.5], abs=0.25)


def test_a_long_recording_has_every_breath_and_a_long_stretch_of_wheezes(model):
    samples = np.concatenate([np.tile(breathing(), 17), breathing(wheeze=0.5, seconds=36)])
    events = model.predict(samples, 4000).events
    starts = [event.start for event in events if event.label == "wheeze"]
    assert starts == pytest.approx(np.arange(154.5, 189, 3), abs=0.25)
    assert sum(event.label == "breath" for event in events) == 63


@pytest.mark.slow
def test_the_card_has_the_shipped_models_figures(corpora):
    card = Path(__file__).parents[2] / "docs/stethonet-sprsound.md"
    found = lungjax.evaluate("stethonet-sprsound", corpora)["results"]
    for result in (r for r in found if r["split"] == "test"):
        row = re.search(rf"^\| `{result['task']}` \| ([\d.]+)", card.read_text(), re.M)
        assert float(row[1]) == pytest.approx(result["score"], abs=0.25)


def test_a_pause_and_a_heart_do_not_spoil_the_rest(model, command, tmp_path):
    parts = [breathing(seconds=48), np.zeros(4000 * 32), heartbeat(32), breathing(0.5, 48)]
    soundfile.write(tmp_path / "a.wav", np.concatenate(parts), 4000, "FLOAT")
    (found,) = json.loads(command("predict", tmp_path / "a.wav", "--format=json")[1])
    labels = [each["label"] for each in found["stretches"]]
    assert labels == ["normal"] * 3 + ["no usable signal"] * 4 + ["wheeze"] * 3
    assert (found["label"], found["usable_duration"]) == ("wheeze", 96)
    assert found["breaths_per_minute"] == pytest.approx(20, abs=1)
    assert found["shares"] == pytest.approx({"crackle": 0, "wheeze": 16 * 0.8 / 96}, abs=0.03)
    assert not [e for e in found["events"] if 48.1 < e["start"] < 111.9]


def test_a_streamed_file_gets_the_answer_of_its_samples(model, tmp_path, monkeypatch):
    samples = np.concatenate([np.tile(breathing(), 30), breathing(0.5, 60)]).astype(np.float32)
    soundfile.write(tmp_path / "a.wav", samples, 4000, "FLOAT")
    expected = model.predict(samples, 4000)
    monkeypatch.setattr("lungjax.audio.IN_MEMORY", 1000)
    found = model.predict(tmp_path / "a.wav")
    assert found.probabilities == pytest.approx(expected.probabilities, abs=1e-4)
    spans = [[(e.start, e.end) for e in each.events] for each in (found, expected)]
    np.testing.assert_allclose(*spans, atol=0.02)


def test_a_long_recordings_features_are_never_held_whole(model, monkeypatch):
    shares, sliced = [], LongFeatures.__getitem__

    def watched(features, key):
        found = sliced(features, key)
        shares.append(len(found) / len(features))
        return found

    monkeypatch.setattr(LongFeatures, "__getitem__", watched)
    model.predict(np.tile(breathing(), 30), 4000)
    assert 0 < max(shares) < 0.1  # A stretch is 16 of the 270 s.
