"""The hook for a model of breathing: rejection, breaths, their rate and their sounds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lungjax.breathing.breaths import find_breaths
from lungjax.breathing.rate import breathing_rate
from lungjax.inference.detection import Detection, smoothed, true_runs
from lungjax.inference.hook import Findings, Hook, SoundOutputs
from lungjax.settings import require
from lungjax.tasks import Task
from lungjax.tasks.sounds import FRAME_EVENTS, KIND_OF, TRAITS, kind_index

OTHER_SOUNDS = {"heart": "heart sounds", "bowel": "bowel sounds"}
"""The words for a class of the model, where they are not its name."""
SMOOTHING = {"threshold": 0.3, "half_peak": 0.4}
"""The seconds over which the probabilities of crackles and wheezes are averaged."""
SHORTEST = 0.3
"""Under the rule `threshold`, only the strongest event may last fewer seconds than this."""
SHARE_OF_PEAK = 0.7
"""A threshold is lowered to this share of a sound's peak, so that a label has its event."""


@dataclass(frozen=True)
class BreathingHook(Hook):
    """Its defaults are the rules of the models that were saved with no `hook_settings`.

    Attributes:
        edges: Where a crackle or wheeze event starts and ends: where its probability passes the
            `threshold`, or where it falls to half of the event's own peak.
        least_probability: A sound is rejected if its probability of breathing is under this.
        least_seconds: A shorter clip says too little to be rejected.
    """

    edges: Literal["threshold", "half_peak"] = "threshold"
    least_probability: float = 0.3
    least_seconds: float = 1.0

    event_labels = tuple(FRAME_EVENTS)

    def check(self, task: Task) -> None:
        require(
            0 <= self.least_probability < 1,
            "hook_settings.least_probability must be 0 or more, and under 1.",
        )
        require(
            set(task.frame_labels) == set(FRAME_EVENTS),
            f"A model of breathing needs a task with the frame labels {', '.join(FRAME_EVENTS)}. "
            f"For {task.name}, add --config.hook_model=.",
        )

    def examine(self, outputs: SoundOutputs, features: np.ndarray) -> Findings:
        probabilities, hop, duration = outputs.probabilities, outputs.hop, outputs.duration
        if probabilities["breathing"] < self.least_probability and duration >= self.least_seconds:
            likeliest = max(outputs.task.classes[1:], key=probabilities.__getitem__)
            sound = OTHER_SOUNDS.get(likeliest, likeliest)
            return Findings(reason=f"no breathing found; most like {sound}")
        curves = _curves(outputs)
        rate = breathing_rate(curves, features[: len(curves), :, 0], hop)
        breaths = find_breaths(curves, hop, duration)
        return Findings(events=breaths, measurements={"breaths_per_minute": rate})

    def events_across(
        self, outputs: SoundOutputs, events: tuple[Detection, ...]
    ) -> tuple[Detection, ...]:
        return find_breaths(_curves(outputs), outputs.hop, outputs.duration)

    def events(
        self, findings: Findings, outputs: SoundOutputs, thresholds: Mapping[str, float]
    ) -> list[Detection]:
        """The breaths, and only the sounds that the predicted label names."""
        lines, label, task = outputs.timelines, outputs.label, outputs.task
        events = list(findings.events) if lines else []
        if lines and task.classes.index(label) in task.abnormal:
            events += sounds_in(lines, thresholds, label, outputs.hop, outputs.duration, self.edges)
        return events


HOOK = BreathingHook()


def _curves(outputs: SoundOutputs) -> np.ndarray:
    frames = max(1, round(outputs.duration / outputs.hop))
    return np.stack([line[:frames] for line in outputs.timelines.values()], axis=1)


def sounds_in(
    lines: Mapping[str, np.ndarray],
    thresholds: Mapping[str, float],
    label: str,
    hop: float,
    end: float,
    edges: str = "threshold",
) -> list[Detection]:
    """The times that hold the sounds of a prediction's `label`: for each sound, one at least.

    Args:
        lines: The `[frames]` probabilities of `crackle` and `wheeze`, `hop` seconds apart.
        label: An abnormal class. One that names no sound, such as `anomalous`, stands for either.
    """
    named = TRAITS[kind_index(label), :2] if label in KIND_OF else (1, 1)
    curves = {
        sound: smoothed(lines[sound], SMOOTHING[edges], hop, end)
        for sound, has in zip(("crackle", "wheeze"), named, strict=True)
        if has
    }
    strongest, events = max(curve.max() for curve in curves.values()), []
    for sound, curve in curves.items():
        peak = curve.max() if label in KIND_OF else strongest
        threshold = min(thresholds.get(sound, 0.5), SHARE_OF_PEAK * peak)
        if edges == "half_peak":
            runs = _around_peaks(curve, threshold)
        else:
            runs = true_runs(curve >= threshold)
            runs = [[a, b] for a, b in runs if (b - a) * hop >= SHORTEST or peak in curve[a:b]]
        for a, b in runs:
            start, stop = round(a * hop, 3), min(round(b * hop, 3), end)
            events.append(Detection(start, stop, sound, float(lines[sound][a:b].mean())))
    return events


def _around_peaks(curve: np.ndarray, threshold: float) -> list[list[int]]:
    """For each peak from `threshold` up, its first frame and the frame after its last.

    A peak reaches as far as the curve stays at half its height. If that takes in a higher peak, it
    is only that one's shoulder.
    """
    padded, runs = np.concatenate([[-1], curve, [-1]]), []
    for top in np.flatnonzero((curve >= threshold) & (curve > padded[:-2]) & (curve >= padded[2:])):
        low = np.flatnonzero(padded < curve[top] / 2) - 1
        before, after = low[np.searchsorted(low, top) - 1 :][:2].tolist()
        if before + 1 + curve[before + 1 : after].argmax() == top:
            runs.append([before + 1, after])
    return runs
