import jax
import numpy as np
import pytest
import soundfile

import lungjax
from lungjax.config import Stage
from lungjax.data.augmentations.other_sounds import distractors
from lungjax.data.batch import Batch
from lungjax.data.recorded import open_recorded
from lungjax.features import stack
from tfds_builders.demo import write_demo

FEATURES = dict(name="log_mel", sample_rate=4000, bands=24, window=256, hop=128)


def asking(*kinds):
    return Stage(augmentations={"distractors": {"recorded": kinds}})


def tone(hertz, rate=8000):
    return 0.1 * np.sin(2 * np.pi * hertz * np.arange(rate) / rate)


@pytest.fixture(scope="module")
def tones(tmp_path_factory):
    data = tmp_path_factory.mktemp("tones")
    for place, hertz in {"train/crying": 500, "test/crying": 1500, "train/music": 1100}.items():
        (folder := data / "other_sounds" / place / place.replace("/", "-")).mkdir(parents=True)
        soundfile.write(folder / "tone.wav", tone(hertz), 8000)
    return data


def test_only_training_recordings_of_the_asked_kind_are_mixed_in(tones):
    settings = dict(kinds=(), recorded=("crying",), chance=1.0, loudest=30.0, count=8)
    batch = Batch(np.full((16, 24, 32, 1), -40, "f"), np.ones((16, 1), "f"))
    given = dict(features=FEATURES, recordings=open_recorded(asking("crying"), tones))
    laid = jax.jit(lambda b: distractors(jax.random.key(0), b, **given, **settings))(batch)
    low, high = (stack(tone(f, 4000), **FEATURES).mean(axis=(1, 2)).argmax() for f in (430, 580))
    bands = laid.patches.mean(axis=(2, 3)).argmax(axis=1)
    assert low <= bands.min() and bands.max() <= high < 10


def test_a_missing_kind_or_corpus_gets_one_message(tones, tmp_path):
    assert open_recorded(asking(), tones) is None
    lungs = write_demo(tmp_path, patients=1, corpora=("kauh",))
    for data in (tones, lungs, "download"):
        with pytest.raises(lungjax.InputError, match=r"teacher\.aug.*other_sounds/train/heart/"):
            open_recorded(Stage(teacher=asking("heart")), data)
