"""A trained system, and its prediction for a sound."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import jax
import numpy as np
from jax.sharding import Mesh

from lungjax import audio, devices
from lungjax.breathing.breaths import Breathing, follow, sounds_in
from lungjax.compat import formerly
from lungjax.config import Split
from lungjax.data.clips import Clips
from lungjax.data.front_end import FrontEnd, patch_starts
from lungjax.data.metadata import KNOWN
from lungjax.data.patches import PatchSet, Scale
from lungjax.inference.detection import Detection, detect, timelines
from lungjax.inference.network import SMALL_BATCH, Network, PatchOutputs, forward, require_finite
from lungjax.io.errors import InputError
from lungjax.io.progress import say
from lungjax.settings import require
from lungjax.tasks import Task, Waveform
from lungjax.tasks.pooling import Calibration
from lungjax.tasks.scoring import majority

NO_SIGNAL = "no usable signal"
SYNTHETIC = "This model was trained on SYNTHETIC sounds, and knows nothing of real ones."
PATCHES_AT_ONCE = 256
"""Files are gathered until their features would fill this many patches."""


@dataclass(frozen=True)
class Prediction:
    """The prediction for one sound. One that is turned away gets `no usable signal`, and zeros.

    Attributes:
        file: Empty for samples that came from no file.
        duration: In seconds.
        probabilities: By class.
        breaths_per_minute: None where the breathing is unclear, or the model does not follow it.
        reason: Why the label is `no usable signal`; otherwise None.
    """

    file: str
    duration: float
    label: str
    probabilities: dict[str, float]
    events: tuple[Detection, ...] = ()
    breaths_per_minute: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class _Prepared:
    """A sound's segments, each with its `[frames, bands, channels]`. None if it has a `reason`.

    Attributes:
        whole: The features of all of it, for the model that follows its breathing.
    """

    file: str
    duration: float
    spans: list[tuple[float, float]]
    features: list[np.ndarray]
    reason: str | None = None
    whole: np.ndarray | None = None


@formerly(heard="trained_on")
@dataclass(frozen=True)
class Origin:
    """How a model was trained, so that a later test of it can be honest.

    Attributes:
        trained_on: The digests of the recordings that it, or a model that it started from, was
            trained or validated on.
    """

    split: Split
    fold: int
    size: str
    synthetic: bool
    validation_score: float | None
    trained_on: tuple[str, ...]


@formerly(readouts="calibrations", readout="calibration", hear="forward", answer="pool")
@dataclass(frozen=True, repr=False)
class Classifier:
    """A trained system: what `lungjax.load` returns.

    Attributes:
        calibrations: Of a calibrated task, by the name of the task that each is for.
        thresholds: For each frame label that the model finds in time.
        breathing: A model of the task `breathing`. It finds the breaths, and turns away a sound
            that holds none.
    """

    task: Task
    front_end: FrontEnd
    scale: Scale
    network: Network
    origin: Origin
    calibrations: dict[str, Calibration] = field(default_factory=dict)
    thresholds: dict[str, float] = field(default_factory=dict)
    breathing: "Classifier | None" = None

    def __repr__(self) -> str:
        return f"Classifier({type(self.network.model).__name__}, task={self.task.name!r})"

    @property
    def tasks(self) -> list[Task]:
        """The tasks that it predicts. The first is its default."""
        return self.task.tasks

    @property
    def event_labels(self) -> tuple[str, ...]:
        """The labels that the events of a prediction can have."""
        if self.breathing:
            return tuple(self.task.frame_labels)
        return (*(self.task.classes if self.task.segmented else ()), *self.thresholds)

    def predict(
        self, sound: str | Path | np.ndarray, sample_rate: float | None = None, *, task: str = ""
    ) -> Prediction:
        """Classifies one sound, and finds its events. A cycle or event task takes one cut clip.

        Args:
            sound: An audio file, or `[samples]` or `[samples, channels]` with their `sample_rate`.
            task: The name of one of `tasks`; by default the first.
        """
        asked, rate = self.task_named(task), self.front_end.rate
        self._warn_of_metadata()
        if isinstance(sound, str | Path):
            prepared = self._prepare(str(sound), *audio.read(Path(sound), rate))
        else:
            require(sample_rate and sample_rate > 0, "Samples need their positive sample_rate.")
            mono = audio.mix_down(sound, sample_rate or rate)
            samples = audio.resample(mono, sample_rate or rate, rate)
            prepared = self._prepare("", samples, audio.is_silent(mono))
        return self._classify([prepared], asked)[0]

    def predict_files(
        self,
        files: Iterable[Path],
        *,
        task: str = "",
        on_error: Callable[[InputError], object] | None = None,
    ) -> Iterator[Prediction]:
        """What `predict` gives for each file. Short files share batches: see `lungjax.predict`."""
        asked, running = self.task_named(task), None
        self._warn_of_metadata()
        with ThreadPoolExecutor(1) as pool:  # One group is classified while the next is read.
            for group in self._groups(files, on_error):
                yield from running.result() if running else ()
                # A short last group keeps the others' batch size, which is already compiled.
                running = pool.submit(self._classify_group, group, asked, bool(running))
            yield from running.result() if running else ()

    def task_named(self, name: str) -> Task:
        for task in self.tasks:
            if name in ("", task.name):
                return task
        known = ", ".join(task.name for task in self.tasks)
        raise InputError(f"This model predicts {known}; not {name}.")

    def forward(self, clips: Clips, items: np.ndarray, mesh: Mesh) -> PatchOutputs:
        patches = PatchSet.of(clips, items, self.front_end.patches, self.scale)
        return forward(self.network, patches, mesh)

    def pool(self, outputs: PatchOutputs, task: Task) -> tuple[np.ndarray, np.ndarray]:
        """`[items, classes]` probabilities and `[items]` classes for one of `tasks`."""
        given = task, outputs.probabilities, outputs.patches, self.calibration(task)
        probabilities = self.task.predict_probabilities(*given)
        require_finite(probabilities)
        return probabilities, self.task.predict_classes(*given)

    def calibration(self, task: Task) -> Calibration | None:
        """The task's own; the first one for a task that had too few validation patients."""
        return self.calibrations.get(task.name) or next(iter(self.calibrations.values()), None)

    def events(
        self,
        outputs: PatchOutputs,
        spans: list[tuple[float, float]],
        breathing: Sequence[Breathing] = (),
        task: Task | None = None,
    ) -> list[tuple[Detection, ...]]:
        """What the frame-level head finds in each item, given the items' starts and ends.

        Args:
            breathing: What `follow_breathing` gave for each item. The events are then its breaths,
                and the sounds of the prediction for `task`.
        """
        if outputs.frame_probabilities is None or not (self.thresholds or breathing):
            return [()] * len(spans)
        task, hop, found = task or self.tasks[0], self.front_end.hop, []
        labels = self.pool(outputs, task)[1]
        for row, line in enumerate(timelines(outputs.patches, outputs.frame_probabilities)):
            (start, end), lines = spans[row], dict(zip(self.task.frame_labels, line.T, strict=True))
            if breathing:
                events = list(breathing[row].breaths)
                if labels[row] in task.abnormal and not breathing[row].reason:
                    label = task.classes[labels[row]]
                    events += sounds_in(lines, self.thresholds, label, hop, end - start)
            else:
                events = [
                    event
                    for label in lines
                    if label in self.thresholds
                    for event in detect(
                        lines[label], label, self.thresholds[label], hop, end - start
                    )
                ]
            found.append(
                tuple(replace(e, start=start + e.start, end=start + e.end) for e in events)
            )
        return found

    def follow_breathing(
        self, outputs: PatchOutputs, durations: Sequence[float]
    ) -> list[Breathing]:
        """For a model of the task `breathing`: what its `outputs` say of each item."""
        assert outputs.frame_probabilities is not None
        curves = timelines(outputs.patches, outputs.frame_probabilities)
        probabilities = (
            dict(zip(self.task.classes, row, strict=True))
            for row in self.pool(outputs, self.task)[0]
        )
        return [
            follow(each, lines, outputs.patches.features(row)[..., 0], self.front_end.hop, end)
            for row, (each, lines, end) in enumerate(
                zip(probabilities, curves, durations, strict=True)
            )
        ]

    def _warn_of_metadata(self) -> None:
        if names := {column.name.removesuffix(KNOWN) for column in self.network.all_columns}:
            say(
                f"Warning: this model also uses {', '.join(sorted(names))}. Here that is unknown, "
                "so it may do worse than in its test. `lungjax evaluate` reads it from a manifest."
            )

    def _prepare(self, file: str, samples: np.ndarray, silent: bool) -> _Prepared:
        rate = self.front_end.rate
        duration = len(samples) / rate
        if silent or not len(samples):
            return _Prepared(file, duration, [], [], "silence")
        if audio.is_white_noise(samples, rate):
            return _Prepared(file, duration, [], [], "white noise")
        waveform = Waveform(duration, rate, lambda: samples, self.front_end.find_cycles)
        spans = self.task.segments(waveform) or [(0.0, duration)]
        features = [self.front_end(audio.cut(samples, rate, *span)) for span in spans]
        if not self.breathing:
            return _Prepared(file, duration, spans, features)
        front_end = self.breathing.front_end
        whole = front_end(audio.resample(samples, rate, front_end.rate))
        return _Prepared(file, duration, spans, features, whole=whole)

    def _groups(
        self, files: Iterable[Path], on_error: Callable[[InputError], object] | None
    ) -> Iterator[list[_Prepared]]:
        group, frames = [], 0
        for file in files:
            try:
                group.append(self._prepare(str(file), *audio.read(file, self.front_end.rate)))
            except InputError as error:
                if not on_error:
                    raise
                on_error(error)
                continue
            frames += sum(map(len, group[-1].features))
            if frames >= PATCHES_AT_ONCE * self.front_end.patches.frames:
                yield group
                group, frames = [], 0
        if group:
            yield group

    def _classify_group(
        self, sounds: list[_Prepared], task: Task, full_batches: bool
    ) -> list[Prediction]:
        """Only sounds that fill no batch share one, since a row's place changes its rounding."""
        patches = self.front_end.patches
        counts = [sum(len(patch_starts(len(f), patches)) for f in s.features) for s in sounds]
        short = [sound for sound, count in zip(sounds, counts, strict=True) if count < SMALL_BATCH]
        shared = iter(self._classify(short, task, full_batches))
        return [
            next(shared) if count < SMALL_BATCH else self._classify([sound], task)[0]
            for sound, count in zip(sounds, counts, strict=True)
        ]

    def _classify(
        self, sounds: list[_Prepared], task: Task, full_batches: bool = False
    ) -> list[Prediction]:
        rows: Iterator[tuple] = iter(())
        usable, breathing = [sound for sound in sounds if not sound.reason], []
        if usable:
            with ThreadPoolExecutor(1) as pool:  # The two networks compile and run side by side.
                following = pool.submit(self._follow, usable, full_batches)
                outputs = self._forward([clip for s in usable for clip in s.features], full_batches)
                breathing = following.result()
            events = self.events(outputs, [x for s in usable for x in s.spans], breathing, task)
            rows = zip(*self.pool(outputs, task), events, strict=True)
        followed = iter(breathing or [Breathing()] * len(usable))
        return [
            self._join(
                sound,
                [next(rows) for _ in sound.spans],
                Breathing(reason=sound.reason) if sound.reason else next(followed),
                task,
            )
            for sound in sounds
        ]

    def _follow(self, sounds: list[_Prepared], full_batches: bool) -> list[Breathing]:
        if not self.breathing:
            return []
        outputs = self.breathing._forward([sound.whole for sound in sounds], full_batches)
        return self.breathing.follow_breathing(outputs, [sound.duration for sound in sounds])

    def _forward(self, features: list, full_batches: bool) -> PatchOutputs:
        clips, items = Clips.of(features), np.arange(len(features))
        patches = PatchSet.of(clips, items, self.front_end.patches, self.scale)
        return forward(
            self.network, patches, devices.make_mesh(jax.local_devices()[:1]), full_batches
        )

    def _join(
        self, sound: _Prepared, rows: list[tuple], breathing: Breathing, task: Task
    ) -> Prediction:
        """One prediction from the probabilities, class and events of each of a sound's segments."""
        if breathing.reason:
            zeros = dict.fromkeys(task.classes, 0.0)
            return Prediction(sound.file, sound.duration, NO_SIGNAL, zeros, reason=breathing.reason)
        each, labels, found = zip(*rows, strict=True)
        events = [event for segment in found for event in segment]
        if self.task.segmented:
            events += [
                Detection(*span, task.classes[label], float(row[label]))
                for span, label, row in zip(sound.spans, labels, each, strict=True)
            ]
        events.sort(key=lambda event: event.start)
        probabilities = dict(zip(task.classes, np.mean(each, axis=0).tolist(), strict=True))
        label = task.classes[majority(np.array(labels))]
        return Prediction(
            sound.file, sound.duration, label, probabilities, tuple(events), breathing.per_minute
        )
