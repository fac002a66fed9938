import numpy as np
import pytest

from lungjax.calibration.fitting import fit_calibrations
from lungjax.config import Patches
from lungjax.data.clips import Clips
from lungjax.data.dataset import Dataset, Item
from lungjax.data.patches import PatchSet
from lungjax.tasks import TASKS
from tfds_builders.records import Recording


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
