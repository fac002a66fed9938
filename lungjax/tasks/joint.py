"""Joint tasks: one model learns sounds from the cycles, events and recordings of several tasks."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lungjax.settings import require
from lungjax.tasks import kauh
from lungjax.tasks.base import Task
from lungjax.tasks.items import Item, PatchIndex, Waveform
from lungjax.tasks.sounds import FRAME_EVENTS, KIND_OF, KINDS, TRAITS, kind_index
from tfds_builders.records import Recording

AUDIBLE = 0.3
"""A patch holds an event when it holds this many seconds of it, or half of it."""
OUR_SPLITS: dict[str, Callable[[Recording], str]] = {"kauh": kauh.by_thirds}
"""For the corpora that have no official split."""


@dataclass(frozen=True)
class JointTask(Task):
    """It has the items of all its `parts`, and predicts each part through a `Calibration`.

    Its classes, and the labels of its parts, must be sounds that `KIND_OF` knows.
    """

    frame_labels: Mapping[str, tuple[str, ...]] = field(
        default_factory=lambda: FRAME_EVENTS, kw_only=True
    )

    calibrated = True
    needs = "learns from the events timed in a corpus"

    def can_use(self, corpora: Collection[str]) -> bool:
        return bool(set(self.corpora) & set(corpora))

    def items(self, recording: Recording, waveform: Waveform) -> list[Item]:
        """Parts with the same unit have the same items, so the last of them gives those."""
        parts = [p for p in self.tasks if p is not self and recording.corpus in p.corpora]
        return [
            item
            for part in {part.unit: part for part in parts}.values()
            for item in replace(part, corpora=self.corpora).items(recording, waveform)
        ]

    def classifies(self, item: Item) -> bool:
        return item.recording.corpus in self.corpora

    def split(self, recording: Recording) -> str:
        return OUR_SPLITS.get(recording.corpus, super().split)(recording)

    def trains_on(self, item: Item) -> bool:
        """Not on weakly labelled recordings, where most patches lack the sound of the label."""
        untimed = item.unit == "recording" and not item.timed
        return not (untimed and self.index(item.annotation) in self.abnormal)

    def patch_label(self, item: Item, start: float, end: float) -> int:
        """Both, if crackles and wheezes lie there; else the longest adventitious event's class."""
        if not item.timed:
            return super().patch_label(item, start, end)
        audible = []
        for event in item.recording.events:
            inside = min(end, event.end) - max(start, event.start)
            if kind_index(event.label) and inside >= min(AUDIBLE, (event.end - event.start) / 2):
                audible.append((inside, event.label))
        if not audible:
            return 0
        both = TRAITS[[kind_index(label) for _, label in audible], :2].any(axis=0).all()
        return self.index("Wheeze+Crackle" if both else max(audible)[1])

    def merging(self, task: Task) -> np.ndarray:
        """A class goes to the label of its own name, or else of its kind, if `task` has one."""
        grouped = (label for label, to in task.groups.items() if to in task.classes)
        labels = [label for label in (*task.classes, *grouped) if label in KIND_OF]
        matrix = np.zeros((len(self.classes), len(task.classes)))
        for row, name in enumerate(self.classes):
            if alike := [label for label in labels if kind_index(label) == kind_index(name)]:
                matrix[row, task.index(name if name in alike else alike[0])] = 1
        return matrix

    def predict_probabilities(
        self, task: Task, probabilities: Any, patches: PatchIndex, calibration: Any = None
    ) -> Any:
        require(calibration, f"{self.name} predicts through a calibration, and was given none.")
        return calibration.apply(self, task, *calibration.pool(self, patches, probabilities))

    def predict_classes(
        self, task: Task, probabilities: Any, patches: PatchIndex, calibration: Any = None
    ) -> np.ndarray:
        return self.predict_probabilities(task, probabilities, patches, calibration).argmax(axis=1)


TASKS = (
    JointTask(
        "sounds",
        ("icbhi", "sprsound", "kauh"),
        "sound",
        KINDS,
        groups=KIND_OF,
        unscored=("poor quality",),
        parts=(
            *("sounds", "icbhi/1-1", "icbhi/1-2"),
            *("sprsound/1-1", "sprsound/2-2", "sprsound/2-1", "kauh/sounds"),
        ),
    ),
)
