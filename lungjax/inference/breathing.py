"""From the curves of a model of the task `breathing` to breaths, their rate, and their sounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lungjax.inference.detection import Detection
from lungjax.tasks.sounds import KIND_OF, TRAITS, kind_index

LEAST_CHANCE = 0.3
"""A sound is turned away if the probability that it holds breathing is under this."""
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
SMOOTHING = 0.1
"""The deviation, in seconds, of the bell that smooths the phase."""
LEAST_STRENGTH, LEAST_TURNS = 0.15, 1.5


@dataclass(frozen=True)
class Breathing:
    """What was found in one sound. `reason` is set if it holds no breathing, and then no more."""

    breaths: tuple[Detection, ...] = ()
    per_minute: float | None = None
    reason: str | None = None


def follow(chances: Mapping[str, float], curves: np.ndarray, hop: float, end: float) -> Breathing:
    """The breathing in a sound of `end` seconds, from its classes and `[frames, CURVES]`."""
    if chances["breathing"] < LEAST_CHANCE:
        likeliest = max(REASONS, key=chances.__getitem__)
        return Breathing(reason=f"no breathing found; most like {REASONS[likeliest]}")
    curves = curves[: max(1, round(end / hop))]
    return Breathing(find_breaths(curves, hop, end), breathing_rate(curves, hop))


def find_breaths(curves: np.ndarray, hop: float, end: float) -> tuple[Detection, ...]:
    """The breaths, none over another, whose starts, ends and insides earn most together."""
    inside = curves[:, 0].clip(0.02, 0.98)
    earned = np.append(0, np.cumsum(INSIDE * hop * np.log(inside / (1 - inside))))
    (starts, at_start), (ends, at_end) = _peaks(curves[:, 1]), _peaks(curves[:, 2])
    turns, strength = _phase(curves, hop)
    # One breath's end and the next one's start may be found a little out of order.
    before = np.searchsorted(ends, starts + 0.7 * LENGTHS[0] / hop)
    best, chosen = np.zeros(len(ends) + 1), np.full(len(ends), -1)
    for k, last in enumerate(ends):
        near = np.arange(*np.searchsorted(starts, last - np.array(LENGTHS[::-1]) / hop))
        totals = best[before[near]] + at_start[near] + earned[last] - earned[starts[near]]
        turned = turns[min(last, len(turns) - 1)] - turns[starts[near].clip(0, len(turns) - 1)]
        totals -= TURN * strength * np.maximum(turned - TURNS[1], TURNS[0] - turned).clip(0)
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


def breathing_rate(curves: np.ndarray, hop: float) -> float | None:
    """Breaths a minute, from the median time that the phase takes to turn once.

    It is None if the phase is faint, or turns too little.
    """
    turns, strength = _phase(curves, hop)
    if strength < LEAST_STRENGTH or turns[-1] - turns[0] < LEAST_TURNS:
        return None
    starts, times = np.arange(turns[0], turns[-1] - 1, 1 / 32), hop * np.arange(len(turns))
    lengths = np.interp(starts + 1, turns, times) - np.interp(starts, turns, times)
    return round(60 / float(np.median(lengths)), 1)


def sounds_in(
    breaths: Sequence[Detection],
    lines: Mapping[str, np.ndarray],
    thresholds: Mapping[str, float],
    label: str,
    hop: float,
    end: float,
) -> list[Detection]:
    """The breaths that hold the sounds of a prediction's `label`: for each sound, one at least.

    Args:
        lines: The `[frames]` probabilities of `crackle` and `wheeze`, `hop` seconds apart.
        label: An abnormal class. One that names no sound, such as `anomalous`, stands for either.
    """
    named = TRAITS[kind_index(label), :2] if label in KIND_OF else (1, 1)
    spans, events, strongest = breaths or [Detection(0.0, end, "", 0.0)], [], []
    for sound in (name for name, has in zip(("crackle", "wheeze"), named, strict=True) if has):
        parts = (lines[sound][int(b.start / hop) : int(b.end / hop) + 1] for b in spans)
        found = [
            replace(breath, label=sound, probability=float(part.mean()))
            for breath, part in zip(spans, parts, strict=True)
        ]
        strongest.append(max(found, key=lambda event: event.probability))
        events += [event for event in found if event.probability > thresholds.get(sound, 0.5)]
    if label not in KIND_OF:
        strongest = [max(strongest, key=lambda event: event.probability)]
    return events + [event for event in strongest if event not in events]


def _phase(curves: np.ndarray, hop: float) -> tuple[np.ndarray, float]:
    """The `[frames]` turns of the phase so far, which are whole at each start, and its strength."""
    bell = np.exp(-0.5 * np.square(np.arange(-10, 11) * hop / SMOOTHING))
    phase = (2 * curves[:, 3:] - 1) @ [1, 1j]
    phase = np.convolve(phase, bell / bell.sum())[10:-10]
    return np.maximum.accumulate(np.unwrap(np.angle(phase))) / (2 * np.pi), abs(phase).mean()


def _peaks(curve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frames of a curve's peaks and of both its ends, and their log-probabilities."""
    inner = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
    inner = inner[curve[inner] > 0.02]
    chances = np.concatenate([[max(curve[0], EDGE)], curve[inner], [max(curve[-1], EDGE)]])
    return np.concatenate([[0], inner, [len(curve)]]), np.log(chances)
