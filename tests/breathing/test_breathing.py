"""From a breathing model's curves to breaths, a rate, and events that agree with the label."""

import numpy as np
import pytest

from lungjax.breathing.breaths import find_breaths
from lungjax.breathing.hook import HOOK, sounds_in
from lungjax.breathing.rate import breathing_rate
from lungjax.inference.hook import SoundOutputs
from lungjax.tasks import TASKS
from lungjax.tasks.breathing import CLASSES, CURVES, breath_targets

HOP = 0.032


def curves_of(breaths, seconds):
    """The training targets, with a half where they are unknown."""
    targets = breath_targets(np.array(breaths), np.arange(0, seconds, HOP))
    return np.where(targets.any(axis=-1), targets[..., 0], 0.5)


def rate_of(curves, heart=0):
    """Every band is loudest as a breath starts, and may hold 90 heartbeats a minute."""
    beats = heart * np.cos(3 * np.pi * HOP * np.arange(len(curves)))
    return breathing_rate(curves, np.tile((10 * curves[:, 3] + beats)[:, None], 32), HOP)


def test_the_phase_turns_once_from_start_to_start_and_is_unknown_over_a_gap():
    targets = breath_targets(np.array([[0, 1.8], [2, 3], [6, 7]]), np.array([0, 0.5, 1.9, 4, 6]))
    np.testing.assert_array_equal(targets[:, 0, 0], [1, 1, 0, 0, 1])
    np.testing.assert_allclose(targets[:2, 3:, 0], [[1, 0.5], [0.5, 1]], atol=1e-6)
    assert targets[:, 3].any(axis=-1).tolist() == [True, True, True, False, False]
    assert targets[[0, 4], 1, 0].tolist() == [1, 1]


@pytest.mark.parametrize("seed", range(10))
def test_noisy_curves_give_one_event_a_breath_and_the_rate(seed):
    rng = np.random.default_rng(seed)
    period, share = 60 / rng.uniform(9, 50), rng.choice([0.7, 1])
    starts = 0.5 + np.arange(rng.integers(4, 20)) * period
    breaths, end = np.stack([starts, starts + share * period], axis=1), starts[-1] + period + 0.5
    curves = curves_of(breaths, end)
    curves = 0.7 * curves + rng.uniform(0, 0.05, curves.shape) + [0.1, 0, 0, 0.125, 0.125]
    found = [(each.start, each.end) for each in find_breaths(curves, HOP, end)]
    np.testing.assert_allclose(found, breaths, atol=0.15)
    assert (np.diff(np.ravel(found)) >= 0).all()
    assert rate_of(curves) == pytest.approx(60 / period, abs=0.7)
    assert rate_of(curves, heart=seed) == pytest.approx(60 / period, abs=3)


def test_one_breath_or_none_has_no_rate():
    assert rate_of(curves_of([[0, 3], [3, 6]], 3.5)) is None
    assert rate_of(curves_of([], 20)) is None
    assert find_breaths(curves_of([], 20), HOP, 20) == ()


def test_a_sound_without_breathing_gets_a_reason_and_nothing_else():
    curves = curves_of([[0, 3], [3, 6], [6, 9]], 9)
    probabilities = dict(zip(CLASSES, [0.01, 0.2, 0.7, 0.09, 0, 0], strict=True))

    def examine(probabilities):
        lines = dict(zip(CURVES, curves.T, strict=True))
        outputs = SoundOutputs(TASKS["breathing"], "bowel", probabilities, lines, HOP, 9)
        return HOOK.examine(outputs, curves[..., None])

    found = examine(probabilities)
    assert "bowel sounds" in found.reason and not found.events and not found.measurements
    assert examine(probabilities | {"breathing": 0.9}).reason is None


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("crackle", [("crackle", 0), ("crackle", 2)]),
        ("wheeze", [("wheeze", 1)]),  # Under its threshold, but the label needs one.
        ("CAS & DAS", [("crackle", 0), ("crackle", 2), ("wheeze", 1)]),
        ("anomalous", [("crackle", 0), ("crackle", 2)]),
    ],
)
def test_events_are_the_stretches_with_the_labels_sounds(label, expected):
    lines = {"crackle": np.repeat([0.9, 0.1, 0.7], 50), "wheeze": np.repeat([0.1, 0.3, 0.1], 50)}
    found = sounds_in(lines, {"crackle": 0.5, "wheeze": 0.5}, label, 0.02, 3)
    assert [(event.label, round(event.start)) for event in found] == expected
    assert [event.end - event.start for event in found] == pytest.approx([1] * len(found), abs=0.1)


@pytest.mark.parametrize("frames", [1, 5, 200])
@pytest.mark.parametrize("height", [0, 0.01, 1])
def test_a_label_always_has_an_event_for_each_of_its_sounds(frames, height):
    line = height * np.random.default_rng(frames).random(frames) ** 8
    found = sounds_in({"crackle": line, "wheeze": line}, {}, "both", HOP, frames * HOP)
    assert {event.label for event in found} == {"crackle", "wheeze"}
    assert all(0 <= event.start < event.end <= frames * HOP for event in found)


def test_an_event_ends_at_half_of_its_own_peak():
    """Two triangles with bases of 2 s, and a bump under the threshold."""
    times = np.arange(0, 10, 0.01)
    line = np.interp(times, [1, 2, 3, 4, 5, 6, 7, 8, 9], [0, 1, 0, 0, 0.5, 0, 0, 0.2, 0])
    found = sounds_in({"wheeze": line}, {"wheeze": 0.4}, "wheeze", 0.01, 10, "half_peak")
    spans = [(event.start, event.end) for event in found]
    np.testing.assert_allclose(spans, [(1.45, 2.55), (4.45, 5.55)], atol=0.03)
