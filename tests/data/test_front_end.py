import numpy as np
import pytest

from lungjax import features
from lungjax.config import Patches
from lungjax.data import front_end as module
from lungjax.data.clips import Clips
from lungjax.data.front_end import FrontEnd, patch_starts
from lungjax.data.patches import PatchSet, fit_scale

MEL = dict(name="log_mel", sample_rate=4000, bands=8, window=128, hop=100)
NOISE = np.random.default_rng(0).normal(size=60_000).astype(np.float32)


@pytest.mark.parametrize(
    ("frames", "overlap", "starts"),
    [(64, 0.5, [0]), (128, 0, [0, 64]), (150, 0, [0, 64, 86]), (130, 0.5, [0, 32, 64, 66])],
)
def test_the_last_patch_ends_with_the_clip(frames, overlap, starts):
    assert patch_starts(frames, Patches(64, overlap)).tolist() == starts


@pytest.mark.parametrize("length", [1000, 4000, 5001, 60_000])
def test_padding_and_pieces_change_nothing(length, monkeypatch):
    monkeypatch.setattr(module, "PIECE", 2**14)
    direct = features.stack(np.resize(NOISE[:length], max(length, 4000)), **MEL)
    found = FrontEnd(MEL, Patches(10, repeat_to=1.0), {})(NOISE[:length])
    np.testing.assert_allclose(found, direct.transpose(1, 0, 2), atol=1e-2)


def test_many_lengths_compile_few_shapes(monkeypatch):
    lengths = set()

    def transform(clip):
        lengths.add(len(clip))
        return np.zeros((8, len(clip), 1))

    monkeypatch.setattr(module, "_compiled", lambda settings: transform)
    for length in range(1, 60_000, 997):
        FrontEnd(MEL, Patches(10, repeat_to=1.0), {})(NOISE[:length])
    assert len(lengths) <= 10


def test_patches_are_scaled_by_the_training_items_and_averaged_by_item():
    ramp = np.arange(6, dtype=np.float32).reshape(6, 1, 1)
    clips, settings = Clips.of([np.array([[[1]], [[5]]], "f"), ramp]), Patches(2)
    patches = PatchSet.of(clips, np.array([1, 0]), settings, fit_scale(clips, [0], settings))
    values = patches.read(np.arange(4)).reshape(4, 2)
    assert values.tolist() == [[-1.5, -1], [-0.5, 0], [0.5, 1], [-1, 1]]
    assert patches.average(values).tolist() == [[-0.5, 0], [-1, 1]]


def test_a_clip_fades_in_and_out_before_it_is_repeated():
    features = dict(name="log_mel", sample_rate=4000, bands=8, window=64, hop=32)
    clip = np.sin(np.arange(2000, dtype=np.float32))
    ramp = np.interp(np.arange(2000) + 0.5, [0, 400, 1600, 2000], [0, 1, 1, 0]).astype("f")
    faded = FrontEnd(features, Patches(repeat_to=1.0, fade=0.1), {})(clip)
    by_hand = FrontEnd(features, Patches(repeat_to=1.0), {})(clip * ramp)
    np.testing.assert_allclose(faded, by_hand, atol=0.1)
