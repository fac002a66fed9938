"""The patches of some clips, as a model is given them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lungjax.config import Patches
from lungjax.data.clips import Clips
from lungjax.data.front_end import patch_starts
from lungjax.data.metadata import Column, encode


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
        firsts: `[patches]`: the frame of its clip that each begins at.
        starts: `[patches]`: that frame's place in `clips.frames`.
        owners: `[patches]`: the position, among the chosen items, of the item that each is from.
    """

    clips: Clips
    patches: Patches
    scale: Scale
    firsts: np.ndarray
    starts: np.ndarray
    owners: np.ndarray

    @classmethod
    def of(cls, clips: Clips, items: np.ndarray, patches: Patches, scale: Scale) -> "PatchSet":
        lengths = np.diff(clips.offsets)[items]  # Slicing a long clip would compute all of it.
        each = [patch_starts(int(length), patches) for length in lengths]
        owners, firsts = (
            np.repeat(np.arange(len(items)), list(map(len, each))),
            np.concatenate(each),
        )
        return cls(clips, patches, scale, firsts, clips.offsets[items][owners] + firsts, owners)

    def __len__(self) -> int:
        return len(self.starts)

    def read(self, rows: np.ndarray, corners: np.ndarray | None = None) -> np.ndarray:
        """`[rows, bands, frames, channels]`, cropped at `[rows, 2]` corners or centrally."""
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

    def metadata(self, columns: Sequence[Column]) -> dict[str, np.ndarray]:
        """Each column's array, with a row for each patch."""
        clips = np.searchsorted(self.clips.offsets, self.starts, "right") - 1
        used, rows = np.unique(clips, return_inverse=True)
        recordings = [self.clips.recordings[i] if self.clips.recordings else None for i in used]
        return {name: array[rows] for name, array in encode(columns, recordings).items()}

    def features(self, owner: int) -> np.ndarray:
        """The `[frames, bands, channels]` that one item's patches cover."""
        starts = self.starts[self.owners == owner]
        return self.clips.frames[starts[0] : starts[-1] + self.patches.frames]

    def standardised(self) -> tuple[np.ndarray, np.ndarray]:
        """The `[frames, bands, channels]` that some patch covers, and each patch's start there."""
        edges = np.zeros(len(self.clips.frames) + 1, int)
        np.add.at(edges, self.starts, 1)
        np.add.at(edges, self.starts + self.patches.frames, -1)
        covered = np.flatnonzero(np.cumsum(edges))
        frames = np.asarray(self.clips.frames[covered], np.float32)
        frames -= self.scale.mean
        frames /= self.scale.deviation
        return frames, np.searchsorted(covered, self.starts)

    def average(self, values: np.ndarray) -> np.ndarray:
        """`[patches, size]` to each item's mean over its patches."""
        edges = np.flatnonzero(np.diff(self.owners, prepend=-1))
        return np.add.reduceat(values.astype(float), edges) / np.bincount(self.owners)[:, None]
