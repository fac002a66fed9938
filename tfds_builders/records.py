"""What every corpus is read into."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Event:
    """An annotated stretch of a recording: a cycle or an event. Times are in seconds."""

    start: float
    end: float
    label: str


@dataclasses.dataclass(frozen=True)
class Recording:
    """A recording's annotations. Text that a corpus does not give is empty.

    Runs keep a hash of its `repr`, so a new field needs `repr=False`.

    Attributes:
        corpus: The name of its corpus.
        name: Unique within the corpus.
        patient: Unique within the corpus; empty when unknown.
        split: The publisher's split: `train`, `test`, `test_inter`, `test_intra`, `test_2023`...
        label: The label of the recording as a whole.
        age: In years.
        events: Sorted by their start.
        duration: In seconds; 0 when the audio is missing.
        digest: A hash of the decoded samples and their rate; empty when the audio is missing.
        other: The user's own columns, as pairs of a name and a value, sorted by name.
    """

    corpus: str
    name: str
    patient: str = ""
    split: str = ""
    label: str = ""
    diagnosis: str = ""
    device: str = ""
    location: str = ""
    age: float | None = None
    sex: str = ""
    events: tuple[Event, ...] = ()
    duration: float = 0.0
    digest: str = ""
    other: tuple[tuple[str, str], ...] = dataclasses.field(default=(), repr=False)

    @property
    def has_audio(self) -> bool:
        return bool(self.digest)
