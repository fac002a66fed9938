"""From sounds to predictions in five steps: decode, features, network, pool, describe."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_low
from typing import TYPE_CHECKING, cast

import jax
import numpy as np

from lungjax import audio, compat, devices
from lungjax.data.clips import Clips
from lungjax.data.front_end import LongFeatures, patch_starts
from lungjax.inference.detection import Detection
from lungjax.inference.network import SMALL_BATCH, PatchOutputs
from lungjax.inference.stretches import ItemOutputs, commonest, events_of, judge, stretch_spans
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

Features = np.ndarray | LongFeatures


@dataclass(frozen=True)
class Stretch:
    """A part of a sound, between two times in seconds. Its other fields are as a `Prediction`'s.

    Its probabilities are those of the stretch alone. Its label also depends on the rest of the
    sound: a finding that chance explains is left out.
    """

    start: float
    end: float
    label: str
    probabilities: dict[str, float]
    reason: str | None = None
    measurements: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Prediction:
    """The prediction for one sound. One that is rejected gets `no usable signal`, and zeros.

    Attributes:
        file: Empty for samples that came from no file.
        duration: In seconds.
        probabilities: By class.
        breaths_per_minute: None where the breathing is unclear, or the model does not follow it.
        reason: Why the label is `no usable signal`; otherwise None.
        measurements: The numbers that the model's hook measured, by name. Each is the median of
            the stretches'.
        usable_duration: The seconds in stretches that are not rejected.
        shares: For each kind of abnormal event, such as `wheeze`, its share of the usable time.
            None where there is no such time.
        stretches: They cover the sound. A short sound is one stretch.
    """

    file: str
    duration: float
    label: str
    probabilities: dict[str, float]
    events: tuple[Detection, ...] = ()
    breaths_per_minute: float | None = None
    reason: str | None = None
    measurements: dict[str, float] = field(default_factory=dict)
    usable_duration: float = 0.0
    shares: dict[str, float | None] = field(default_factory=dict)
    stretches: tuple[Stretch, ...] = ()


@dataclass(frozen=True, eq=False)
class Sound:
    """A sound as the networks take it. Features are `[frames, bands, channels]`.

    Attributes:
        reasons: For each stretch, why it is rejected before any network sees it. If all are, the
            sound has no features.
        segments: Starts and ends in seconds. Most tasks take the whole sound as one segment.
        features: Of each segment.
        hook_features: Of the whole sound, for the hook model.
    """

    file: str
    duration: float
    reasons: tuple[str | None, ...]
    segments: tuple[tuple[float, float], ...] = ()
    features: tuple[Features, ...] = ()
    hook_features: tuple[Features, ...] = ()


def read(
    model: "Classifier", source: str | Path | np.ndarray, sample_rate: float | None = None
) -> Sound:
    """The first two steps, for a file or for samples with their rate."""
    front_end, rate = model.front_end, model.front_end.rate

    # 1. Decode.
    if isinstance(source, str | Path):
        file, (samples, silent) = str(source), audio.stream(Path(source), rate)
    else:
        require(sample_rate and sample_rate > 0, "Samples need their positive sample_rate.")
        mono = audio.mix_down(source, sample_rate or rate)
        samples = audio.resample(mono, sample_rate or rate, rate)
        file, silent = "", audio.is_silent(mono)
    duration = len(samples) / rate
    spans = stretch_spans(duration, model.stretch)
    if silent or not len(samples):
        reasons: tuple[str | None, ...] = ("silence",) * len(spans)
    elif len(spans) == 1:
        reasons = (_white_noise(samples, rate),)
    else:
        clips = (audio.cut(samples, rate, *span) for span in spans)
        reasons = tuple("silence" if audio.is_silent(x) else _white_noise(x, rate) for x in clips)
    if all(reasons):
        return Sound(file, duration, reasons)

    # 2. Features.
    waveform = Waveform(duration, rate, lambda: samples[:], front_end.find_cycles)
    segments = tuple(model.task.segments(waveform) or [(0.0, duration)])
    features = tuple(
        front_end.on_demand(samples if span == (0, duration) else audio.cut(samples, rate, *span))
        for span in segments
    )
    other = model.hook_model and model.hook_model.front_end
    hook_features = (other.on_demand(audio.at_rate(samples, rate, other.rate)),) if other else ()
    return Sound(file, duration, reasons, segments, features, hook_features)


def _white_noise(samples: audio.Samples, rate: int) -> str | None:
    return "white noise" if audio.is_white_noise(samples, rate) else None


def classify(
    model: "Classifier", sounds: list[Sound], task: Task, full_batches: bool = False
) -> list[Prediction]:
    """The last three steps, for sounds that share their batches."""
    usable = [sound for sound in sounds if sound.features]
    items: Iterator[ItemOutputs] = iter(())
    hooked: dict[Sound, ItemOutputs] = {}
    if usable:
        # 3. Network. The hook model compiles and runs beside the classifier's own.
        jobs = [(model, [sound.features for sound in usable])]
        if other := model.hook_model:
            jobs.append((other, [sound.hook_features for sound in usable]))
        outputs, *more = prefetch(lambda job: run_network(*job, full_batches), jobs, threads=2)

        # 4. Pool.
        durations = [end - start for sound in usable for start, end in sound.segments]
        items = iter(ItemOutputs.of(model, outputs, durations, task))
        if other:
            each = ItemOutputs.of(other, more[0], [s.duration for s in usable], other.tasks[0])
            hooked = dict(zip(usable, each, strict=True))

    # 5. Describe.
    return [
        describe(model, sound, [next(items) for _ in sound.segments], hooked.get(sound), task)
        for sound in sounds
    ]


def run_network(
    model: "Classifier", features: list[tuple[Features, ...]], full_batches: bool
) -> PatchOutputs:
    """Runs on one device. Each segment of each sound is an item of the outputs."""
    segments = [segment for sound in features for segment in sound]
    if len(segments) == 1:  # It may be long, so it is only ever sliced.
        clips = Clips(cast(np.ndarray, segments[0]), np.array([0, len(segments[0])]))
    else:
        clips = Clips.of([segment[:] for segment in segments])
    mesh = devices.make_mesh(jax.local_devices()[:1])
    return model.forward(clips, np.arange(len(segments)), mesh, full_batches)


def describe(
    model: "Classifier",
    sound: Sound,
    items: list[ItemOutputs],
    hooked: ItemOutputs | None,
    task: Task,
) -> Prediction:
    """One prediction from the outputs for each of a sound's segments, which vote on its label."""
    judged = [judge(item, hooked, sound.reasons) for item in items]
    parts = judged[0][1] if judged else []
    reasons = [part.findings.reason for part in parts] or sound.reasons
    shared = [label for label in model.abnormal_events if label in model.event_labels]
    zeros = dict.fromkeys(task.classes, 0.0)
    spans = stretch_spans(sound.duration, model.stretch)
    stretches = [
        Stretch(*span, NO_SIGNAL, dict(zeros), reason)
        for span, reason in zip(spans, reasons, strict=True)
    ]
    if reason := commonest(reasons):
        return Prediction(
            *(sound.file, sound.duration, NO_SIGNAL, zeros),
            reason=reason,
            shares=dict.fromkeys(shared),
            stretches=tuple(stretches),
        )

    events = []
    for (start, end), (whole, its_parts) in zip(sound.segments, judged, strict=True):
        events += events_of(model, its_parts, start)
        if model.task.segmented:
            events.append(
                Detection(start, end, whole.label, float(whole.probabilities[whole.label]))
            )
    votes = np.array([task.classes.index(whole.label) for whole, _ in judged])
    mean = np.mean([list(whole.probabilities.values()) for whole, _ in judged], axis=0)
    label, probabilities = task.classes[majority(votes)], _by_class(task, mean)

    for k, part in enumerate(parts):
        if not part.findings.reason:
            own = part.outputs.label, _by_class(task, part.outputs.probabilities.values())
            numbers = {n: float(x) for n, x in part.findings.measurements.items() if x is not None}
            said = own if len(parts) > 1 else (label, dict(probabilities))
            stretches[k] = Stretch(*spans[k], *said, None, numbers)
    measured = _medians([each.measurements for each in stretches])
    seconds = sum(each.end - each.start for each in stretches if not each.reason)
    return Prediction(
        *(sound.file, sound.duration, label, probabilities),
        events=tuple(sorted(events, key=lambda event: event.start)),
        measurements=measured,
        usable_duration=seconds,
        shares={name: _share(events, name, seconds) for name in shared},
        stretches=tuple(stretches),
        **compat.measurement_fields(measured),
    )


def _by_class(task: Task, probabilities: Iterable[float]) -> dict[str, float]:
    return dict(zip(task.classes, map(float, probabilities), strict=True))


def _medians(measured: Sequence[dict[str, float]]) -> dict[str, float]:
    """Of two middle values it takes the lower, so that a value keeps its rounding."""
    names = dict.fromkeys(name for each in measured for name in each)
    return {name: median_low(each[name] for each in measured if name in each) for name in names}


def _share(events: Iterable[Detection], label: str, seconds: float) -> float:
    return round(min(1.0, sum(e.end - e.start for e in events if e.label == label) / seconds), 6)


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
