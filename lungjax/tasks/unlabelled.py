"""Audio without labels, for pretraining."""

from lungjax.tasks.base import Task
from lungjax.tasks.items import Waveform
from lungjax.tasks.joint import OUR_SPLITS
from tfds_builders.records import Recording


class UnlabelledTask(Task):
    """An item is a whole recording, of any corpus or of none. Nothing is predicted or scored.

    Its `corpora` are those of the demo and of a download. Its one class only gives a model's head
    a shape.
    """

    needs_labels = False

    @property
    def tasks(self) -> list[Task]:
        return []

    def spans(self, recording: Recording, waveform: Waveform) -> list[tuple[float, float, str]]:
        return [(start, end, self.classes[0]) for start, end in self.segments(waveform)]

    def split(self, recording: Recording) -> str:
        return OUR_SPLITS.get(recording.corpus, super().split)(recording)


TASKS = (UnlabelledTask("unlabelled", ("icbhi", "sprsound", "kauh"), "recording", ("any sound",)),)
