"""Scores are drawn from normal distributions, so a threshold's true rates are known."""

import numpy as np
import pytest
from scipy import special, stats

from lungjax import InputError
from lungjax.calibration.aiming import aimed_point
from lungjax.calibration.left_out import Labelled, left_out, rate
from lungjax.calibration.operating_point import OperatingPoint
from lungjax.tasks import TASKS

TASK = TASKS["icbhi/1-2"]


def draw(rng, patients=40, each=1, gap=1.5):
    """Half of the patients are abnormal. Most of a score's variance is its patient's."""
    owners = np.repeat(np.arange(patients), each)
    noise = 0.8 * rng.normal(size=patients)[owners] + 0.6 * rng.normal(size=len(owners))
    scores = special.expit(noise + gap * (owners % 2))
    return Labelled(TASK, owners % 2, owners), np.stack([1 - scores, scores], axis=1)


@pytest.mark.parametrize(
    ("aim", "percent", "patients", "each"),
    [("sensitivity", 90, 40, 1), ("specificity", 80, 20, 1), ("sensitivity", 90, 20, 4)],
)
def test_new_patients_get_the_aim_and_the_estimate_is_honest(aim, percent, patients, each):
    rng, true, estimates, covered = np.random.default_rng(0), [], [], []
    for _ in range(100):
        point = aimed_point(*draw(rng, patients, each), aim, percent)
        odds = special.logit(point.threshold)
        rates = {"sensitivity": stats.norm.sf(odds - 1.5), "specificity": stats.norm.cdf(odds)}
        true.append(100 * rates[aim])
        estimates.append(getattr(point, aim).estimate)
        found = {name: getattr(point, name) for name in rates}
        covered += [x.low <= 100 * rates[name] <= x.high for name, x in found.items()]
    assert percent - 1 < np.mean(true) < percent + 5
    assert np.mean(estimates) == pytest.approx(np.mean(true), abs=2)
    assert np.mean(covered) >= 0.95


def test_classes_that_lie_apart_get_a_threshold_between_them():
    items, probabilities = draw(np.random.default_rng(0), gap=12)
    for aim in ("sensitivity", "specificity"):
        point = aimed_point(items, probabilities, aim, 90)
        assert point.classes(TASK, probabilities).tolist() == items.labels.tolist()


def test_equal_scores_still_reach_the_aim():
    items, same = draw(np.random.default_rng(0))[0], np.full((40, 2), 0.5)
    for aim, other in (("sensitivity", "specificity"), ("specificity", "sensitivity")):
        point = aimed_point(items, same, aim, 90)
        assert (getattr(point, aim).estimate, getattr(point, other).estimate) == (100, 0)


def test_an_aim_that_few_items_cannot_show_is_refused():
    with pytest.raises(InputError, match=r"at least 19 abnormal items.*are 10.*aim at 90% at most"):
        aimed_point(*draw(np.random.default_rng(0), 20), "sensitivity", 95)


@pytest.mark.parametrize("hits", [0, 18, 20])
def test_the_interval_is_scipys_and_counts_patients(hits):
    expected = stats.binomtest(hits, 20).proportion_ci(method="exact")
    right, patients = np.arange(20) < hits, np.arange(20)
    found = rate(right, patients)
    assert [found.low, found.high] == pytest.approx(100 * np.array(expected), abs=0.05)
    assert rate(right.repeat(5), patients.repeat(5)) == found


@pytest.mark.parametrize("count", [3, 200])
def test_no_item_is_predicted_by_a_fit_on_its_patient(count):
    patients = np.random.default_rng(0).integers(count, size=400)
    assert not left_out(patients, lambda rows: np.isin(patients, patients[rows])).any()


def test_the_label_is_the_most_probable_class_on_its_side():
    rows = np.array([[0.7, 0.1, 0.2, 0, 0], [0.8, 0.2, 0, 0, 0], [0.1, 0.2, 0, 0, 0.7]])
    assert OperatingPoint(0.25).classes(TASKS["sounds"], rows).tolist() == [2, 0, 4]
