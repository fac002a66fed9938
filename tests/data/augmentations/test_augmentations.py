import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lungjax.data.augmentations.basic import mixup, shift, stethoscope
from lungjax.data.batch import Batch

KEY = jax.random.key(0)
TARGETS = jnp.eye(3)[jnp.array([0, 0, 0, 1, 1, 2, 2, 2])]
BATCH = Batch(TARGETS[:, :, None, None], TARGETS)


def test_mixup_mixes_patches_as_it_mixes_targets():
    mixed = mixup(KEY, BATCH, pairing="across", join=True)
    np.testing.assert_array_equal(mixed.targets[:8], TARGETS)
    np.testing.assert_allclose(mixed.patches[:, :, 0, 0], mixed.targets)
    np.testing.assert_allclose(mixed.targets.sum(axis=1), 1, rtol=1e-6)
    assert ((mixed.targets[8:, 0] > 0) & (mixed.targets[8:, 0] < 1)).all()


def test_mixup_within_keeps_normal_apart():
    np.testing.assert_array_equal(mixup(KEY, BATCH, pairing="within").targets[:, 0], TARGETS[:, 0])


def test_a_patch_without_a_partner_stays():
    normal = Batch(jnp.arange(3.0).reshape(3, 1, 1, 1), TARGETS[:3])
    np.testing.assert_array_equal(mixup(KEY, normal, pairing="across").patches, normal.patches)


@pytest.mark.parametrize("change", [stethoscope, shift])
def test_padding_stays_silent(change):
    patches = (-50 + jax.random.normal(KEY, (8, 16, 10, 2))).at[:, :, 6:].set(-100)
    changed = change(KEY, Batch(patches, TARGETS)).patches
    assert (changed[:, :, 6:] == -100).all() and (changed[:, :, :6] > -100).all()
    assert not np.allclose(changed, patches)


def test_mixup_gives_the_patient_of_the_larger_part_and_keeps_unlabelled_rows_apart():
    batch = Batch(jnp.eye(8)[:, :, None, None], TARGETS.at[6:].set(0), patient=jnp.arange(8))
    mixed = mixup(KEY, batch)
    assert mixed.patient.tolist() == mixed.patches[:, :, 0, 0].argmax(axis=1).tolist()
    assert mixed.patient.tolist() != list(range(8))
    np.testing.assert_allclose(mixed.targets.sum(axis=1), [1] * 6 + [0] * 2, rtol=1e-6)
