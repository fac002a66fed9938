import jax
import numpy as np

from lungjax.data.augmentations.editing import loop, recorder
from lungjax.data.batch import Batch
from lungjax.features.base import FLOOR


def short_clips(rows=64):
    """Ten frames that count upwards, and then thirty of silence."""
    line = np.where(np.arange(40) < 10, np.arange(40) - 30.0, FLOOR).astype("f")
    patches = np.broadcast_to(line[:, None], (rows, 16, 40, 1))
    return Batch(
        patches, np.ones((rows, 1)), np.broadcast_to(line[:, None, None], (rows, 40, 1, 2))
    )


def test_a_loop_fills_the_silence_with_the_clip_and_its_frame_targets():
    batch = short_clips()
    looped = loop(jax.random.key(0), batch, chance=1.0, cut=0.0)
    lines = np.asarray(looped.patches[:, 0, :, 0])
    assert (lines[:, :10] == np.arange(-30, -20)).all() and np.isin(lines, lines[0, :10]).all()
    assert 10 < (lines == np.tile(lines[0, :10], 4)).all(axis=1).sum() < 35
    np.testing.assert_array_equal(looped.frame_targets[..., 0, 0], lines)
    np.testing.assert_array_equal(loop(jax.random.key(0), batch, chance=0.0).patches, batch.patches)


def test_a_recorder_filters_some_patches_and_leaves_silence_silent():
    batch = short_clips()
    changed = np.asarray(recorder(jax.random.key(0), batch).patches)
    assert (changed[:, :, 10:] == FLOOR).all() and (changed[:, :, :10] > FLOOR).all()
    assert 8 < np.sum(changed[:, -1, 9] < changed[:, 5, 9] - 10) < 30
    same = recorder(jax.random.key(0), batch, chance=0.0).patches
    np.testing.assert_allclose(same[:, :, :10], batch.patches[:, :, :10] + 21, atol=0.01)
