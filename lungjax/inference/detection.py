"""From a frame-level head's probabilities to events with their times."""

from dataclasses import dataclass, replace

import numpy as np

from lungjax.data.patches import PatchSet

SMOOTHING = 0.1
"""Seconds over which probabilities are averaged."""
SHORTEST = 0.15
"""Shorter events, in seconds, are dropped."""


@dataclass(frozen=True)
class Detection:
    """Something found between two times, in seconds."""

    start: float
    end: float
    label: str
    probability: float

    def later(self, seconds: float) -> "Detection":
        return replace(self, start=round(self.start + seconds, 6), end=round(self.end + seconds, 6))

    def joined(self, following: "Detection") -> "Detection":
        """One event from this one's start to the other's end."""
        pair = self, following
        mean = np.average([e.probability for e in pair], weights=[e.end - e.start for e in pair])
        return replace(self, end=max(self.end, following.end), probability=float(mean))


def timelines(patches: PatchSet, frames: np.ndarray) -> list[np.ndarray]:
    """Joins `[patches, frames, labels]` into each item's `[frames, labels]`, with cross-fades."""
    width, margin = frames.shape[1], patches.patches.crop // 2
    fade = np.hanning(width + 2)[1:-1, None]
    lines = []
    for rows in np.split(np.arange(len(patches)), np.flatnonzero(np.diff(patches.owners)) + 1):
        firsts = patches.firsts[rows] + margin
        total, weight = (np.zeros((firsts[-1] + width, size)) for size in (frames.shape[2], 1))
        for row, first in zip(rows, firsts, strict=True):
            total[first : first + width] += fade * frames[row]
            weight[first : first + width] += fade
        lines.append(np.divide(total, np.maximum(weight, 1e-12), out=total))
    return lines


def detect(
    line: np.ndarray, label: str, threshold: float, hop: float, end: float
) -> list[Detection]:
    """The times in which `[frames]` probabilities, `hop` seconds apart, pass `threshold`."""
    return [
        Detection(round(a * hop, 3), min(round(b * hop, 3), end), label, float(line[a:b].mean()))
        for a, b in true_runs(smoothed(line, SMOOTHING, hop, end) > threshold)
        if (b - a) * hop >= SHORTEST
    ]


def smoothed(line: np.ndarray, seconds: float, hop: float, end: float) -> np.ndarray:
    """The running mean over so many `seconds`, of the `[frames]` before `end`."""
    line, reach = line[: max(1, round(end / hop))], round(seconds / hop / 2)
    sums = np.convolve(np.pad(line, reach, "edge"), np.ones(2 * reach + 1), "valid")
    return sums / (2 * reach + 1)


def true_runs(mask: np.ndarray) -> list[list[int]]:
    """The first frame of each run of true ones, and the frame after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
