"""How batches reach the train step: gathered on the device, or streamed from the host.

Both ways give the same batches. Features that fit stay on the device, and the host sends only
indices. On an accelerator, one call then takes several steps.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from lungjax import devices
from lungjax.data.batch import Batch
from lungjax.data.patches import PatchSet
from lungjax.data.targets import Targets
from lungjax.runtime.machine import cores
from lungjax.training.batches import Draw
from lungjax.training.reuse import shared
from lungjax.training.state import State
from lungjax.training.step import Context, Scalars, Step

STRETCH = 10
"""The most steps in one call, and between two looks at the losses and at whether to stop."""
SHARE = 0.25
"""The most of a device's memory that features may fill."""


@dataclass(frozen=True)
class Feed:
    """The train step with its input.

    Attributes:
        prepare: The host's work for some consecutive steps, done ahead of them in threads.
        train: `(state, what was prepared) -> (state, scalars)`. Each scalar has a value for each
            of those steps, and may have more after them.
        at_once: The most steps in one call.
    """

    prepare: Callable[[range], Any]
    train: Callable[[State, Any], tuple[State, Scalars]]
    at_once: int = 1
    threads: int = 1


@dataclass(frozen=True)
class Source:
    """What a stage's batches are made of.

    Attributes:
        classes: The task's class for each of the model's outputs.
    """

    patches: PatchSet
    targets: Targets
    classes: tuple[int, ...]
    draw: Draw

    def without_features(self, rows: Any) -> dict[str, np.ndarray]:
        """The arrays of these patches that a crop does not change."""
        one_hot = self.targets.labels[rows, None] == np.array(self.classes)
        numbers = {name: each[rows] for name, each in self.targets.origins.items()}
        return {"targets": one_hot.astype(np.float32)} | numbers


def make_feed(step: Step, context: Context, source: Source, mesh: Mesh) -> Feed:
    frames, frame_targets = source.patches.clips.frames, source.targets.frame_targets
    size = 4 * frames.size + (0 if frame_targets is None else frame_targets.nbytes)
    if devices.on_any_host(size > SHARE * devices.memory(mesh)):
        return streamed(step, context, source, mesh)
    return on_device(step, context, source, mesh, steps_at_once(mesh))


def steps_at_once(mesh: Mesh) -> int:
    """One on a CPU, where the gradient of `nn.Conv` is ten times slower inside a loop."""
    return 1 if mesh.local_devices[0].platform == "cpu" else STRETCH


def streamed(step: Step, context: Context, source: Source, mesh: Mesh) -> Feed:
    """Each host reads its own devices' rows of each batch from the feature cache."""
    patches, frame_targets = source.patches, source.targets.frame_targets
    kept = np.arange(patches.patches.frames - patches.patches.crop)

    def read(rows: np.ndarray, corners: np.ndarray) -> Batch:
        arrays = source.without_features(rows)
        if frame_targets is not None:
            cropped = frame_targets[rows[:, None], corners[:, 1:] + kept]
            arrays["frame_targets"] = cropped.astype(np.float32)
        return Batch(patches.read(rows, corners), **arrays)

    def prepare(steps: range) -> tuple[Batch, int]:
        rows, corners = source.draw(steps.start)
        return devices.shard(
            lambda own: read(rows[own], corners[own]), len(rows), mesh
        ), steps.start

    threads = min(4, max(1, len(cores()) // 2))
    return Feed(prepare, lambda state, inputs: step(state, context, *inputs), threads=threads)


class _Stored(NamedTuple):
    """What each device holds. Arrays have two axes at most, since a TPU pads the last two.

    Attributes:
        features: `[frames, bands * channels]`, standardised.
        starts: `[patches]` places in those frames.
        frame_targets: `[patches, frames * frame labels * 2]`.
    """

    features: Any
    starts: Any
    frame_targets: Any
    others: dict[str, Any]


def on_device(step: Step, context: Context, source: Source, mesh: Mesh, at_once: int) -> Feed:
    """Every device holds the features, and gathers and crops its rows inside the jitted call."""
    patches, frame_targets = source.patches, source.targets.frame_targets
    features, starts = patches.standardised()
    flat = None if frame_targets is None else frame_targets.reshape(len(patches), -1)
    stored = _Stored(
        features.reshape(len(features), -1),
        starts.astype(np.int32),
        flat,
        source.without_features(slice(None)),
    )
    stored = devices.replicate(stored, mesh)
    shape = features.shape[1], patches.patches.frames, features.shape[2]
    crop = patches.patches.crop
    train = shared((step, "on device"), lambda: _gathering(step, shape, crop, mesh, at_once))

    def prepare(steps: range) -> tuple:
        draws = [source.draw(number) for number in steps]
        draws += draws[-1:] * (at_once - len(steps))
        rows, corners = (np.array(each, np.int32) for each in zip(*draws, strict=True))
        return rows, corners, steps.start, len(steps)

    return Feed(prepare, lambda state, inputs: train(state, context, stored, inputs), at_once)


def _gathering(
    step: Step, shape: tuple[int, int, int], crop: int, mesh: Mesh, at_once: int
) -> Callable[..., tuple[State, Scalars]]:
    """The jitted steps, with the gathering of patches whose `shape` is that before the crop."""
    bands, width, channels = shape

    def gather(stored: _Stored, row: jax.Array, corner: jax.Array) -> Batch:
        low, late = corner
        place, size = (stored.starts[row] + late, low * channels), (bands - crop) * channels
        patch = jax.lax.dynamic_slice(stored.features, place, (width - crop, size))
        arrays = {name: each[row] for name, each in stored.others.items()}
        if stored.frame_targets is not None:
            whole = stored.frame_targets[row].reshape(width, -1, 2).astype(jnp.float32)
            arrays["frame_targets"] = jax.lax.dynamic_slice_in_dim(whole, late, width - crop)
        return Batch(patch.reshape(width - crop, -1, channels).swapaxes(0, 1), **arrays)

    @functools.partial(jax.jit, donate_argnums=0, out_shardings=devices.everywhere(mesh))
    def train(state: State, context: Context, stored: _Stored, inputs: tuple) -> tuple:
        rows, corners, first, count = inputs

        def one(state: State, index: Any) -> tuple[State, Scalars]:
            batch = jax.vmap(gather, (None, 0, 0))(stored, rows[index], corners[index])
            return step(state, context, batch, first + index)

        def body(index: jax.Array, carry: tuple[State, Scalars]) -> tuple[State, Scalars]:
            state, scalars = one(carry[0], index)
            return state, {name: carry[1][name].at[index].set(x) for name, x in scalars.items()}

        if at_once == 1:
            return one(state, 0)
        blank = {name: jnp.zeros(at_once) for name in jax.eval_shape(one, state, 0)[1]}
        # The count is an input, so that one program serves all, wherever a run was stopped.
        return jax.lax.fori_loop(0, count, body, (state, blank))

    return train
