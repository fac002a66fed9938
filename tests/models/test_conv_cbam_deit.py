import jax
import numpy as np
import pytest

from lungjax.models.conv_cbam_deit import CBAM, ConvCBAMDeiT

# DeiT's published counts, less its head for the 1000 ImageNet classes.
DEIT_B, DEIT_S = 86_567_656 - 769_000, 22_050_664 - 385_000
HEAD = 769 * 512 + 513 * 4
CONVOLUTIONS = 3 * (9 * 16 + 2 * 16) + 9 * 16 * 3 + 2 * 3
ATTENTION = 17 * 4 + 5 * 16 + 7 * 7 * 2 + 1


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        (dict(dim=384, heads=6, convolutions=False, attention=False), DEIT_S + HEAD - 384 * 512),
        (dict(convolutions=False, attention=False), DEIT_B + HEAD),
        (dict(attention=False), DEIT_B + HEAD + CONVOLUTIONS),
        ({}, DEIT_B + HEAD + CONVOLUTIONS + ATTENTION),
    ],
)
def test_shapes_and_counts_of_the_ablations(summary, settings, count):
    model = summary(ConvCBAMDeiT(classes=4, **settings), 96, 431, 3)
    assert model.shape("stem") == (224, 224, 3)
    assert model.shape("transformer") == (197, settings.get("dim", 768))
    assert model.count == count


@pytest.mark.parametrize(("weights", "dim"), [("", 192), ("some/weights", 768)])
def test_width_narrows_only_a_transformer_from_scratch(summary, weights, dim):
    model = summary(ConvCBAMDeiT(classes=4, width=0.25, depth=1, weights=weights), 8, 8, 3)
    assert (model.shape("transformer"), model.shape("hidden")) == ((197, dim), (128,))


def test_cbam_by_hand():
    x = np.array([[[[4, 8], [12, 16]]]], "f")
    spatial = np.zeros((7, 7, 2, 1))
    spatial[3, 3, :, 0] = np.log(3) * np.array([2, -1])
    params = {
        "squeeze": {"kernel": np.array([[1.0], [0]]), "bias": np.zeros(1)},
        "excite": {"kernel": np.array([[0, -np.log(3) / 20]]), "bias": np.zeros(2)},
        "spatial": {"kernel": spatial, "bias": np.array([-3 * np.log(3)])},
    }
    # The first channel's mean and maximum add up to 20, so the channels' gates are 1/2 and 1/4.
    # That leaves (2, 2) and (6, 4), where 2 mean - max - 3 is -1 and 1: gates of 1/4 and 3/4.
    y = jax.jit(CBAM(reduction=2).apply)({"params": params}, x)
    np.testing.assert_allclose(y, [[[[0.5, 0.5], [4.5, 3]]]], rtol=1e-4)
