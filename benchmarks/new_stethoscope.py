"""Models of the task `sounds` on corpora that they were not trained on, in four classes.

    python -m benchmarks.new_stethoscope --data=PATH --on=sprsound RUN...

It prints means over the runs: as they are, and after what `lungjax calibrate` does with ten
recordings from that corpus's training set, drawn many times. With `--within-training`, the other
patients of the training set are scored in place of the test set: use that to choose a setting.
"""

import argparse
import dataclasses
from collections.abc import Iterator

import numpy as np

import lungjax
from lungjax import devices
from lungjax.calibration.left_out import Labelled
from lungjax.calibration.pooling import Calibration
from lungjax.calibration.shifting import shift_calibration
from lungjax.data.dataset import Dataset, load_dataset
from lungjax.data.feature_cache import cached_features
from lungjax.evaluation.scores import auroc
from lungjax.inference.classifier import Classifier
from lungjax.tasks import get_task
from lungjax.tasks.scoring import confusion, percent

ROWS = ("as it is", "ten recordings", "ten normal ones")


def trials(
    model: Classifier, dataset: Dataset, draws: int, within_training: bool
) -> Iterator[tuple[str, dict]]:
    """The figures for each calibration, with the row that it belongs to."""
    task, labels, patients = model.task, dataset.labels, dataset.patients
    names = np.array([item.recording.name for item in dataset.items])
    train = np.array([task.split(item.recording) == "train" for item in dataset.items])
    clips, rng = cached_features(dataset, model.front_end), np.random.default_rng(0)
    outputs = model.forward(clips, np.arange(len(labels)), devices.make_mesh())
    start = model.calibration(task) or Calibration()
    odds, shares = start.pool(task, outputs.patches, outputs.probabilities)

    def figures(calibration: Calibration, rows: np.ndarray) -> dict:
        found = calibration.apply(task, task, odds[rows], shares[rows])
        matrix = confusion(task, labels[rows], found.argmax(axis=1))
        recalls = percent(matrix.diagonal(), matrix.sum(axis=1))
        areas = auroc(task, labels[rows], found)
        return {
            "Score": task.scores(matrix)[0],
            **dict(zip(dataset.task.classes, recalls, strict=False)),
            **{f"AUROC, {name}": areas[name] for name in ("crackles", "wheezes")},
        }

    yield ROWS[0], figures(start, train == within_training)
    pools = np.unique(names[train]), np.setdiff1d(names[train], names[labels > 0])
    for row, pool in zip(ROWS[1:], pools, strict=True):
        for _ in range(draws):
            given = np.isin(names, rng.choice(pool, 10, replace=False))
            items = Labelled(task, labels, patients)[given]
            shifted, shift = shift_calibration(start, task, items, odds[given], shares[given])
            rows = train & ~np.isin(patients, items.patients) if within_training else ~train
            before, after = (figures(each, rows)["Score"] for each in (start, shifted))
            shares_of_draws = {"changed": not shift.objection, "lost over 2": after < before - 2}
            percents = {f"{name}, % of draws": 100 * x for name, x in shares_of_draws.items()}
            yield row, {"Score": after, "gain": after - before} | percents


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="+")
    parser.add_argument("--data", required=True)
    parser.add_argument("--on", required=True, choices=get_task("transfer").corpora)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--within-training", action="store_true")
    args = parser.parse_args()
    models = [lungjax.load(run) for run in args.runs]
    task = dataclasses.replace(get_task("transfer"), corpora=(args.on,))
    dataset = load_dataset(task, args.data, models[0].front_end)
    digests = {item.recording.digest for item in dataset.items}
    if any(digests.intersection(model.origin.trained_on) for model in models):
        print(f"Warning: a model was trained on some of {args.on}.")
    found = [x for m in models for x in trials(m, dataset, args.draws, args.within_training)]
    for row in ROWS:
        each = [figures for name, figures in found if name == row]
        means = "; ".join(f"{key} {np.mean([x[key] for x in each]):.3g}" for key in each[0])
        print(f"{row}: {means}; deviation of the Score {np.std([x['Score'] for x in each]):.1f}")


if __name__ == "__main__":
    main()
