"""A task: its items, labels, split rule, targets, pooling and score."""

from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np

from lungjax.settings import chosen, require
from lungjax.tasks.items import UNLABELLED, Item, PatchIndex, Waveform
from lungjax.tasks.scoring import percent
from tfds_builders.records import Recording

TASKS: dict[str, "Task"] = {}
NO_CLASSES = (
    "Pretraining has no labels, so it gives no classes, predictions or scores. Train on from its "
    "run with labels: lungjax --config=finetune --config.init_from=RUN --data=LABELS"
)


@dataclass(frozen=True)
class Task:
    """A classification problem. Its fields are enough for most; a subclass changes the methods.

    Attributes:
        unit: What one item is called, such as `cycle`, `event` or `recording`.
        classes: The normal class comes first.
        source: Where an item's label comes from: its event, or a field of its recording.
        groups: The class of each label that is not itself the name of a class.
        coarse: The task that is also reported, by merging predictions through its `groups`.
        harmonic: Whether the Score averages in the harmonic mean of sensitivity and specificity.
        unscored: Classes that count in neither sensitivity nor specificity.
        otherwise: The class of any other label. If empty, another label is an error.
        skipped: Devices and labels whose recordings it leaves out.
        parts: The tasks that a model of it predicts, if those are not itself and `coarse`.
        frame_labels: What is found in time, each with the labels of the events that carry it.
            They train on items of the unit `recording`.
        unlabelled: The labels that stand for no label. Such items train, and are never scored.
        by_patient: Whether each patient's majority vote is reported too.
        unpooled: How the names of the test splits begin that stay out of the pooled result.
        related: The tasks that `coarse` and `parts` name, in place of those in `TASKS`.

    Example:
        >>> task = Task("ward", ("ward",), "recording", ("normal", "wheeze"), source="label")
        >>> [float(x) for x in task.scores(np.array([[9, 1], [3, 7]]))]
        [80.0, 70.0, 90.0]
    """

    name: str
    corpora: tuple[str, ...]
    unit: str
    classes: tuple[str, ...]
    source: Literal["event", "label", "diagnosis"] = "event"
    groups: Mapping[str, str] = field(default_factory=dict)
    coarse: str = ""
    harmonic: bool = False
    unscored: tuple[str, ...] = ()
    otherwise: str = ""
    skipped: tuple[str, ...] = ()
    parts: tuple[str, ...] = ()
    _: KW_ONLY
    frame_labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    unlabelled: tuple[str, ...] = ()
    by_patient: bool = False
    unpooled: tuple[str, ...] = ("test_20",)
    related: Mapping[str, "Task"] = field(default_factory=dict, repr=False, compare=False)

    calibrated: ClassVar[bool] = False
    """Whether a run fits a `Calibration`, which the `predict_` methods are then given."""
    own_data: ClassVar[bool] = False
    """Whether the user made the data. Without a split it trains in folds, and is tested whole."""
    needs_labels: ClassVar[bool] = True
    """If not, it learns from any audio outside the test sets, and a run of it tests nothing."""
    needs: ClassVar[str] = ""
    """What its recipes use besides clips and their labels, as the end of a sentence."""

    # Labels

    @property
    def abnormal(self) -> list[int]:
        """The classes that sensitivity counts."""
        return [i for i, name in enumerate(self.classes) if i and name not in self.unscored]

    @property
    def tasks(self) -> list["Task"]:
        """The tasks that a model of this one predicts. The first is its default."""
        names = self.parts or (self.name, self.coarse)
        return [
            self if name == self.name else self.related.get(name) or chosen("task", TASKS, name)
            for name in names
            if name
        ]

    def index(self, label: str) -> int:
        """The class of a corpus's label, or of a finer task's class."""
        if label in self.unlabelled:
            return UNLABELLED
        name = label if label in self.classes else self.groups.get(label, self.otherwise or label)
        return chosen(f"{self.name} label", {c: i for i, c in enumerate(self.classes)}, name)

    def with_labels(self, labels: Collection[str], normal: str = "") -> "Task":
        """The task for data with these labels, of which the user may have named the normal one."""
        return self

    # Items and splits

    def can_use(self, corpora: Collection[str]) -> bool:
        return set(self.corpora) <= set(corpora)

    def items(self, recording: Recording, waveform: Waveform) -> list[Item]:
        """A recording of an unknown patient stands for a patient of its own."""
        if recording.device in self.skipped or recording.label in self.skipped:
            return []
        patient = recording.patient or recording.name
        patient = f"{recording.corpus}/{patient}" if len(self.corpora) > 1 else patient
        spans = self.spans(recording, waveform)
        return [Item(recording, patient, a, b, self.unit, label) for a, b, label in spans]

    def spans(self, recording: Recording, waveform: Waveform) -> list[tuple[float, float, str]]:
        """The start, end and label of each of a recording's items."""
        if self.source == "event" and recording.events:
            return [(event.start, event.end, event.label) for event in recording.events]
        label = getattr(recording, self.source, "")
        if label or "" in self.unlabelled:
            return [(start, end, label) for start, end in self.segments(waveform)]
        missing = f"{self.name} needs the diagnosis of {recording.name}, which is missing."
        require(self.source != "diagnosis", missing)
        return []

    def segments(self, waveform: Waveform) -> list[tuple[float, float]]:
        """How a sound is cut into items without its annotations, in training and in prediction."""
        return [(0.0, waveform.duration)]

    @property
    def segmented(self) -> bool:
        """Whether it cuts sounds up. A prediction then gives each segment as an event."""
        return type(self).segments is not Task.segments

    def classifies(self, item: Item) -> bool:
        return item.recording.corpus in self.corpora and item.unit == self.unit

    def split(self, recording: Recording) -> str:
        """Under the official protocol: `train`, or the name of a test split."""
        return recording.split

    # Targets

    def trains_on(self, item: Item) -> bool:
        return True

    def patch_label(self, item: Item, start: float, end: float) -> int:
        """The class to learn for a patch, between two times in seconds from its item's start."""
        return self.index(item.annotation)

    def frame_targets(self, item: Item, times: np.ndarray) -> np.ndarray:
        """`[times, frame labels, 2]`: present, and absent. Neither is set where it is unknown."""
        present = np.zeros((len(times), len(self.frame_labels)), bool)
        if not item.timed:
            return np.stack([present, present], axis=-1)
        times = item.start + times
        for event in item.recording.events:
            carried = [event.label in labels for labels in self.frame_labels.values()]
            present[(event.start <= times) & (times < event.end)] |= carried
        return np.stack([present, ~present], axis=-1)

    # Predictions and their score

    def pool(self, probabilities: Any, patches: PatchIndex) -> Any:
        """`[patches, classes]` probabilities to `[items, classes]`."""
        return patches.average(probabilities)

    def merging(self, task: "Task") -> np.ndarray:
        """`[classes, the other task's classes]`: which class of `task` each class counts as."""
        return np.eye(len(task.classes))[[task.index(name) for name in self.classes]]

    def predict_probabilities(
        self, task: "Task", probabilities: Any, patches: PatchIndex, calibration: Any = None
    ) -> Any:
        """`[patches, classes]` probabilities to `[items, classes]` for one of `tasks`."""
        return self.pool(probabilities, patches) @ self.merging(task)

    def predict_classes(
        self, task: "Task", probabilities: Any, patches: PatchIndex, calibration: Any = None
    ) -> np.ndarray:
        """`[items]` classes of one of `tasks`. A coarse task gets the likeliest fine class."""
        return self.merging(task).argmax(axis=1)[self.pool(probabilities, patches).argmax(axis=1)]

    def scores(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Score, sensitivity and specificity, in percent, of `[..., true, predicted]` counts.

        An abnormal item is right only with its exact class. A figure without items is NaN.
        """
        abnormal = self.abnormal
        right, items = np.diagonal(matrix, axis1=-2, axis2=-1), matrix.sum(axis=-1)
        sensitivity = percent(right[..., abnormal].sum(axis=-1), items[..., abnormal].sum(axis=-1))
        specificity = percent(right[..., 0], items[..., 0])
        score = (sensitivity + specificity) / 2
        if self.harmonic:
            score = (score + sensitivity * specificity / np.maximum(score, 1e-12)) / 2
        return score, sensitivity, specificity
