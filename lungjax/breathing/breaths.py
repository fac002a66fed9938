"""From the curves of a model of the task `breathing` to its breaths.

A path is a sequence of breaths that do not overlap. Dynamic programming finds the path with the
best score.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from lungjax.breathing.rate import phase_turns
from lungjax.inference.detection import Detection

LENGTHS = (0.35, 10.0)
"""Of a breath, in seconds."""
BREATH_SCORE = 2.6
"""What a breath adds to a path's score, besides the log-probabilities of its start and its end."""
INSIDE_WEIGHT = 0.5
"""The weight, for each second of a breath, of the log-odds of lying inside one."""
TURNS, TURN_COST = (0.6, 1.1), 10.0
"""The turns of the phase that a breath takes, and the cost of each turn outside that range."""
EDGE_PROBABILITY = 0.15
"""Of a start or an end, where the sound itself starts or ends."""


def find_breaths(curves: np.ndarray, hop: float, end: float) -> tuple[Detection, ...]:
    """The best path through `[frames, CURVES]`, `hop` seconds apart, up to `end` seconds."""
    inside = curves[:, 0].clip(0.02, 0.98)
    inside_sums = np.append(0, np.cumsum(INSIDE_WEIGHT * hop * np.log(inside / (1 - inside))))
    (starts, start_scores), (ends, end_scores) = _peaks(curves[:, 1]), _peaks(curves[:, 2])
    turns, strength = phase_turns(curves, hop)
    turns, strength_sums = np.append(0, turns), np.append(0, strength.cumsum())
    # One breath's end and the next one's start may be found a little out of order.
    before = np.searchsorted(ends, starts + 0.7 * LENGTHS[0] / hop).tolist()

    def candidates(some: np.ndarray) -> Iterator[tuple[int, list[float]]]:
        """For each of some ends: its first possible start, and the scores from that one on."""
        low, high = (np.searchsorted(starts, ends[some] - length / hop) for length in LENGTHS[::-1])
        offsets = np.append(0, np.cumsum(high - low))
        its_end = np.repeat(some, high - low)
        its_start = np.arange(offsets[-1]) - np.repeat(offsets[:-1] - low, high - low)
        firsts, lasts = starts[its_start], ends[its_end]
        turned = turns[lasts] - turns[firsts]
        confidence = (strength_sums[lasts] - strength_sums[firsts]) / (lasts - firsts)
        scores = BREATH_SCORE + start_scores[its_start] + end_scores[its_end]
        scores += inside_sums[lasts] - inside_sums[firsts]
        scores -= TURN_COST * confidence * np.maximum(turned - TURNS[1], TURNS[0] - turned).clip(0)
        for first, (a, b) in zip(low.tolist(), itertools.pairwise(offsets.tolist()), strict=True):
            yield first, scores[a:b].tolist()

    best, chosen = [0.0], []
    groups = np.array_split(np.arange(len(ends)), 1 + len(ends) // 2000)  # To bound the memory.
    for k, (first, scores) in enumerate(itertools.chain.from_iterable(map(candidates, groups))):
        best.append(best[k])
        chosen.append(-1)
        for candidate, score in enumerate(scores, first):
            if (total := best[before[candidate]] + score) > best[-1]:
                best[-1], chosen[k] = total, candidate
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


def _peaks(curve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frames of a curve's peaks and of both its ends, and their log-probabilities."""
    inner = 1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))
    inner = inner[curve[inner] > 0.02]
    start, end = (max(curve[frame], EDGE_PROBABILITY) for frame in (0, -1))
    probabilities = np.concatenate([[start], curve[inner], [end]])
    return np.concatenate([[0], inner, [len(curve)]]), np.log(probabilities)
