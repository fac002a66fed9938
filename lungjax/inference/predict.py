"""From sounds to predictions in five steps: decode, features, network, pool, describe."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import jax
import numpy as np

from lungjax import audio, compat, devices
from lungjax.data.clips import Clips
from lungjax.data.front_end import patch_starts
from lungjax.inference.detection import Detection
from lungjax.inference.hook import Findings, SoundOutputs
from lungjax.inference.network import SMALL_BATCH, PatchOutputs
from lungjax.io.errors import InputError
from lungjax.runtime.prefetch import prefetch
from lungjax.settings import require
from lungjax.tasks import Task, Waveform
from lungjax.tasks.scoring import majority

if TYPE_CHECKING:
    from lungjax.inference.classifier import Classifier

NO_SIGNAL = "no usable signal"
PATCHES_AT_ONCE = 256
"""Files are gathered until their features would fill this many patches."""


@dataclass(frozen=True)
class Prediction:
    """The prediction for one sound. One that is rejected gets `no usable signal`, and zeros.

    Attributes:
        file: Empty for samples that came from no file.
        duration: In seconds.
        probabilities: By class.
        breaths_per_minute: None where the breathing is unclear, or the model does not follow it.
        reason: Why the label is `no usable signal`; otherwise None.
        measurements: The numbers that the model's hook measured, by name.
    """

    file: str
    duration: float
    label: str
    probabilities: dict[str, float]
    events: tuple[Detection, ...] = ()
    breaths_per_minute: float | None = None
    reason: str | None = None
    measurements: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Sound:
    """A sound as the networks take it. Features are `[frames, bands, channels]`.

    Attributes:
        reason: Why it is rejected before any network sees it. It then has no features.
        segments: Starts and ends in seconds. Most tasks take the whole sound as one segment.
        features: Of each segment.
        hook_features: Of the whole sound, for the hook model.
    """

    file: str
    duration: float
    reason: str | None = None
    segments: tuple[tuple[float, float], ...] = ()
    features: tuple[np.ndarray, ...] = ()
    hook_features: tuple[np.ndarray, ...] = ()


def read(
    model: "Classifier", source: str | Path | np.ndarray, sample_rate: float | None = None
) -> Sound:
    """The first two steps, for a file or for samples with their rate."""
    front_end, rate = model.front_end, model.front_end.rate

    # 1. Decode.
    if isinstance(source, str | Path):
        file, (samples, silent) = str(source), audio.read(Path(source), rate)
    else:
        require(sample_rate and sample_rate > 0, "Samples need their positive sample_rate.")
        mono = audio.mix_down(source, sample_rate or rate)
        samples = audio.resample(mono, sample_rate or rate, rate)
        file, silent = "", audio.is_silent(mono)
    duration = len(samples) / rate
    if silent or not len(samples):
        return Sound(file, duration, reason="silence")
    if audio.is_white_noise(samples, rate):
        return Sound(file, duration, reason="white noise")

    # 2. Features.
    waveform = Waveform(duration, rate, lambda: samples, front_end.find_cycles)
    segments = tuple(model.task.segments(waveform) or [(0.0, duration)])
    features = tuple(front_end(audio.cut(samples, rate, *segment)) for segment in segments)
    other = model.hook_model and model.hook_model.front_end
    hook_features = (other(audio.resample(samples, rate, other.rate)),) if other else ()
    return Sound(file, duration, None, segments, features, hook_features)


def classify(
    model: "Classifier", sounds: list[Sound], task: Task, full_batches: bool = False
) -> list[Prediction]:
    """The last three steps, for sounds that share their batches."""
    usable = [sound for sound in sounds if not sound.reason]
    findings = {sound: Findings(sound.reason) for sound in sounds}
    pooled: Iterator[SoundOutputs] = iter(())
    if usable:
        # 3. Network. The hook model compiles and runs beside the classifier's own.
        jobs = [(model, [sound.features for sound in usable])]
        if model.hook_model:
            jobs.append((model.hook_model, [sound.hook_features for sound in usable]))
        outputs, *hook_outputs = prefetch(
            lambda job: run_network(*job, full_batches), jobs, threads=2
        )

        # 4. Pool.
        durations = [end - start for sound in usable for start, end in sound.segments]
        pooled = iter(model.sound_outputs(outputs, durations, task))
        if hook_outputs:
            found = model.examine(hook_outputs[0], [sound.duration for sound in usable])
            findings.update(zip(usable, found, strict=True))

    # 5. Describe.
    return [
        describe(model, sound, [next(pooled) for _ in sound.segments], findings[sound], task)
        for sound in sounds
    ]


def run_network(
    model: "Classifier", features: list[tuple[np.ndarray, ...]], full_batches: bool
) -> PatchOutputs:
    """Runs on one device. Each segment of each sound is an item of the outputs."""
    segments = [segment for sound in features for segment in sound]
    mesh = devices.make_mesh(jax.local_devices()[:1])
    return model.forward(Clips.of(segments), np.arange(len(segments)), mesh, full_batches)


def describe(
    model: "Classifier", sound: Sound, pooled: list[SoundOutputs], findings: Findings, task: Task
) -> Prediction:
    """One prediction from the outputs for each of a sound's segments, which vote on its label."""
    if findings.reason:
        zeros = dict.fromkeys(task.classes, 0.0)
        return Prediction(sound.file, sound.duration, NO_SIGNAL, zeros, reason=findings.reason)
    segments = list(zip(sound.segments, pooled, strict=True))
    events = [e for (start, _), each in segments for e in model.events(each, findings, start)]
    if model.task.segmented:
        events += [
            Detection(*segment, each.label, float(each.probabilities[each.label]))
            for segment, each in segments
        ]
    votes = np.array([task.classes.index(each.label) for each in pooled])
    mean = np.mean([list(each.probabilities.values()) for each in pooled], axis=0)
    measured = {name: float(x) for name, x in findings.measurements.items() if x is not None}
    return Prediction(
        sound.file,
        sound.duration,
        label=task.classes[majority(votes)],
        probabilities=dict(zip(task.classes, mean.tolist(), strict=True)),
        events=tuple(sorted(events, key=lambda event: event.start)),
        measurements=measured,
        **compat.measurement_fields(measured),
    )


