"""One set of four classes for the cycles, events and recordings of three corpora."""

from collections.abc import Collection
from dataclasses import dataclass

from lungjax.tasks.base import Task
from lungjax.tasks.items import Waveform
from lungjax.tasks.sounds import KIND_OF, KINDS
from tfds_builders.records import Recording

SPLITS = ("", "train", "test", "test_inter")
"""SPRSound's other test sets share patients with its training set, or came later."""


@dataclass(frozen=True)
class TransferTask(Task):
    """Its items are the annotated cycles and events, and KAUH's whole recordings."""

    needs = "compares corpora"

    def can_use(self, corpora: Collection[str]) -> bool:
        return bool(set(self.corpora) & set(corpora))

    def spans(self, recording: Recording, waveform: Waveform) -> list[tuple[float, float, str]]:
        if recording.corpus == "kauh":
            return [(0.0, waveform.duration, recording.label)]
        return super().spans(recording, waveform) if recording.split in SPLITS else []


TASKS = (
    TransferTask(
        "transfer",
        ("icbhi", "sprsound", "kauh"),
        "sound",
        KINDS[:4],
        groups=KIND_OF | {"Wheeze & Crackle": "both"},
        skipped=("Bronchial",),
    ),
)
