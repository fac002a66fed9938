"""The hook for a model of the task `breathing`: rejection, breaths, their rate and their sounds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lungjax.breathing.breaths import find_breaths
from lungjax.breathing.rate import breathing_rate
from lungjax.inference.detection import Detection, smoothed, true_runs
from lungjax.inference.hook import Findings, Hook, SoundOutputs
from lungjax.settings import require
from lungjax.tasks import Task
from lungjax.tasks.sounds import FRAME_EVENTS, KIND_OF, TRAITS, kind_index

LEAST_PROBABILITY = 0.3
"""A sound is rejected if the probability that it holds breathing is under this."""
LEAST_SECONDS = 1.0
"""A shorter clip says too little to be rejected."""
OTHER_SOUNDS = {"heart": "heart sounds", "bowel": "bowel sounds"}
"""The words for a class of the model, where they are not its name."""
SOUND_SECONDS = 0.3
"""Crackles and wheezes are averaged over this time, and only the strongest may be shorter."""
SHARE_OF_PEAK = 0.7
"""A threshold is lowered to this share of a sound's peak, so that a label has its event."""


@dataclass(frozen=True)
class BreathingHook(Hook):
    event_labels = tuple(FRAME_EVENTS)

    def check(self, task: Task) -> None:
        require(
            set(task.frame_labels) == set(FRAME_EVENTS),
            f"A model of breathing needs a task with the frame labels {', '.join(FRAME_EVENTS)}. "
            f"For {task.name}, add --config.hook_model=.",
        )

    def examine(self, outputs: SoundOutputs, features: np.ndarray) -> Findings:
        probabilities, hop, duration = outputs.probabilities, outputs.hop, outputs.duration
        if probabilities["breathing"] < LEAST_PROBABILITY and duration >= LEAST_SECONDS:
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
            events += sounds_in(lines, thresholds, label, outputs.hop, outputs.duration)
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
) -> list[Detection]:
    """The times that hold the sounds of a prediction's `label`: for each sound, one at least.

    Args:
        lines: The `[frames]` probabilities of `crackle` and `wheeze`, `hop` seconds apart.
        label: An abnormal class. One that names no sound, such as `anomalous`, stands for either.
    """
    named = TRAITS[kind_index(label), :2] if label in KIND_OF else (1, 1)
    curves = {
        sound: smoothed(lines[sound], SOUND_SECONDS, hop, end)
        for sound, has in zip(("crackle", "wheeze"), named, strict=True)
        if has
    }
    strongest, events = max(curve.max() for curve in curves.values()), []
    for sound, curve in curves.items():
        peak = curve.max() if label in KIND_OF else strongest
        threshold = min(thresholds.get(sound, 0.5), SHARE_OF_PEAK * peak)
        for a, b in true_runs(curve >= threshold):
            if (b - a) * hop >= SOUND_SECONDS or curve[a:b].max() == peak:
                start, stop = round(a * hop, 3), min(round(b * hop, 3), end)
                events.append(Detection(start, stop, sound, float(lines[sound][a:b].mean())))
    return events
