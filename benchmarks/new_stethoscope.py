"""Models of the task `sounds` on corpora that they were not trained on, in four classes.

    python -m benchmarks.new_stethoscope --data=PATH --on=sprsound RUN...

It prints means over the runs: as they are, and after what `lungjax calibrate` does with ten
recordings from that corpus's training set, drawn many times.
"""

import argparse
import dataclasses
from collections.abc import Iterator

import numpy as np

import lungjax
from lungjax import devices
from lungjax.calibration.fitting import shift_calibration
from lungjax.calibration.pooling import Calibration
from lungjax.data.dataset import Dataset, load_dataset
from lungjax.data.feature_cache import cached_features
from lungjax.evaluation.scores import auroc
from lungjax.inference.classifier import Classifier
from lungjax.tasks import get_task
from lungjax.tasks.scoring import confusion, percent

ROWS = ("as it is", "ten recordings", "ten normal ones")


def trials(model: Classifier, dataset: Dataset, draws: int) -> Iterator[tuple[str, dict]]:
    """The test set's figures for each calibration, with the row that it belongs to."""
    task, labels, mesh = model.task, dataset.labels, devices.make_mesh()
    clips, rng = cached_features(dataset, model.front_end), np.random.default_rng(0)
    names = np.array([item.recording.name for item in dataset.items])
    train = np.array([task.split(item.recording) == "train" for item in dataset.items])
    outputs = model.forward(clips, np.flatnonzero(~train), mesh)
    start = model.calibration(task) or Calibration()

    def figures(calibration: Calibration) -> dict:
        found = task.predict_probabilities(
            task, outputs.probabilities, outputs.patches, calibration
        )
        matrix = confusion(task, labels[~train], found.argmax(axis=1))
        recalls = percent(matrix.diagonal(), matrix.sum(axis=1))
        areas = auroc(task, labels[~train], found)
        return {
            "Score": task.scores(matrix)[0],
            **dict(zip(dataset.task.classes, recalls, strict=False)),
            **{f"AUROC, {name}": areas[name] for name in ("crackles", "wheezes")},
        }

    yield ROWS[0], figures(start)
    pools = np.unique(names[train]), np.setdiff1d(names[train], names[labels > 0])
    for row, pool in zip(ROWS[1:], pools, strict=True):
        for _ in range(draws):
            items = np.flatnonzero(np.isin(names, rng.choice(pool, 10, replace=False)))
            if np.sum(labels[items] == 0) > 1:
                own = model.forward(clips, items, mesh)
                given = own.probabilities, own.patches, labels[items]
                yield row, figures(shift_calibration(start, task, task, *given))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="+")
    parser.add_argument("--data", required=True)
    parser.add_argument("--on", required=True, choices=get_task("transfer").corpora)
    parser.add_argument("--draws", type=int, default=10)
    args = parser.parse_args()
    models = [lungjax.load(run) for run in args.runs]
    task = dataclasses.replace(get_task("transfer"), corpora=(args.on,))
    dataset = load_dataset(task, args.data, models[0].front_end)
    digests = {item.recording.digest for item in dataset.items}
    if any(digests.intersection(model.origin.trained_on) for model in models):
        print(f"Warning: a model was trained on some of {args.on}.")
    found = [trial for model in models for trial in trials(model, dataset, args.draws)]
    for row in ROWS:
        each = [figures for name, figures in found if name == row]
        means = ", ".join(f"{key} {np.mean([x[key] for x in each]):.3g}" for key in each[0])
        print(f"{row}: {means}; deviation of the Score {np.std([x['Score'] for x in each]):.1f}")


if __name__ == "__main__":
    main()
