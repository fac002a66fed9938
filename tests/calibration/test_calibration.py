import numpy as np

from lungjax.calibration.fitting import fit_calibrations
from lungjax.config import Patches
from lungjax.data.clips import Clips
from lungjax.data.dataset import Dataset, Item
from lungjax.data.patches import PatchSet
from lungjax.tasks import TASKS
from tfds_builders.records import Recording

EVENTS = ("Normal", "Fine Crackle", "Wheeze")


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
    return fit_calibrations(Dataset(task, {}, tuple(items)), rows, probabilities, patches)[0]


def test_a_task_leaves_the_first_calibration_as_far_as_its_patients_allow():
    few, some, many = (fitted(patients, skill=2) for patients in (19, 20, 599))
    assert "icbhi/1-1" not in few
    slopes = [many["icbhi/1-1"].slopes[0], some["icbhi/1-1"].slopes[0], some["sounds"].slopes[0]]
    assert np.diff(slopes).min() > 0.02
