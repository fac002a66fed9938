"""Whether a recording holds breathing at all, and where each breath lies."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from lungjax.tasks.base import Task
from lungjax.tasks.items import Item, Waveform
from lungjax.tasks.joint import OUR_SPLITS
from lungjax.tasks.sounds import FRAME_EVENTS
from tfds_builders.other_sounds import KINDS
from tfds_builders.other_sounds import NAME as OTHER
from tfds_builders.records import Recording

CLASSES = ("breathing", "heart", "bowel", "speech", "music", "noise")
"""A corpus of lungs has only the first. The augmentation `other_sounds` makes them all."""
CURVES = ("breath", "start", "end", "cosine", "sine")
"""Being inside a breath, being near its start and its end, and the phase of the cycle."""
NEAR = 0.12
"""The deviation, in seconds, of the bell around each start and end."""


def breath_targets(breaths: np.ndarray, times: np.ndarray) -> np.ndarray:
    """`[breaths, 2]` starts and ends in order, to `[times, CURVES, 2]`: each curve, and 1 minus it.

    The phase is known from one start to the next, where no breath could lie between the two.
    """
    curves, known = np.zeros((len(times), len(CURVES))), np.ones((len(times), len(CURVES)))
    known[:, 3:] = 0
    for start, end in breaths:
        curves[(start <= times) & (times < end), 0] = 1
        bells = np.exp(-0.5 * np.square((times[:, None] - (start, end)) / NEAR))
        curves[:, 1:3] = np.maximum(curves[:, 1:3], bells)
    for (start, end), (following, _) in itertools.pairwise(breaths):
        if start < following < end + 0.6 * (end - start):
            inside = (start <= times) & (times < following)
            phase = 2 * np.pi * (times[inside] - start) / (following - start)
            curves[inside, 3:] = (1 + np.stack([np.cos(phase), np.sin(phase)], axis=1)) / 2
            known[inside, 3:] = 1
    return (np.stack([curves, 1 - curves], axis=-1) * known[..., None]).astype(np.float32)


@dataclass(frozen=True)
class BreathingTask(Task):
    """A recording is breathing unless its label is another class. Its events are breaths."""

    frame_labels: Mapping[str, tuple[str, ...]] = field(
        default_factory=lambda: dict.fromkeys(CURVES, ()) | {"breath": FRAME_EVENTS["breath"]},
        kw_only=True,
    )

    needs = "learns from the breaths timed in a corpus"

    def can_use(self, corpora: Collection[str]) -> bool:
        """Any one corpus of lungs will do, but nothing can stand in for the other sounds."""
        found = set(self.corpora) & set(corpora)
        return bool(found - {OTHER}) and (OTHER in found or OTHER not in self.corpora)

    def spans(self, recording: Recording, waveform: Waveform) -> list[tuple[float, float, str]]:
        label = recording.label if recording.label in self.classes else self.classes[0]
        return [(0.0, waveform.duration, label)]

    def split(self, recording: Recording) -> str:
        return OUR_SPLITS.get(recording.corpus, super().split)(recording)

    def frame_targets(self, item: Item, times: np.ndarray) -> np.ndarray:
        breaths = np.array(sorted((e.start, e.end) for e in item.recording.events))
        return breath_targets(breaths, times) * item.timed


_LUNGS = ("icbhi", "sprsound", "kauh")
TASKS = (
    BreathingTask("breathing", _LUNGS, "recording", CLASSES, skipped=("Poor Quality",)),
    BreathingTask("rejection", (*_LUNGS, OTHER), "recording", KINDS, skipped=("Poor Quality",)),
)
