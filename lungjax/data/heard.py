"""Which patients a model has heard, from the digests in its `trained_on`."""

import hashlib
from collections.abc import Collection

import numpy as np

from lungjax.data.dataset import Dataset
from tfds_builders.manifest.rows import patient_key
from tfds_builders.records import Recording


def patient_digest(recording: Recording) -> str:
    """A hash of the corpus and the patient's ID, however that is spelt. Empty without an ID."""
    name = f"{recording.corpus}/{patient_key(recording.patient)}"
    return recording.patient and f"patient-{hashlib.sha256(name.encode()).hexdigest()[:24]}"


def heard_elsewhere(
    dataset: Dataset, trained_on: Collection[str], training_set: np.ndarray, test: np.ndarray
) -> set[str]:
    """The test patients whom a model has heard, though they are not in its own training set.

    A patient is known by their ID, or by the samples of any recording that they have here.
    """
    own = {dataset.items[i].recording.digest for i in training_set}
    digests = set(trained_on) - own
    heard = {
        item.patient
        for item in dataset.items
        if item.recording.patient
        if item.recording.digest in digests or patient_digest(item.recording) in digests
    }
    return heard.intersection(dataset.patients[test]).difference(dataset.patients[training_set])
