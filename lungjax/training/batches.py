"""The batch of a step, as a pure function of the seed and the step."""

from collections.abc import Callable

import numpy as np
from jax.sharding import Mesh

from lungjax import devices
from lungjax.config import Stage
from lungjax.data.augmentations import Batch
from lungjax.data.patches import PatchSet
from lungjax.data.samplers import SAMPLERS
from lungjax.settings import checked, chosen, without


def make_batches(
    stage: Stage, patches: PatchSet, labels: np.ndarray, targets: np.ndarray, seed: int, mesh: Mesh
) -> Callable[[int], Batch]:
    """A function from a step to its batch. Every host draws all rows, and reads its own.

    Args:
        labels: `[items]` classes of the task, which the sampler sees.
        targets: `[items, classes]` of the stage, which the losses see.
    """
    sampler = chosen("sampler", SAMPLERS, stage.sampler.get("name"))
    settings = checked(sampler, without(stage.sampler, "name"), "sampler.")
    patch_labels = labels[patches.owners]

    def batch(step: int) -> Batch:
        rows = sampler(patch_labels, stage.batch_size, seed, step, **settings)
        rng = np.random.default_rng([seed, step, 1])
        corners = rng.integers(patches.patches.crop + 1, size=(len(rows), 2))

        def read(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return patches.read(rows[at], corners[at]), targets[patches.owners[rows[at]]]

        return Batch(*devices.shard(read, len(rows), mesh))  # type: ignore[arg-type]

    return batch
