"""A trained system, and its answer to a sound."""

from dataclasses import dataclass
from pathlib import Path

import jax
import numpy as np

from lungjax import audio, devices
from lungjax.config import Split
from lungjax.data.feature_cache import Clips
from lungjax.data.front_end import FrontEnd
from lungjax.data.patches import PatchSet, Scale
from lungjax.data.tasks import Task, get_task
from lungjax.evaluation.answers import majority
from lungjax.inference.network import Network, classify
from lungjax.settings import require

NO_SIGNAL = "no usable signal"


@dataclass(frozen=True)
class Detection:
    """Something heard between two times, in seconds."""

    start: float
    end: float
    label: str
    probability: float


@dataclass(frozen=True)
class Prediction:
    """The answer to one sound. Silence gets the label `no usable signal` and zeros.

    Attributes:
        file: Empty for samples that came from no file.
        duration: In seconds.
        probabilities: By class.
    """

    file: str
    duration: float
    label: str
    probabilities: dict[str, float]
    events: tuple[Detection, ...] = ()


@dataclass(frozen=True)
class Origin:
    """How a model was trained, so that a later test of it can be honest.

    Attributes:
        heard: The digests of the recordings that it was trained or validated on.
    """

    split: Split
    fold: int
    size: str
    synthetic: bool
    validation_score: float | None
    heard: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Classifier:
    """A trained system: what `lungjax.load` returns."""

    task: Task
    front_end: FrontEnd
    scale: Scale
    network: Network
    origin: Origin

    def __repr__(self) -> str:
        return f"Classifier({type(self.network.model).__name__}, task={self.task.name!r})"

    def predict(
        self, sound: str | Path | np.ndarray, sample_rate: float | None = None, *, task: str = ""
    ) -> Prediction:
        """Answers on one sound. For a cycle or event task, the sound is one cut clip.

        Args:
            sound: An audio file, or `[samples]` or `[samples, channels]` with their `sample_rate`.
            task: The model's own task (the default) or its coarse one, whose label is the
                merged answer and whose probabilities are sums.
        """
        asked, rate = self.task_named(task), self.front_end.rate
        if isinstance(sound, str | Path):
            file, (samples, silent) = str(sound), audio.read(Path(sound), rate)
        else:
            require(sample_rate and sample_rate > 0, "Samples need their positive sample_rate.")
            mono = audio.mix_down(sound)
            file, silent = "", audio.is_silent(mono)
            samples = audio.resample(mono, sample_rate or rate, rate)
        duration = len(samples) / rate
        if silent or not len(samples):
            return Prediction(file, duration, NO_SIGNAL, dict.fromkeys(asked.classes, 0.0))

        finds = self.task.unit == "automatic cycle"
        spans = self.front_end.find_cycles(samples) if finds else [(0.0, duration)]
        clips = Clips.of([self.front_end(audio.cut(samples, rate, *span)) for span in spans])
        mesh = devices.make_mesh(jax.local_devices()[:1])
        answers = classify(self.network, self.patches(clips, np.arange(len(spans))), mesh)
        merge = np.array([asked.index(name) for name in self.task.classes])
        labels = merge[answers.argmax(axis=1)]
        answers = answers @ np.eye(len(asked.classes))[merge]
        events = tuple(
            Detection(*span, asked.classes[label], float(answer[label]))
            for span, label, answer in zip(spans, labels, answers, strict=True)
        )
        probabilities = dict(zip(asked.classes, answers.mean(axis=0).tolist(), strict=True))
        label = asked.classes[majority(labels)]
        return Prediction(file, duration, label, probabilities, events if finds else ())

    def task_named(self, name: str) -> Task:
        """One of the tasks that this model answers; its own, for an empty name."""
        known = [self.task.name, self.task.coarse] if self.task.coarse else [self.task.name]
        task = get_task(name) if name else self.task
        require(task.name in known, f"This model answers {' and '.join(known)}, not {name}.")
        return task

    def patches(self, clips: Clips, items: np.ndarray) -> PatchSet:
        return PatchSet.of(clips, items, self.front_end.patches, self.scale)
