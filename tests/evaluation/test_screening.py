import numpy as np
import pytest
import sklearn.metrics

from lungjax.evaluation import screening
from lungjax.evaluation.intervals import figure
from lungjax.evaluation.predictions import Predictions
from lungjax.evaluation.subgroups import subgroups
from lungjax.tasks import get_task


def predictions(labels, normal, splits="test"):
    labels, normal = np.array(labels), np.array(normal)
    probabilities = np.stack([normal, 1 - normal, 0 * normal, 0 * normal], axis=1)
    names = np.broadcast_to(splits, len(labels)), np.arange(len(labels)).astype(str)
    found = Predictions(
        get_task("icbhi/1-1"), labels, probabilities.argmax(1), *names, probabilities
    )
    return found, np.ones(len(labels), bool)


def test_the_curve_is_scikit_learns():
    rng = np.random.default_rng(0)
    labels = rng.integers(4, size=401)
    normal = (rng.random(401) * (0.7 + 0.3 * (labels == 0))).round(1)
    alarms, found, _ = sklearn.metrics.roc_curve(labels > 0, -normal)
    expected = np.interp(screening.FALSE_ALARMS, 100 * alarms, 100 * found)
    assert screening.roc_curve(*predictions(labels, normal)) == pytest.approx(expected, abs=0.06)


def test_each_folds_threshold_comes_from_its_validation_items():
    held_out = {0: np.arange(1, 11) / 10, 1: np.array([0.6, 0.7])}  # At 80%: 0.3, and 0.6.
    splits = ["fold_0"] * 4 + ["fold_1"] * 2
    tested = predictions([0, 0, 1, 3, 0, 2], [0.3, 0.29, 0.2, 0.5, 0.9, 0.5], splits)
    point = screening.operating_point(*tested, held_out, 80)
    assert figure(point, "sensitivity") == figure(point, "specificity") == pytest.approx(200 / 3)
    assert screening.operating_point(*tested, {0: held_out[0]}, 80) is None


def test_subgroups_by_hand():
    tested = predictions([0, 1] * 15, [0.9, 0.1] * 10 + [0.1, 0.1] * 5)
    details = {
        "age": ["70"] * 20 + ["1.5"] * 8 + [""] * 2,
        "sex": ["F"] * 30,
        "weight": [str(k) for k in range(30)],
    }
    found = [(g["by"], g["group"], g["items"], figure(g)) for g in subgroups(*tested, details)]
    assert found == [
        *[("age", "under 2", 8, 50), ("age", "65 and over", 20, 100), ("age", "unknown", 2, 50)],
        *[("weight", "0 to 9", 10, 100), ("weight", "10 to 19", 10, 100)],
        ("weight", "20 to 29", 10, 50),
    ]
