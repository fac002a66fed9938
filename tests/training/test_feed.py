import signal

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import lungjax
from lungjax import InputError, devices
from lungjax.config import Patches, Stage
from lungjax.data.clips import Clips
from lungjax.data.patches import PatchSet, Scale
from lungjax.data.samplers import SAMPLERS
from lungjax.data.targets import Targets
from lungjax.io import progress
from lungjax.training import feed
from lungjax.training.batches import make_draw
from lungjax.training.stopping import PreemptedError


def random_source(seed):
    """Some of a few clips, cut into overlapping patches with crops and frame labels."""
    rng = np.random.default_rng(seed)
    bands, channels, width, crop = rng.integers([4, 1, 4, 0], [8, 4, 8, 3])
    lengths = rng.integers(width, 30, size=6)
    clips = Clips.of([rng.standard_normal((n, bands, channels), np.float32) for n in lengths])
    scale = Scale(*rng.uniform(0.5, 2, (2, bands, channels)).astype(np.float32))
    patches = PatchSet.of(clips, np.array([4, 1, 2]), Patches(width, 0.5, crop=crop), scale)
    labels, patient = rng.integers([[-1], [0]], 3, (2, len(patches)), np.int32)
    frames = rng.random((len(patches), width, 3, 2)) < 0.5
    targets = Targets(labels, labels, {"patient": patient}, frames)
    draw = make_draw(Stage(batch_size=5), targets, crop, seed)
    return feed.Source(patches, targets, (0, 2), draw)


@pytest.mark.parametrize("seed", range(4))
def test_the_device_gathers_the_batches_that_the_host_reads(seed):
    """The state records each batch under its step's number."""
    source, mesh = random_source(seed), devices.make_mesh()

    @jax.jit
    def record(state, context, batch, number):
        state = jax.tree.map(lambda all_, one: all_.at[number].set(one), state, batch)
        return state, {"number": jnp.float32(number)}

    host = feed.streamed(record, None, source, mesh)
    device = feed.on_device(record, None, source, mesh, at_once=10)
    like, _ = host.prepare(range(1))
    expected, found = (
        jax.tree.map(lambda x: jnp.zeros((13, *x.shape), x.dtype), like) for _ in "ab"
    )
    for number in range(13):
        expected, _ = host.train(expected, host.prepare(range(number, number + 1)))
    for steps in (range(10), range(10, 13)):
        found, scalars = device.train(found, device.prepare(steps))
        assert scalars["number"][: len(steps)].tolist() == list(steps)
    assert set(found.keys()) == {"patches", "targets", "frame_targets", "patient"}
    jax.tree.map(np.testing.assert_array_equal, found, expected)


def test_only_the_training_items_reach_the_device():
    clips = Clips.of([np.full((3, 1, 1), value, np.float32) for value in (1, 2, 3)])
    one = np.ones((1, 1), np.float32)
    frames, starts = PatchSet.of(
        clips, np.array([2, 0]), Patches(3), Scale(one, one)
    ).standardised()
    assert (frames.ravel().tolist(), starts.tolist()) == ([0, 0, 0, 2, 2, 2], [3, 0])


def assert_same_weights(*runs, atol):
    first, second = (lungjax.load(run).network.weights for run in runs)
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=atol), first, second)


def stop_at_7(title, step, _):
    if (title, step) == ("main", 7):
        signal.raise_signal(signal.SIGTERM)


def test_several_steps_in_a_call_resume_exactly(
    tiny_config, small_corpora, tiny_run, tmp_path, monkeypatch
):
    """As on an accelerator. The checkpoint at step 7 cuts the calls differently."""
    monkeypatch.setattr(feed, "steps_at_once", lambda mesh: feed.STRETCH)
    lungjax.train(tiny_config, tmp_path / "whole", small_corpora)
    assert_same_weights(tmp_path / "whole", tiny_run, atol=1e-5)
    arguments = dict(data=small_corpora, overrides={"checkpoint_every": 7})
    with monkeypatch.context() as patch, pytest.raises(PreemptedError, match="after step 7"):
        patch.setattr(progress, "_listeners", [(None, stop_at_7)])
        lungjax.train(tiny_config, tmp_path / "broken", **arguments)
    lungjax.train(tiny_config, tmp_path / "broken", **arguments)
    assert_same_weights(tmp_path / "broken", tmp_path / "whole", atol=0)


def test_features_that_do_not_fit_are_streamed(tiny_config, small_corpora, tmp_path, monkeypatch):
    """The two ways compile to programs that may round differently, as they do on JAX 0.12.

    There, 40 steps of Adam end 6e-4 apart. These 13 steps of SGD end 6e-7 apart.
    """
    sgd = {"optimizer.name": "sgd", "optimizer.options": {"momentum": 0.9}}
    arguments = dict(data=small_corpora, overrides=sgd | {"steps": 13, "validations": 1})
    lungjax.train(tiny_config, tmp_path / "held", **arguments)
    monkeypatch.setattr(devices, "memory", lambda mesh: 1000)
    monkeypatch.delattr(feed, "on_device")
    lungjax.train(tiny_config, tmp_path / "streamed", **arguments)
    assert_same_weights(tmp_path / "streamed", tmp_path / "held", atol=1e-5)


@pytest.mark.parametrize("rows", [[0, 999], [0.0, 1.0], [[0, 1]]])
def test_a_sampler_that_names_no_patch_is_refused(monkeypatch, rows):
    monkeypatch.setitem(SAMPLERS, "wrong", lambda labels, size, seed, step: rows)
    draw = make_draw(Stage(sampler={"name": "wrong"}), random_source(0).targets, 0, 0)
    with pytest.raises(InputError, match="integers below"):
        draw(0)
