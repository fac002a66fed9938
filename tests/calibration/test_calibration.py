import dataclasses

import numpy as np
import pytest

from lungjax.calibration.fitting import _for_score, fit_calibration, fit_calibrations
from lungjax.config import Patches
from lungjax.data.clips import Clips
from lungjax.data.dataset import Dataset, Item
from lungjax.data.patches import PatchSet
from lungjax.tasks import TASKS
from lungjax.tasks.scoring import confusion
from tfds_builders.records import Recording

EVENTS = ("Normal", "Fine Crackle", "Wheeze")


@pytest.mark.parametrize("informative", [True, False])
def test_a_task_whose_sounds_are_not_ranked_shares_the_first_calibration(informative):
    task, rows, rng = TASKS["sounds"], np.arange(300), np.random.default_rng(0)
    recording, labels = Recording("icbhi", "r", duration=1), rows % 3
    items = [Item(recording, f"p{i % 29}", 0, 1, "cycle", task.classes[labels[i]]) for i in rows]
    logits = rng.normal(0, 2, (300, 5)) + 4 * informative * np.eye(5)[labels]
    probabilities = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    patches = PatchSet.of(Clips.of([np.zeros((1, 1, 1))] * 300), rows, Patches(1), None)
    found, _ = fit_calibrations(Dataset(task, {}, tuple(items)), rows, probabilities, patches)
    assert "sounds" in found and ("icbhi/1-1" in found) == informative


def fitted(patients, skill):
    """The calibrations, if ICBHI's cycles are ranked with `skill`, and SPRSound's events well."""
    task, rows, rng = TASKS["sounds"], np.arange(3000), np.random.default_rng(0)
    labels, cycles = rows % 3, rows < 600
    items = [
        Item(Recording("icbhi", "r"), f"p{i % patients}", 0, 1, "cycle", task.classes[labels[i]])
        if cycles[i]
        else Item(Recording("sprsound", "r"), f"q{i}", 0, 1, "event", EVENTS[labels[i]])
        for i in rows
    ]
    logits = rng.normal(0, 2, (3000, 5)) + np.where(cycles, skill, 6)[:, None] * np.eye(5)[labels]
    probabilities = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    patches = PatchSet.of(Clips.of([np.zeros((1, 1, 1))] * 3000), rows, Patches(1), None)
    return fit_calibrations(Dataset(task, {}, tuple(items)), rows, probabilities, patches, True)[0]


def test_a_task_leaves_the_first_calibration_as_far_as_its_patients_allow():
    few, some, many = (fitted(patients, skill=2) for patients in (19, 20, 599))
    assert "icbhi/1-1" not in few
    slopes = [many["icbhi/1-1"].slopes[0], some["icbhi/1-1"].slopes[0], some["sounds"].slopes[0]]
    assert np.diff(slopes).min() > 0.02


def test_a_harmonic_score_gets_a_higher_sensitivity():
    """With weak evidence, the likeliest class is mostly normal, and the harmonic mean suffers."""
    task, rows, rng = TASKS["sounds"], np.arange(4000), np.random.default_rng(0)
    kinds = np.array([0, 0, 1, 2])[rows % 4]
    logits = rng.normal(0, 2, (4000, 5)) + 1.5 * np.eye(5)[kinds] - [0, 0, 0, 9, 9]
    probabilities = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    patches = PatchSet.of(Clips.of([np.zeros((1, 1, 1))] * 4000), rows, Patches(1), None)
    likeliest = fit_calibration(task, task, probabilities, patches, kinds)

    def scores(calibration):
        predicted = task.predict_classes(harmonic, probabilities, patches, calibration)
        return harmonic.scores(confusion(harmonic, kinds, predicted))

    harmonic = dataclasses.replace(task, harmonic=True)
    before = scores(likeliest)
    after = scores(_for_score(likeliest, task, harmonic, probabilities, patches, kinds))
    assert after[0] > before[0] + 2 and after[1] > before[1] and after[2] < before[2]
    assert _for_score(likeliest, task, task, probabilities, patches, kinds) == likeliest
