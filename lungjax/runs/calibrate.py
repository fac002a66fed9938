"""Moves a saved model's thresholds to another stethoscope, without training."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lungjax import devices
from lungjax.calibration.fitting import shift_calibration
from lungjax.data.dataset import corpora_in, load_dataset
from lungjax.data.feature_cache import cached_features
from lungjax.inference.bundled import DEFAULT
from lungjax.inference.classifier import Classifier
from lungjax.inference.saved_model import load, save
from lungjax.io.errors import InputError
from lungjax.io.outputs import check_folder
from lungjax.io.progress import say
from lungjax.io.storage.atomic import atomic
from lungjax.io.storage.urls import is_url, locate
from lungjax.settings import require
from lungjax.tasks.items import UNLABELLED
from lungjax.tasks.manifest import OWN, testing_task


def calibrate(
    data: str | Path, out: str | Path, model: str | Path = DEFAULT, *, columns: str = ""
) -> Classifier:
    """Saves a copy of a model whose thresholds for crackles and wheezes suit your stethoscope.

    It changes how readily each sound is predicted, and not which recordings rank highest. It can
    make the model worse, so test the result on other patients.

    Args:
        data: A manifest with the model's classes as labels. It needs two normal items or more.
            Include abnormal ones: normal ones alone made the model worse in our tests.
        out: The folder of the new model. It must not exist yet.
        model: A bundled model, or a run or saved model of a joint task.
        columns: The manifest's headings, where they are not recognised.

    Returns:
        The new model, as `lungjax.load(out)` would give it.

    Example:
        >>> import numpy as np, pathlib, soundfile
        >>> for name in "ab":
        ...     soundfile.write(f"{name}.wav", np.random.rand(8000).cumsum() % 1, 4000)
        >>> _ = pathlib.Path("mine.csv").write_text("file,label\\na.wav,normal\\nb.wav,normal")
        >>> lungjax.calibrate("mine.csv", "mine").task.name
        'sounds'
    """
    folder, old = locate(out), load(model)
    require(not is_url(folder), f"{folder}: --out must be a folder on this machine.")
    taken = folder.exists() or folder.is_symlink()
    require(not taken, f"{folder}: already exists. Choose another --out.")
    check_folder(folder)
    task = old.tasks[0]
    if not (calibration := old.calibration(task)):
        raise InputError(
            f"{model}: has no calibration to change, unlike the bundled models. To adapt it, "
            "train it further on your recordings: lungjax --config=finetune "
            f"--config.init_from={model} --data={data}"
        )
    require(tuple(corpora_in(data)) == OWN.corpora, f"{data}: is a corpus. Give a manifest.")
    dataset = load_dataset(testing_task(old.task, OWN.corpora), data, old.front_end, "", columns)
    for warning in (warning for each in dataset.corpora.values() for warning in each.warnings):
        say(f"Warning: {warning}")
    items = np.flatnonzero(dataset.labels != UNLABELLED)
    labels = dataset.labels[items]
    require(np.sum(labels == 0) > 1, f"{data}: needs two or more items that are {task.classes[0]}.")

    outputs = old.forward(cached_features(dataset, old.front_end), items, devices.make_mesh())
    shifted = shift_calibration(
        calibration, old.task, task, outputs.probabilities, outputs.patches, labels
    )
    digests = {dataset.items[i].recording.digest for i in items}.union(old.origin.trained_on)
    origin = replace(old.origin, trained_on=tuple(sorted(digests)), validation_score=None)
    new = replace(old, calibrations={task.name: shifted}, origin=origin)
    with atomic(folder) as draft:
        save(new, draft)
    before, after = (np.sum(each.pool(outputs, task)[1] == labels) for each in (old, new))
    say(f"Of these {len(items)} items, {before} were predicted rightly, and now {after} are.")
    return new
