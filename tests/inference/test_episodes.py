"""From the stretches of a long recording to its label."""

import itertools

import numpy as np
import pytest

from lungjax.inference.episodes import decide, episodes
from lungjax.inference.stretches import stretch_spans
from lungjax.tasks import TASKS

SOUNDS = TASKS["sounds"]
NORMAL = [0.9, 0.05, 0.03, 0.01, 0.01]
CRACKLE = [0.1, 0.85, 0.02, 0.02, 0.01]
WHEEZE = [0.02, 0.01, 0.9, 0.06, 0.01]
DOUBTFUL = [0.4, 0.03, 0.55, 0.01, 0.01]


def decided(rows):
    whole, kept = decide(SOUNDS, np.array(rows), np.argmax(rows, axis=1))
    assert whole.sum() == pytest.approx(1)
    return SOUNDS.classes[whole.argmax()], {k: SOUNDS.classes[c] for k, c in enumerate(kept) if c}


@pytest.mark.parametrize(
    ("seconds", "edges"),
    [(0, [0, 0]), (32, [0, 32]), (33, [0, 16, 33]), (41, [0, 16, 32, 41]), (55, [0, 16, 32, 55])],
)
def test_stretches_cover_the_sound(seconds, edges):
    assert stretch_spans(seconds, 16) == list(itertools.pairwise(edges))
    assert stretch_spans(seconds, 0) == [(0, seconds)]


@pytest.mark.parametrize("seed", range(20))
def test_episodes_are_the_best_of_all_choices(seed):
    evidence = np.random.default_rng(seed).normal(0, 2, 7)

    def worth(inside):
        runs = [list(run) for on, run in itertools.groupby(range(7), inside.__getitem__) if on]
        return sum(evidence[run].sum() - np.log(7 / len(run)) for run in runs)

    best = max(itertools.product([False, True], repeat=7), key=worth)
    assert episodes(evidence, 1.0).tolist() == list(best)


@pytest.mark.parametrize("place", [0, 100, 221])
def test_a_minute_of_wheezes_is_found_anywhere_in_an_hour(place):
    rows = [NORMAL] * place + [WHEEZE] * 4 + [NORMAL] * (221 - place)
    assert decided(rows) == ("wheeze", dict.fromkeys(range(place, place + 4), "wheeze"))


def test_scattered_doubt_does_not_make_an_hour_abnormal():
    assert decided(([NORMAL] * 8 + [DOUBTFUL]) * 25) == ("normal", {})
    assert decided([DOUBTFUL] * 225)[0] == "wheeze"


def test_faint_wheezes_count_where_they_stand_out():
    """Their log-odds, with the bonus, sum to 1.1, and three of 75 stretches cost log(25) = 3.2."""
    almost, unclear = [0.6, 0.03, 0.35, 0.01, 0.01], [0.55, 0.02, 0.41, 0.01, 0.01]
    faint = [DOUBTFUL, almost, DOUBTFUL]
    assert decided([NORMAL] * 72 + faint) == ("wheeze", {72: "wheeze", 74: "wheeze"})
    assert decided([unclear] * 72 + faint) == ("normal", {})


def test_two_episodes_of_different_sounds_give_both():
    label, kept = decided([WHEEZE] * 3 + [NORMAL] * 20 + [CRACKLE] * 3)
    assert label == "both" and list(kept.values()) == ["wheeze"] * 3 + ["crackle"] * 3


@pytest.mark.parametrize("seed", range(30))
def test_the_label_names_exactly_the_sounds_that_the_stretches_keep(seed):
    rng = np.random.default_rng(seed)
    label, kept = decided(rng.dirichlet([1, 0.3, 0.3, 0.1, 0.1], rng.integers(2, 40)))
    sounds = {"crackle": {"crackle"}, "wheeze": {"wheeze"}, "both": {"crackle", "wheeze"}}
    assert set().union(*(sounds.get(x, ()) for x in kept.values())) == sounds.get(label, set())
