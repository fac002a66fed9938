"""A trained system: its task, its networks, and what was fitted after training."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import jax
import numpy as np
from jax.sharding import Mesh

from lungjax.calibration.operating_point import OperatingPoint
from lungjax.calibration.pooling import Calibration
from lungjax.config import Split
from lungjax.data.clips import Clips
from lungjax.data.front_end import FrontEnd
from lungjax.data.metadata import KNOWN
from lungjax.data.patches import PatchSet, Scale
from lungjax.inference.detection import Detection, timelines
from lungjax.inference.embedding import embeddings_of, features_of, patches_of
from lungjax.inference.hook import Findings, Hook, SoundOutputs, hook_for
from lungjax.inference.network import Network, PatchOutputs, Weights, forward, require_finite
from lungjax.inference.predict import Prediction, classify, predict_files, read
from lungjax.io.errors import InputError
from lungjax.io.progress import say
from lungjax.models import Outputs
from lungjax.settings import Settings, require
from lungjax.tasks import Task
from lungjax.tasks.base import NO_CLASSES

SYNTHETIC = "This model was trained on SYNTHETIC sounds, and knows nothing of real ones."


@dataclass(frozen=True)
class Origin:
    """How a model was trained, so that a later test of it can be honest.

    Attributes:
        trained_on: The digests of the recordings that it, or a model that it started from, was
            trained or validated on. Pretraining adds those of its patients' IDs.
    """

    split: Split
    fold: int
    size: str
    synthetic: bool
    validation_score: float | None
    trained_on: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Classifier:
    """A trained system: what `lungjax.load` returns.

    Attributes:
        calibrations: Of a calibrated task, by the name of the task that each is for.
        thresholds: For each frame label that the model finds in time.
        hook_model: A second model that hears the same sound. The `hook` reads its outputs.
        hook_settings: Of the hook that reads this model, when it is another's `hook_model`.
        stretch: The seconds of a long sound that are judged at a time. With 0, it is judged whole.
        operating_points: By task: the threshold between normal and abnormal that `calibrate` chose.
    """

    task: Task
    front_end: FrontEnd
    scale: Scale
    network: Network
    origin: Origin
    calibrations: dict[str, Calibration] = field(default_factory=dict)
    thresholds: dict[str, float] = field(default_factory=dict)
    hook_model: "Classifier | None" = None
    hook_settings: Settings = field(default_factory=dict)
    stretch: float = 0.0
    operating_points: dict[str, OperatingPoint] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Classifier({type(self.network.model).__name__}, task={self.task.name!r})"

    @property
    def tasks(self) -> list[Task]:
        """The tasks that it predicts. The first is its default."""
        require(self.task.needs_labels, NO_CLASSES)
        return self.task.tasks

    @functools.cached_property
    def hook(self) -> Hook:
        other = self.hook_model
        return hook_for(other.task, other.hook_settings) if other else Hook()

    @property
    def abnormal_events(self) -> tuple[str, ...]:
        """The frame labels that some of its classes have, but not the normal one."""
        normal, *others = self.task.classes
        return tuple(
            label
            for label, held in self.task.frame_labels.items()
            if normal not in held and set(held) & set(others)
        )

    @property
    def event_labels(self) -> tuple[str, ...]:
        """The labels that the events of a prediction can have."""
        classes = self.task.classes if self.task.segmented else ()
        return tuple(dict.fromkeys([*self.hook.event_labels, *classes, *self.thresholds]))

    def predict(
        self, sound: str | Path | np.ndarray, sample_rate: float | None = None, *, task: str = ""
    ) -> Prediction:
        """Classifies one sound, and finds its events. A cycle or event task takes one cut clip.

        Args:
            sound: An audio file, or `[samples]` or `[samples, channels]` with their `sample_rate`.
            task: The name of one of `tasks`; by default the first.
        """
        asked = self.task_named(task)
        self._warn_of_metadata()
        return classify(self, [read(self, sound, sample_rate)], asked)[0]

    def predict_files(
        self,
        files: Iterable[Path],
        *,
        task: str = "",
        on_error: Callable[[InputError], object] | None = None,
    ) -> Iterator[Prediction]:
        """What `predict` gives for each file. Short files share batches: see `lungjax.predict`."""
        asked = self.task_named(task)
        self._warn_of_metadata()
        return predict_files(self, files, asked, on_error)

    def embed(self, sound: str | Path | np.ndarray, sample_rate: float | None = None) -> np.ndarray:
        """A sound's `[size]` embedding: what the last layer is given, averaged over the patches.

        It takes what `predict` takes, and rejects nothing. For many files, see `lungjax.embed`.
        """
        return embeddings_of(self, features_of(self.front_end, sound, sample_rate))[0]

    def patches(
        self, sound: str | Path | np.ndarray, sample_rate: float | None = None
    ) -> np.ndarray:
        """What the network is given for a whole sound: `[patches, bands, frames, channels]`."""
        patches = patches_of(self, features_of(self.front_end, sound, sample_rate))
        return patches.read(np.arange(len(patches)))

    @property
    def weights(self) -> Weights:
        """The network's variables, by paths such as `params/head/kernel`."""
        return dict(self.network.weights)

    def apply(self, weights: Weights, patches: jax.Array) -> Outputs:
        """The network as a pure function, for `jax.grad`, `jax.jit` and `jax.vmap`.

        Returns:
            Each patch's `probabilities` over `task.classes`, its `logits` and its `embeddings`.
            They come before the pooling and the calibration of `predict`.

        Example:
            >>> import jax, numpy as np
            >>> model = lungjax.load("stethonet")
            >>> patches = model.patches(np.sin(np.arange(8000) / 2), sample_rate=4000)
            >>> def wheeze(patches):
            ...     return model.apply(model.weights, patches).probabilities[:, 2].sum()
            >>> jax.grad(wheeze)(patches).shape == patches.shape
            True
        """
        return replace(self.network, weights=weights)(patches)

    def task_named(self, name: str) -> Task:
        for task in self.tasks:
            if name in ("", task.name):
                return task
        known = ", ".join(task.name for task in self.tasks)
        raise InputError(f"This model predicts {known}; not {name}.")

    def forward(
        self, clips: Clips, items: np.ndarray, mesh: Mesh, full_batches: bool = False
    ) -> PatchOutputs:
        patches = PatchSet.of(clips, items, self.front_end.patches, self.scale)
        return forward(self.network, patches, mesh, full_batches)

    def pool(self, outputs: PatchOutputs, task: Task) -> tuple[np.ndarray, np.ndarray]:
        """`[items, classes]` probabilities and `[items]` classes for one of `tasks`."""
        given = task, outputs.probabilities, outputs.patches, self.calibration(task)
        probabilities = self.task.predict_probabilities(*given)
        require_finite(probabilities)
        if point := self.operating_points.get(task.name):
            return probabilities, point.classes(task, probabilities)
        return probabilities, self.task.predict_classes(*given)

    def calibration(self, task: Task) -> Calibration | None:
        """The task's own; the first one for a task that had too few validation patients."""
        unfitted = Calibration() if self.task.calibrated else None
        return self.calibrations.get(task.name) or next(iter(self.calibrations.values()), unfitted)

    def sound_outputs(
        self, outputs: PatchOutputs, durations: Sequence[float], task: Task
    ) -> list[SoundOutputs]:
        """Each item's pooled probabilities for one of `tasks`, and its timelines."""
        labels, frames, hop = (
            self.task.frame_labels,
            outputs.frame_probabilities,
            self.front_end.hop,
        )
        lines: list[dict[str, np.ndarray]] = [{} for _ in durations]
        if labels and frames is not None:
            joined = timelines(outputs.patches, frames)
            lines = [dict(zip(labels, each.T, strict=True)) for each in joined]
        pooled = zip(*self.pool(outputs, task), lines, durations, strict=True)
        return [
            SoundOutputs(
                task, task.classes[k], dict(zip(task.classes, row, strict=True)), line, hop, seconds
            )
            for row, k, line, seconds in pooled
        ]

    def events(self, outputs: SoundOutputs, findings: Findings, start: float) -> list[Detection]:
        """The events of an item that begins `start` seconds into its recording."""
        found = [] if findings.reason else self.hook.events(findings, outputs, self.thresholds)
        return [replace(each, start=start + each.start, end=start + each.end) for each in found]

    def _warn_of_metadata(self) -> None:
        if names := {column.name.removesuffix(KNOWN) for column in self.network.all_columns}:
            say(
                f"Warning: this model also uses {', '.join(sorted(names))}. Here that is unknown, "
                "so it may do worse than in its test. `lungjax evaluate` reads it from a manifest."
            )
