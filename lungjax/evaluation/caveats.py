"""What a reader must know before trusting a score."""

from collections.abc import Sequence

import numpy as np

from lungjax.data.dataset import Dataset
from lungjax.data.splits import class_counts
from lungjax.data.tasks import Task


def device_alone(dataset: Dataset, task: Task, side: np.ndarray, items: np.ndarray) -> np.ndarray:
    """Answers made without listening: for each device, the class that scores best on `side`."""
    device = np.array(
        [f"{item.recording.corpus}/{item.recording.device}" for item in dataset.items]
    )
    rows, labels = dataset.part(task, side)
    if not len(rows):
        return np.zeros(len(items), int)
    names, counts = class_counts(device[side[rows]], labels)
    totals = np.where(np.arange(counts.shape[1]), counts[:, 1:].sum(), counts[:, 0].sum())
    best = dict(zip(names, (counts / np.maximum(totals, 1)).argmax(axis=1), strict=True))
    return np.array([best.get(name, 0) for name in device[items]], int)


def warnings(dataset: Dataset, synthetic: bool, overlap: Sequence[str], heard: int) -> list[str]:
    """The warnings that apply to a test.

    Args:
        overlap: The patients on both the training and the test side.
        heard: How many test items come from recordings that the model was trained on.
    """
    who = f" ({', '.join(overlap)})" if len(overlap) <= 4 else ""
    caveats = {
        "SYNTHETIC data: these scores say nothing about real lung sounds.": synthetic,
        "INCOMPLETE corpus: these scores do not compare with published ones.": not dataset.complete,
        **{warning: True for corpus in dataset.corpora.values() for warning in corpus.warnings},
        f"Patients overlap, which inflates a score: {len(overlap)} on both sides{who}.": overlap,
        "Patients may overlap: some recordings name no patient.": not dataset.knows_patients,
        f"{heard} test item(s) come from recordings that the model heard in training.": heard,
    }
    return [warning for warning, applies in caveats.items() if applies]
