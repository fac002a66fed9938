"""What choosing the epoch on the test set adds to a Score, against choosing it on validation.

    python -m benchmarks.epoch_choice --data=PATH [--config=cnn6] [--size=cpu] [--seeds=3]

Each run scores the test set whenever it validates. That is only printed: no model is kept.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from lungjax import devices
from lungjax.cli.process import tune_process
from lungjax.config import Experiment
from lungjax.config_files import load_config, resolve
from lungjax.data.dataset import load_dataset
from lungjax.data.feature_cache import cached_features
from lungjax.data.front_end import FrontEnd
from lungjax.data.patches import fit_scale
from lungjax.data.splits import make_folds
from lungjax.inference.network import Network, forward
from lungjax.tasks import get_task
from lungjax.tasks.scoring import confusion
from lungjax.training.stages import FoldData, train_stage


def curves(experiment: Experiment, data: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The validation Score and the test Score at each validation of one run."""
    front_end = FrontEnd(experiment.features, experiment.patches, experiment.cycles)
    dataset = load_dataset(get_task(experiment.task), data, front_end)
    (fold,), clips = make_folds(dataset, experiment.split), cached_features(dataset, front_end)
    task, items, tested = (
        dataset.task,
        np.concatenate(list(fold.tests.values())),
        list[np.ndarray](),
    )

    def score(network: Network) -> None:
        outputs = forward(network, at.patches(items), at.mesh)
        predicted = task.pool(outputs.probabilities, outputs.patches).argmax(axis=1)
        tested.append(task.scores(confusion(task, dataset.labels[items], predicted))[0])

    scale, mesh = fit_scale(clips, fold.train, experiment.patches), devices.make_mesh()
    with tempfile.TemporaryDirectory() as folder:
        given = experiment, dataset, clips, fold, scale, front_end, Path(folder), mesh
        at = FoldData(*given, observe=score)
        _, histories = train_stage(experiment, "main", at)
    return np.array([each["score"] for each in histories["main"].validations]), np.array(tested)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", help="without it, the synthetic demo corpus")
    parser.add_argument("--config", default="cnn6", help="one with a single stage")
    parser.add_argument("--size", default="cpu")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--validations", type=int, default=20)
    args = parser.parse_args()
    tune_process()
    rows = []
    for seed in range(args.seeds):
        overrides = {"seed": seed, "validations": args.validations}
        held, tested = curves(resolve(load_config(args.config), args.size, overrides), args.data)
        rows.append((tested[-1], tested[held.argmax()], tested.max()))
    print("Test Score of:  the last weights  the best on validation  the best on the test set")
    for name, row in [*enumerate(rows), ("mean", np.mean(rows, axis=0))]:
        title = name if name == "mean" else f"seed {name}"
        print(f"{title:14}{row[0]:18.1f}{row[1]:24.1f}{row[2]:26.1f}")


if __name__ == "__main__":
    main()
