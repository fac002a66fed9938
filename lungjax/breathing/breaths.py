"""From the curves of a model of the task `breathing` to breaths, their rate, and their sounds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lungjax.breathing.rate import breathing_rate, phase_turns
from lungjax.inference.detection import Detection, smoothed, stretches
from lungjax.tasks.sounds import KIND_OF, TRAITS, kind_index

LEAST_CHANCE = 0.3
"""A sound is turned away if the probability that it holds breathing is under this."""
LEAST_SECONDS = 1.0
"""A shorter clip says too little to be turned away."""
REASONS = {
    "heart": "heart sounds",
    "bowel": "bowel sounds",
    "speech": "speech",
    "music": "music",
    "noise": "noise",
}
LENGTHS = (0.35, 10.0)
"""Of a breath, in seconds."""
BONUS = 2.6
"""What a breath earns, against the logarithms of the probabilities of its start and its end."""
INSIDE = 0.5
"""What each second of it earns for each unit of log-odds of lying inside a breath."""
TURNS, TURN = (0.6, 1.1), 10.0
"""The turns of the phase that a breath takes, and what it pays for each turn outside that range."""
EDGE = 0.15
"""The probability of a start or an end where the sound itself starts or ends."""
SOUND_SECONDS = 0.3
"""Crackles and wheezes are averaged over this time, and only the strongest may be shorter."""
SHARE_OF_PEAK = 0.7
"""A threshold is lowered to this share of a sound's peak, so that a label has its event."""


@dataclass(frozen=True)
class Breathing:
    """What was found in one sound. `reason` is set if it holds no breathing, and then no more."""

    breaths: tuple[Detection, ...] = ()
    per_minute: float | None = None
    reason: str | None = None


def follow(
    chances: Mapping[str, float], curves: np.ndarray, decibels: np.ndarray, hop: float, end: float
) -> Breathing:
    """The breathing in a sound of `end` seconds. See `breathing_rate` for the arrays."""
    if chances["breathing"] < LEAST_CHANCE and end >= LEAST_SECONDS:
        likeliest = max(REASONS, key=chances.__getitem__)
        return Breathing(reason=f"no breathing found; most like {REASONS[likeliest]}")
    curves = curves[: max(1, round(end / hop))]
    return Breathing(
        find_breaths(curves, hop, end), breathing_rate(curves, decibels[: len(curves)], hop)
    )


def find_breaths(curves: np.ndarray, hop: float, end: float) -> tuple[Detection, ...]:
    """The breaths, none over another, whose starts, ends and insides earn most together."""
    inside = curves[:, 0].clip(0.02, 0.98)
    earned = np.append(0, np.cumsum(INSIDE * hop * np.log(inside / (1 - inside))))
    (starts, at_start), (ends, at_end) = _peaks(curves[:, 1]), _peaks(curves[:, 2])
    turns, strength = phase_turns(curves, hop)
    turns, strengths = np.append(0, turns), np.append(0, strength.cumsum())
    # One breath's end and the next one's start may be found a little out of order.
    before = np.searchsorted(ends, starts + 0.7 * LENGTHS[0] / hop)
    best, chosen = np.zeros(len(ends) + 1), np.full(len(ends), -1)
    for k, last in enumerate(ends):
        near = np.arange(*np.searchsorted(starts, last - np.array(LENGTHS[::-1]) / hop))
        totals = best[before[near]] + at_start[near] + earned[last] - earned[starts[near]]
        turned = turns[last] - turns[starts[near]]
        sure = (strengths[last] - strengths[starts[near]]) / (last - starts[near])
        totals -= TURN * sure * np.maximum(turned - TURNS[1], TURNS[0] - turned).clip(0)
        total = totals.max(initial=-np.inf) + at_end[k] + BONUS
        best[k + 1] = max(best[k], total)
        chosen[k] = near[totals.argmax()] if total > best[k] else -1
    breaths, k, limit = [], len(ends) - 1, end
    while k >= 0:
        if chosen[k] < 0:
            k -= 1
            continue
        first, last = int(starts[chosen[k]]), int(ends[k])
        start, stop = round(first * hop, 3), min(round(last * hop, 3), limit)
        breaths.append(Detection(start, stop, "breath", float(curves[first:last, 0].mean())))
        k, limit = before[chosen[k]] - 1, start
    return tuple(reversed(breaths))


def sounds_in(
    lines: Mapping[str, np.ndarray],
    thresholds: Mapping[str, float],
    label: str,
    hop: float,
    end: float,
) -> list[Detection]:
    """The stretches that hold the sounds of a prediction's `label`: for each sound, one at least.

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
        for a, b in stretches(curve >= threshold):
            if (b - a) * hop >= SOUND_SECONDS or curve[a:b].max() == peak:
                start, stop = round(a * hop, 3), min(round(b * hop, 3), end)
                events.append(Detection(start, stop, sound, float(lines[sound][a:b].mean())))
    return events


def _peaks(curve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frames of a curve's peaks and of both its ends, and their log-probabilities."""
    inner = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
    inner = inner[curve[inner] > 0.02]
    chances = np.concatenate([[max(curve[0], EDGE)], curve[inner], [max(curve[-1], EDGE)]])
    return np.concatenate([[0], inner, [len(curve)]]), np.log(chances)
