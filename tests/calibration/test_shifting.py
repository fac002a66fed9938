"""Log-odds are drawn from normal distributions, so the best threshold is known."""

import numpy as np
import pytest
from scipy import special, stats

from lungjax.calibration.left_out import Labelled
from lungjax.calibration.pooling import Calibration
from lungjax.calibration.shifting import shift_calibration, shift_threshold
from lungjax.tasks import TASKS


def draw(seed, normal, abnormal, best):
    """The two classes' log-odds lie 1 below and 1 above the `best` threshold."""
    labels = np.repeat([0, 1], [normal, abnormal])
    return labels, np.random.default_rng(seed).normal(best - 1 + 2 * labels)


def score(threshold, best):
    return 50 * (stats.norm.cdf(threshold - best + 1) + stats.norm.sf(threshold - best - 1))


def crackle_threshold(labels, odds, patients=None):
    patients = np.arange(len(labels)) if patients is None else patients
    traits = np.stack([odds, 0 * odds - 9, 0 * odds - 9], axis=1)
    items, shares = Labelled(TASKS["icbhi/1-1"], labels, patients), np.ones((len(labels), 5))
    calibration, shift = shift_calibration(Calibration(), TASKS["sounds"], items, traits, shares)
    assert (calibration == Calibration()) == bool(shift.objection)
    return -calibration.biases[1]


def plain_threshold(labels, odds):
    items = Labelled(TASKS["icbhi/1-2"], labels, np.arange(len(labels)))
    probabilities = special.expit(np.stack([-odds, odds], axis=1))
    point, _ = shift_threshold(0.5, items, probabilities, probabilities.argmax(axis=1))
    return special.logit(point.threshold)


@pytest.mark.parametrize("threshold", [crackle_threshold, plain_threshold])
def test_many_patients_find_the_threshold_of_a_stethoscope_that_sounds_crackly(threshold):
    assert score(threshold(*draw(0, 600, 300, best=4)), best=4) > score(4, best=4) - 1


@pytest.mark.parametrize(("best", "least_gain"), [(0, -1), (2, 10)])
def test_ten_patients_hardly_harm_a_good_threshold_and_mend_a_bad_one(best, least_gain):
    scores = [score(plain_threshold(*draw(seed, 5, 5, best)), best) for seed in range(30)]
    assert np.mean(scores) - score(0, best) > least_gain


def test_normal_items_alone_mend_only_a_low_specificity():
    assert crackle_threshold(*draw(0, 600, 0, best=4)) == pytest.approx(3.52, abs=0.25)  # 70%.
    assert crackle_threshold(*draw(0, 600, 0, best=0.5)) == 0
    assert crackle_threshold(*draw(0, 600, 0, best=-3)) == 0


def test_one_patient_changes_nothing():
    assert crackle_threshold(*draw(0, 60, 30, best=4), patients=np.zeros(90)) == 0
