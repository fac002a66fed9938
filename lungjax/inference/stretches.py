"""A recording is judged stretch by stretch, on the networks' outputs for the whole of it."""

import collections
import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from lungjax.inference import episodes
from lungjax.inference.detection import Detection
from lungjax.inference.hook import Findings, SoundOutputs
from lungjax.inference.network import PatchOutputs
from lungjax.tasks import Task

if TYPE_CHECKING:
    from lungjax.inference.classifier import Classifier

Span = tuple[float, float]
"""A start and an end, in seconds."""


def stretch_spans(duration: float, stretch: float) -> list[Span]:
    """Stretches of `stretch` seconds. The last has from a half to one and a half times that.

    A sound of up to twice `stretch` is one stretch. So is any sound, if `stretch` is 0.
    """
    count = round(duration / stretch) if 0 < 2 * stretch < duration else 1
    return list(itertools.pairwise([*(float(k * stretch) for k in range(count)), duration]))


@dataclass(frozen=True)
class ItemOutputs:
    """What a model says of one item: of the `whole`, or of any parts of it.

    Attributes:
        row: The item's place in `outputs`.
    """

    model: "Classifier"
    outputs: PatchOutputs
    row: int
    whole: SoundOutputs

    @classmethod
    def of(
        cls, model: "Classifier", outputs: PatchOutputs, durations: Sequence[float], task: Task
    ) -> list["ItemOutputs"]:
        pooled = model.sound_outputs(outputs, durations, task)
        return [cls(model, outputs, row, whole) for row, whole in enumerate(pooled)]

    def during(self, *spans: Span) -> SoundOutputs:
        """Pools the patches whose centres lie in `spans`. The timelines run from first to last."""
        whole, patches, (start, _), (_, end) = self.whole, self.outputs.patches, spans[0], spans[-1]
        if spans == ((0, whole.duration),):
            return whole
        own = self._rows
        edges = np.searchsorted(self._centres, spans)  # A span with no centre gets the next patch.
        rows = np.concatenate([own[min(a, len(own) - 1) : max(b, a + 1)] for a, b in edges])
        chosen = replace(
            patches, firsts=patches.firsts[rows], starts=patches.starts[rows], owners=0 * rows
        )
        outputs = PatchOutputs(chosen, self.outputs.probabilities[rows], np.zeros((1, 0)), None)
        (pooled,) = self.model.sound_outputs(outputs, [end - start], whole.task)
        frames = self._frames((start, end))
        return replace(pooled, timelines={k: line[frames] for k, line in whole.timelines.items()})

    def features(self, span: Span) -> np.ndarray:
        patches = self.outputs.patches
        first, last = patches.starts[self._rows[[0, -1]]]
        frames = range(first, last + patches.patches.frames)[self._frames(span)]
        return patches.clips.frames[frames.start : frames.stop]

    @functools.cached_property
    def _centres(self) -> np.ndarray:
        """Of its patches, in seconds."""
        patches = self.outputs.patches
        return (patches.firsts[self._rows] + patches.patches.frames / 2) * self.whole.hop

    @functools.cached_property
    def _rows(self) -> np.ndarray:
        return np.arange(*np.searchsorted(self.outputs.patches.owners, [self.row, self.row + 1]))

    def _frames(self, span: Span) -> slice:
        if span == (0, self.whole.duration):
            return slice(None)
        return slice(*(round(time / self.whole.hop) for time in span))


@dataclass(frozen=True)
class Part:
    """One stretch. The times in `outputs` and `findings` count from its start."""

    span: Span
    outputs: SoundOutputs
    findings: Findings


def judge(
    item: ItemOutputs, hooked: ItemOutputs | None, reasons: Sequence[str | None] = ()
) -> tuple[SoundOutputs, list[Part]]:
    """An item's label and probabilities, and its stretches.

    Args:
        hooked: What the hook model says of the same sound.
        reasons: For each stretch, why it is rejected already, if it is.
    """
    model, whole = item.model, item.whole
    spans = stretch_spans(whole.duration, model.stretch)
    parts = []
    for span, reason in itertools.zip_longest(spans, reasons):
        findings = Findings(reason)
        if hooked and not reason:
            findings = model.hook.examine(hooked.during(span), hooked.features(span))
        parts.append(Part(span, item.during(span), findings))
    usable = [k for k, part in enumerate(parts) if not part.findings.reason]
    if len(parts) == 1 or not usable:
        return whole, parts
    if hooked:
        runs = itertools.groupby(parts, lambda part: bool(part.findings.reason))
        parts = [
            part
            for rejected, run in runs
            for part in (run if rejected else _with_events_across(list(run), model, hooked))
        ]
    if not model.abnormal_events:  # Nothing ties its labels to a time, so it pools as in its test.
        return item.during(*(spans[k] for k in usable)), parts

    classes, alone = whole.task.classes, [parts[k].outputs for k in usable]
    point = model.operating_points.get(whole.task.name)
    factors = point.factors(whole.task) if point else 1.0
    centred = np.array([list(each.probabilities.values()) for each in alone]) * factors
    decided, kept = episodes.decide(
        whole.task,
        centred / centred.sum(axis=1, keepdims=True),
        np.array([classes.index(each.label) for each in alone]),
    )
    for k, outputs, label in zip(usable, alone, kept, strict=True):
        parts[k] = replace(parts[k], outputs=replace(outputs, label=classes[label]))
    by_class = dict(zip(classes, decided / factors / np.sum(decided / factors), strict=True))
    return replace(whole, label=classes[decided.argmax()], probabilities=by_class), parts


def _with_events_across(run: list[Part], model: "Classifier", hooked: ItemOutputs) -> list[Part]:
    """Gives each of some stretches in a row those of the hook's events that reach into it."""
    start, end = run[0].span[0], run[-1].span[1]
    apart = [event.later(part.span[0] - start) for part in run for event in part.findings.events]
    found = model.hook.events_across(hooked.during((start, end)), tuple(apart))
    starts, ends = start + np.array([(e.start, e.end) for e in found]).reshape(-1, 2).T
    parts = []
    for part in run:
        inside = np.flatnonzero((starts < part.span[1]) & (ends > part.span[0]))
        events = tuple(found[k].later(start - part.span[0]) for k in inside)
        parts.append(replace(part, findings=replace(part.findings, events=events)))
    return parts


def events_of(model: "Classifier", parts: Sequence[Part], start: float) -> list[Detection]:
    """The events of an item that begins `start` seconds into its recording.

    An event that crosses from one stretch to the next is given once, and whole.
    """
    if len(parts) == 1:
        return model.events(parts[0].outputs, parts[0].findings, start)
    events: list[Detection] = []
    latest: dict[str, int] = {}  # For each label, the place in `events` of its last one.
    for part in parts:
        border, close = part.span[0], part.outputs.hop
        for found in model.events(part.outputs, part.findings, 0.0):
            event, before = found.later(border), latest.get(found.label)
            if found in part.findings.events:
                events += [event] * (found.start >= 0)
            elif (
                before is not None and event.start < border + close < events[before].end + 2 * close
            ):
                events[before] = events[before].joined(event)
            else:
                latest[event.label] = len(events)
                events.append(event)
    end = parts[-1].span[1]
    return [replace(e, start=start + e.start, end=start + min(e.end, end)) for e in events]


def commonest(reasons: Sequence[str | None]) -> str | None:
    """Why a recording is rejected, given why its stretches are. None if any is usable."""
    return collections.Counter(reasons).most_common(1)[0][0] if all(reasons) else None
