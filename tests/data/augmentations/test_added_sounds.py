import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lungjax.data.augmentations.added_sounds import added_sounds
from lungjax.data.batch import Batch
from lungjax.io.errors import InputError
from lungjax.tasks import get_task

FEATURES = dict(name="log_mel", sample_rate=4000, bands=16, window=192, hop=64)
CLASSES = get_task("sprsound/all").classes
PATCHES = jnp.full((8, 16, 64, 1), -50.0).at[:, :, 48:].set(-100)
ABSENT = jnp.zeros((8, 64, 3, 2)).at[..., 1].set(1)


def add(classes=CLASSES, frames=ABSENT, **shares):
    shares = dict(breaths=0, crackles=0, wheezes=0) | shares
    change = functools.partial(added_sounds, features=FEATURES, classes=classes, **shares)
    return jax.jit(change)(jax.random.key(0), Batch(PATCHES, jnp.eye(8), frames))


# Normal, Rhonchi, Wheeze, Stridor, Coarse Crackle, Fine Crackle, Wheeze+Crackle, Poor Quality.
@pytest.mark.parametrize(
    ("sound", "column", "labels", "changed"),
    [
        ("breaths", None, [0, 1, 2, 3, 4, 5, 6, 7], 1),
        ("crackles", 1, [5, 6, 6, 6, 4, 5, 6, 7], 7),
        ("wheezes", 2, [2, 1, 2, 3, 6, 6, 6, 7], 7),
    ],
)
def test_a_sound_lies_where_its_frame_targets_say(sound, column, labels, changed):
    batch = jax.device_get(add(**{sound: 1}))
    patches, targets, frames = batch.patches, batch.targets, batch.frame_targets
    np.testing.assert_array_equal(targets, np.eye(8)[labels])
    np.testing.assert_array_equal(patches[changed:], PATCHES[changed:])
    np.testing.assert_array_equal(frames[changed:], ABSENT[changed:])
    assert (patches[:, :, 48:] == -100).all()
    for patch, row in zip(patches[:changed], frames[:changed], strict=True):
        loudest = patch.max(axis=(0, 2)).argmax()
        assert patch.max() >= -50 + 12
        assert row[loudest, 0].tolist() == [0, 0]
        assert np.flatnonzero(row[loudest, :, 0]).tolist() == ([column] if column else [])


def test_a_clip_without_timed_labels_also_teaches_where_the_sound_is_not():
    normal, wheezy = jax.device_get(add(frames=0 * ABSENT, wheezes=1).frame_targets)[[0, 2]]
    assert (normal[:, 1] == [0, 1]).all() and (normal[:, 2].sum(axis=1) == 1).all()
    assert normal[:, 2].any(axis=0).all() and not wheezy[:, 2, 1].any()


def test_classes_that_cannot_hold_the_sounds_are_refused():
    with pytest.raises(InputError, match="normal, crackle, wheeze and both"):
        add(classes=get_task("icbhi/2-1").classes, wheezes=1)
