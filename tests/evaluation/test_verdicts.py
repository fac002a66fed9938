import numpy as np
import pytest
import scipy.stats
from scipy.special import expit

from lungjax.evaluation.intervals import estimate, figure, interval
from lungjax.evaluation.scores import resampled
from lungjax.evaluation.verdicts import holm, judge

TRIES = 1000
LIMIT = 0.05 + 2.5 * (0.05 * 0.95 / TRIES) ** 0.5
"""5%, and what so many tries can miss it by."""


def simulated(rng, seeds, spread=0.0, gains=(0, 0), harmonic=False, quirks=0.0):
    """Systems on 36 new patients, a few of whom hold most items. Effects are in log-odds.

    A `spread` of 0.2 moves a Score by about 4 points. With `quirks`, systems that are equal on
    average are good on different patients.
    """
    items = np.ceil(rng.lognormal(2.2, 1.0, (2, 36))).astype(int) * (rng.random((2, 36)) < 0.8)
    ease = rng.normal(0.3, 1, items.shape)
    systems = []
    for gain in gains:
        own = ease + gain + rng.normal(0, quirks, items.shape)
        right = rng.binomial(items, expit(own + rng.normal(0, spread, (seeds, 1, 1))))
        counts = np.stack([right, items - right], axis=2).reshape(seeds, 4, -1)
        systems.append([{"counts": each, "harmonic": harmonic} for each in counts])
    return systems


def share_of_verdicts(tries, **settings):
    rng, found = np.random.default_rng(0), 0
    for _ in range(tries):
        base, *others = simulated(rng, **settings)
        found += any(each.verdict != "not separable" for each in judge(base, others))
    return found / tries


@pytest.mark.parametrize("harmonic", [False, True])
@pytest.mark.parametrize("spread", [0.0, 0.2])
@pytest.mark.parametrize("seeds", [2, 3, 5])
def test_a_system_is_rarely_separated_from_itself(seeds, spread, harmonic):
    assert share_of_verdicts(TRIES, seeds=seeds, spread=spread, harmonic=harmonic) <= LIMIT


def test_nor_from_an_equal_one_that_is_good_on_other_patients():
    assert share_of_verdicts(TRIES, seeds=5, quirks=0.8) <= LIMIT


def test_a_table_of_equal_systems_rarely_holds_a_verdict():
    assert share_of_verdicts(TRIES // 2, seeds=3, spread=0.2, gains=[0] * 6) <= LIMIT


def test_a_gain_of_nine_points_is_found():
    assert share_of_verdicts(200, seeds=3, spread=0.05, gains=(0, 0.45)) > 0.95


def test_with_like_patients_it_is_welchs_test():
    def seeds(*right):
        return [{"counts": [[r] * 9, [50 - r] * 9] * 2, "harmonic": False} for r in right]

    a, b = seeds(30, 32, 29), seeds(35, 41, 36, 38)
    welch = scipy.stats.ttest_ind([70, 82, 72, 76], [60, 64, 58], equal_var=False)
    (found,) = judge(a, [b])
    assert found.p_value == pytest.approx(welch.pvalue) and found.verdict == "better"
    assert found.interval == pytest.approx(list(welch.confidence_interval()))
    assert judge(b, [a])[0].verdict == "worse" and judge(a, [a])[0].verdict == "not separable"
    assert interval(a) == pytest.approx(
        scipy.stats.ttest_1samp([60, 64, 58], 0).confidence_interval()
    )
    assert judge(a[:1], [b])[0].verdict == "too few seeds"


def test_with_like_seeds_it_is_the_paired_t_test():
    right = np.random.default_rng(0).integers(11, size=(2, 15))
    a, b = ([{"counts": [r, 10 - r] * 2, "harmonic": False}] * 3 for r in right)
    paired = scipy.stats.ttest_rel(10 * right[1], 10 * right[0])
    assert estimate(b, a).p_value == pytest.approx(paired.pvalue)


def test_holm_by_hand():
    assert holm([0.03, 0.01, 0.04, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])


def test_a_figure_is_rounded_once():
    result = {"counts": [[1], [1], [117], [248]], "harmonic": False, "sensitivity": 32.05}
    assert f"{figure(result, 'sensitivity'):.1f}" == "32.1"


def test_very_many_patients_are_resampled_as_the_binomial_law_says():
    right = np.arange(200_000) % 4 > 0
    totals = resampled(np.stack([right, ~right], axis=1).astype(float))
    assert (totals.sum(axis=1) == 200_000).all()
    assert totals[:, 0].std() == pytest.approx((200_000 * 0.75 * 0.25) ** 0.5, rel=0.05)
