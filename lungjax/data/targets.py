"""What is known of each training patch, besides its features."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lungjax.data.dataset import Dataset
from lungjax.data.metadata import Column
from lungjax.data.patches import PatchSet
from lungjax.tasks.items import UNLABELLED


@dataclass(frozen=True)
class Targets:
    """The targets of a set of patches.

    Attributes:
        labels: `[patches]` classes of the task, or `UNLABELLED`.
        groups: `[patches]`: what samplers balance. It is the class within each unit, so that cycles
            and events are not drowned by whole recordings.
        origins: The `[patches]` numbers of each one's `patient` and `device`, and the metadata
            that a model asks for.
        frame_targets: `[patches, frames, frame labels, 2]`, if the task has frame labels.
        unscored: `[patches]`: whether the task's Score leaves its class out.
        items: `[patches]`: the number of each one's item, in rising order.
    """

    labels: np.ndarray
    groups: np.ndarray
    origins: dict[str, np.ndarray]
    frame_targets: np.ndarray | None = None
    unscored: np.ndarray | None = None
    items: np.ndarray | None = None


def patch_targets(
    dataset: Dataset,
    items: np.ndarray,
    patches: PatchSet,
    hop: float,
    columns: Sequence[Column] = (),
) -> Targets:
    """Asks the task about each patch of `items`.

    Args:
        hop: The seconds between frames; 0 if one frame stands for a whole item.
    """
    task, width = dataset.task, patches.patches.frames
    labels, frames = np.empty(len(patches), int), []
    for row, (index, first) in enumerate(zip(items[patches.owners], patches.firsts, strict=True)):
        item = dataset.items[index]
        end = (first + width - 1) * hop if hop else item.end - item.start
        labels[row] = task.patch_label(item, first * hop, end)
        if task.frame_labels:
            times = (first + np.arange(width)) * hop
            if patches.patches.fill == "repeat":
                times %= item.end - item.start
            frames.append(task.frame_targets(item, times))

    def numbered(names: np.ndarray) -> np.ndarray:
        return np.unique(names, return_inverse=True)[1].astype(np.int32)[patches.owners]

    units = numbered(np.array([dataset.items[i].unit for i in items]))
    groups = np.where(labels == UNLABELLED, UNLABELLED, labels + len(task.classes) * units)
    origins = dict(patient=dataset.patients, device=dataset.devices)
    origins = {name: numbered(names[items]) for name, names in origins.items()}
    origins |= patches.metadata(columns)
    unscored = np.isin(labels, [k for k, name in enumerate(task.classes) if name in task.unscored])
    frame_targets = np.stack(frames) if frames else None
    return Targets(labels, groups, origins, frame_targets, unscored, patches.owners)
