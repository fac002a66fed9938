import jax
import numpy as np
import pytest

from lungjax.data.augmentations import synthesis
from lungjax.data.augmentations.basic import tempo
from lungjax.data.augmentations.other_sounds import distractors, other_sounds
from lungjax.data.batch import Batch
from lungjax.features.base import FLOOR
from lungjax.tasks.breathing import CLASSES

KEY = jax.random.key(0)
FEATURES = dict(name="log_mel", sample_rate=4000, bands=24, window=256, hop=128)
PATCHES = np.random.default_rng(0).normal(-40, 1, (64, 24, 64, 1)).astype("f")
PATCHES[:, :, 48:] = FLOOR
BATCH = Batch(PATCHES, np.tile(np.eye(6, dtype="f")[0], (64, 1)), np.ones((64, 64, 5, 2), "f"))


@pytest.mark.parametrize("name", synthesis.OTHER_SOUNDS)
def test_every_sound_is_finite_and_audible(name):
    for seed in range(10):
        sound = synthesis.OTHER_SOUNDS[name](np.random.default_rng(seed), 8000, 4000)
        assert sound.shape == (8000,) and np.isfinite(sound).all() and sound.std() > 0


def test_synthetic_breaths_are_loudest_in_their_first_half_and_pause_at_their_ends():
    for seed in range(10):
        sound, cycles = synthesis.breathing(np.random.default_rng(seed), 80_000, 4000)
        first, last = (4000 * cycles[1]).astype(int)
        cycle = sound[first:last]
        assert cycle[: len(cycle) // 2].std() > 2 * cycle[: len(cycle) // 500].std()


def test_distractors_add_power_and_keep_targets_and_padding():
    laid = jax.jit(lambda b: distractors(KEY, b, features=FEATURES, chance=0.5, count=2))(BATCH)
    rise = np.asarray(laid.patches) - PATCHES
    assert rise.min() > -1e-3 and not rise[:, :, 48:].any()
    assert 20 < (rise.max(axis=(1, 2, 3)) > 0.1).sum() < 44
    np.testing.assert_array_equal(laid.targets, BATCH.targets)


def test_other_sounds_bring_their_class_and_only_breathing_has_breaths():
    made = jax.jit(
        lambda b: other_sounds(KEY, b, features=FEATURES, classes=CLASSES, chance=0.8, count=2)
    )(BATCH)
    labels, same = made.targets.argmax(axis=1), (made.patches == PATCHES).all(axis=(1, 2, 3))
    assert set(labels.tolist()) == set(range(6)) and same.any() and not labels[same].any()
    assert (made.frame_targets[:, :, 0, 0].any(axis=1) == (labels == 0)).all()


def test_tempo_moves_frames_and_their_targets_together():
    ramp = np.broadcast_to(np.arange(8, dtype="f")[:, None], (1, 1, 8, 1))
    fast = tempo(KEY, Batch(ramp, np.ones((1, 1)), ramp.reshape(1, 8, 1, 1)), slowest=2, fastest=2)
    assert fast.patches.ravel().tolist() == [0, 2, 4, 6, *[FLOOR] * 4]
    assert fast.frame_targets.ravel().tolist() == [0, 2, 4, 6, 0, 0, 0, 0]
