"""The patches of some clips, as a model is given them."""

from dataclasses import dataclass

import numpy as np

from lungjax.config import Patches
from lungjax.data.feature_cache import Clips
from lungjax.data.front_end import patch_starts


@dataclass(frozen=True)
class Scale:
    """What is subtracted from features, and what divides them: `[bands, channels]` each."""

    mean: np.ndarray
    deviation: np.ndarray


def fit_scale(clips: Clips, items: np.ndarray, patches: Patches) -> Scale:
    """The statistics of `items` alone, each of which counts once."""
    if not patches.standardize:
        zeros = np.zeros(clips.frames.shape[1:], np.float32)
        return Scale(zeros, zeros + 1)
    mean = sum(clips[i].mean(axis=0, dtype=np.float64) for i in items) / len(items)
    deviation = np.sqrt(sum(np.square(clips[i] - mean).mean(axis=0) for i in items) / len(items))
    # A band that is empty in training must not explode when some recording fills it.
    deviation = np.maximum(deviation, 0.1 * deviation.mean(axis=0) + 1e-12)
    return Scale(np.asarray(mean, np.float32), deviation.astype(np.float32))


@dataclass(frozen=True)
class PatchSet:
    """An index of patches. Features are read only when asked for.

    Attributes:
        starts: `[patches]`: where each begins in `clips.frames`.
        owners: `[patches]`: the position, among the chosen items, of the item that each is from.
    """

    clips: Clips
    patches: Patches
    scale: Scale
    starts: np.ndarray
    owners: np.ndarray

    @classmethod
    def of(cls, clips: Clips, items: np.ndarray, patches: Patches, scale: Scale) -> "PatchSet":
        starts = [clips.offsets[i] + patch_starts(len(clips[i]), patches) for i in items]
        owners = np.repeat(np.arange(len(items)), [len(each) for each in starts])
        return cls(clips, patches, scale, np.concatenate(starts), owners)

    def __len__(self) -> int:
        return len(self.starts)

    def read(self, rows: np.ndarray, corners: np.ndarray | None = None) -> np.ndarray:
        """`[rows, bands, frames, channels]`, cropped at `corners` (`[rows, 2]`) or in the centre."""
        crop = self.patches.crop
        _, bands, channels = self.clips.frames.shape
        bands, frames = bands - crop, self.patches.frames - crop
        if corners is None:
            corners = np.full((len(rows), 2), crop // 2)
        batch = np.empty((len(rows), bands, frames, channels), np.float32)
        for out, start, (low, late) in zip(batch, self.starts[rows], corners, strict=True):
            kept = slice(low, low + bands)
            patch = self.clips.frames[start + late : start + late + frames, kept]
            out[:] = ((patch - self.scale.mean[kept]) / self.scale.deviation[kept]).swapaxes(0, 1)
        return batch

    def average(self, values: np.ndarray) -> np.ndarray:
        """`[patches, size]` to each item's mean over its patches."""
        firsts = np.flatnonzero(np.diff(self.owners, prepend=-1))
        return np.add.reduceat(values.astype(float), firsts) / np.bincount(self.owners)[:, None]