def predict_files(
    model: "Classifier",
    files: Iterable[Path],
    task: Task,
    on_error: Callable[[InputError], object] | None,
) -> Iterator[Prediction]:
    """`read` and `classify` for many files. One group is classified while the next is read."""

    def is_short(sound: Sound) -> bool:
        """A row's place in a batch changes its rounding, so only these sounds share batches."""
        starts = (patch_starts(len(each), model.front_end.patches) for each in sound.features)
        return sum(map(len, starts)) < SMALL_BATCH

    def classify_group(numbered: tuple[int, list[Sound]]) -> list[Prediction]:
        number, group = numbered
        short = list(filter(is_short, group))
        # A small last group keeps the others' batch size, which is already compiled.
        shared = dict(zip(short, classify(model, short, task, number > 0), strict=True))
        return [shared.get(sound) or classify(model, [sound], task)[0] for sound in group]

    groups = enumerate(_read_groups(model, files, on_error))
    for predictions in prefetch(classify_group, groups, ahead=1):
        yield from predictions


def _read_groups(
    model: "Classifier", files: Iterable[Path], on_error: Callable[[InputError], object] | None
) -> Iterator[list[Sound]]:
    group, frames = [], 0
    for file in files:
        try:
            group.append(read(model, file))
        except InputError as error:
            if not on_error:
                raise
            on_error(error)
            continue
        frames += sum(map(len, group[-1].features))
        if frames >= PATCHES_AT_ONCE * model.front_end.patches.frames:
            yield group
            group, frames = [], 0
    if group:
        yield group
