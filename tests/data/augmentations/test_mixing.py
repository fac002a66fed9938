import jax
import numpy as np
import pytest

from lungjax.data.augmentations.basic import spec_augment
from lungjax.data.augmentations.mixing import concatenate, freq_mixstyle, patch_mix, two_views
from lungjax.data.batch import Batch

KEY = jax.random.key(0)
ROWS = 64
NUMBERED = np.broadcast_to(np.arange(ROWS, dtype="f")[:, None, None, None], (ROWS, 12, 20, 1))
NOISE = np.random.default_rng(0).normal(size=NUMBERED.shape).astype("f")


def batch_of(patches, classes=4):
    frames = np.ones((ROWS, 20, 1, 2), "f")
    return Batch(patches, np.eye(classes, dtype="f")[np.arange(ROWS) % classes], frames)


@pytest.mark.parametrize(
    ("classes", "unions"),
    [
        (("normal", "crackle", "wheeze", "both"), {(1, 2): 3, (1, 3): 3, (2, 3): 3}),
        (("Normal", "Coarse Crackle", "Fine Crackle", "Poor Quality"), {}),
        (("healthy", "chronic", "non-chronic", "other"), {}),
    ],
)
def test_concatenation_gives_the_union_or_leaves_the_pair(classes, unions):
    joined = jax.jit(lambda b: concatenate(KEY, b, classes=classes, chance=1.0))(batch_of(NUMBERED))
    np.testing.assert_array_equal(joined.patches[:, :, :10], NUMBERED[:, :, :10])
    partners = np.asarray(joined.patches[:, 0, -1, 0], int)
    assert (partners != np.arange(ROWS)).sum() > 20
    for row, (partner, target) in enumerate(zip(partners, np.asarray(joined.targets), strict=True)):
        a, b = sorted([row % 4, partner % 4])
        assert target.tolist() == np.eye(4)[b if a in (0, b) else unions[a, b]].tolist()


def test_freq_mixstyle_moves_each_bands_statistics_and_keeps_its_shape():
    x = NOISE * (1 + NUMBERED) + NUMBERED
    mixed = np.asarray(freq_mixstyle(KEY, batch_of(x), chance=1.0).patches)

    def shape(x):
        return (x - x.mean(2, keepdims=True)) / x.std(2, keepdims=True)

    np.testing.assert_allclose(shape(mixed), shape(x), atol=1e-3)
    assert abs(mixed.mean(2) - x.mean(2)).mean() > 3
    assert (mixed.std(2) <= x.std(2).max(0) + 1e-3).all()
    np.testing.assert_array_equal(freq_mixstyle(KEY, batch_of(x), chance=0.0).patches, x)


@pytest.mark.parametrize("model_inputs", [(), ("partner", "own_share")])
def test_patch_mix_states_its_share_and_leaves_tokens_to_a_model_that_has_them(model_inputs):
    both = patch_mix(KEY, batch_of(NUMBERED), model_inputs=model_inputs, alpha=50.0, tile=5)
    share, partner = both.own_share[ROWS:], both.partner[ROWS:]
    assert 0.2 < share[0] < 0.8 and (both.own_share[:ROWS] == 1).all()
    assert not both.targets[ROWS:].any() and not both.frame_targets[ROWS:].any()
    np.testing.assert_array_equal(both.patches[:ROWS], NUMBERED)
    expected = np.arange(ROWS) if model_inputs else share * np.arange(ROWS) + (1 - share) * partner
    np.testing.assert_allclose(both.patches[ROWS:].mean(axis=(1, 2, 3)), expected, rtol=1e-4)


def test_two_views_are_masked_differently_and_within_bounds():
    masked = spec_augment(KEY, two_views(KEY, batch_of(NOISE)), masks=1, bands=0.25, frames=0.5)
    x, clean = np.asarray(masked.patches), np.concatenate([NOISE, NOISE])
    hidden = (x != clean)[..., 0]
    assert set(hidden.all(axis=2).sum(axis=1)) == set(range(4))
    assert set(hidden.all(axis=1).sum(axis=1)) == set(range(11))
    assert (hidden[:ROWS] != hidden[ROWS:]).any(axis=(1, 2)).mean() > 0.9
    means = np.broadcast_to(clean.mean(axis=(1, 2)), (2 * ROWS, 240)).reshape(hidden.shape)
    np.testing.assert_allclose(x[..., 0][hidden], means[hidden], atol=1e-6)
    np.testing.assert_array_equal(masked.frame_targets[..., 0, 0], ~hidden.all(axis=1))
