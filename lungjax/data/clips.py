"""Features of any lengths in one array."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tfds_builders.records import Recording


@dataclass(frozen=True)
class Clips:
    """The features of many clips, end to end.

    Attributes:
        frames: `[all frames, bands, channels]`.
        offsets: `[clips + 1]`. Clip `i` is `frames[offsets[i] : offsets[i + 1]]`.
        recordings: The one that each clip is from. Empty for sounds from outside a dataset.
    """

    frames: np.ndarray
    offsets: np.ndarray
    recordings: tuple[Recording, ...] = ()

    @classmethod
    def of(cls, clips: Sequence[np.ndarray]) -> "Clips":
        return cls(np.concatenate(clips), np.cumsum([0, *map(len, clips)]))

    def __getitem__(self, index: int) -> np.ndarray:
        return self.frames[self.offsets[index] : self.offsets[index + 1]]
