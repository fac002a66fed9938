"""The hook of a saved model: a second model, and the code that reads its outputs.

A hook may reject a sound, measure something in it, and choose its events.
"""

import pkgutil
from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any

import numpy as np

from lungjax.inference.detection import Detection, detect
from lungjax.plugins import load_installed
from lungjax.settings import checked, chosen, require
from lungjax.tasks import Task
from lungjax.tasks.stored import family_name


@dataclass(frozen=True)
class SoundOutputs:
    """What a model says of one sound, after pooling its patches.

    Attributes:
        label: The predicted class of `task`.
        probabilities: By class.
        timelines: The `[frames]` probabilities of each frame label; none without a head for them.
        hop: Seconds between frames.
        duration: In seconds. The frames may go on past it.
    """

    task: Task
    label: str
    probabilities: dict[str, float]
    timelines: dict[str, np.ndarray]
    hop: float
    duration: float


@dataclass(frozen=True)
class Findings:
    """What a hook found in one sound.

    Attributes:
        reason: Why the sound is rejected. It then gets the label `no usable signal`.
        measurements: Numbers by name, such as `coughs_per_minute`. None where one is unclear.
    """

    reason: str | None = None
    events: tuple[Detection, ...] = ()
    measurements: dict[str, float | None] = field(default_factory=dict)


class Hook:
    """Reads the outputs of a classifier's `hook_model`. As it stands, it changes nothing.

    A model with a `stretch` gives it one stretch at a time. If a hook is a dataclass, its fields
    are the config's `hook_settings`.

    Attributes:
        event_labels: The labels of the events that it adds. Pictures have a lane for each.
    """

    event_labels: tuple[str, ...] = ()

    def check(self, task: Task) -> None:
        """Before training: raises an `InputError` if it cannot serve a classifier of `task`."""

    def examine(self, outputs: SoundOutputs, features: np.ndarray) -> Findings:
        """Is given the hook model's outputs, and its `[frames, bands, channels]` features."""
        return Findings()

    def events_across(
        self, outputs: SoundOutputs, events: tuple[Detection, ...]
    ) -> tuple[Detection, ...]:
        """The events of usable stretches in a row, given the `events` that `examine` found there.

        A hook whose events can cross from one stretch to the next finds them again in `outputs`,
        which are the hook model's for all of these stretches.
        """
        return events

    def events(
        self, findings: Findings, outputs: SoundOutputs, thresholds: Mapping[str, float]
    ) -> list[Detection]:
        """A sound's events: those of its `findings`, and those in the classifier's `outputs`."""
        events = list(findings.events)
        for label, line in outputs.timelines.items():
            if label in thresholds:
                events += detect(line, label, thresholds[label], outputs.hop, outputs.duration)
        return events


HOOKS: dict[str, Hook | str] = {"breathing": "lungjax.breathing.hook:HOOK"}
"""By the task of the model that each reads. A `module:name` is imported on first use."""


def hook_for(task: Task, settings: Mapping[str, Any] = {}) -> Hook:
    """The hook under the name of a hook model's task, or else under that of the task's family."""
    if task.name not in HOOKS:
        load_installed()
    names = (name for name in (task.name, family_name(task)) if name in HOOKS)
    hook = chosen("hook", HOOKS, next(names, task.name))
    found: Any = pkgutil.resolve_name(hook) if isinstance(hook, str) else hook
    if not settings:
        return found
    require(is_dataclass(found), f"The hook for {task.name} takes no hook_settings.")
    known = checked(type(found), {**vars(found), **settings}, "hook_settings.")
    return replace(found, **known)
