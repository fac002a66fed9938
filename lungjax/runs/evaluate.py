"""Tests a saved model, and writes the files of a test."""

from pathlib import Path

from lungjax import devices
from lungjax.config_files import RUN_FORMAT
from lungjax.data.dataset import Dataset, corpora_in, load_dataset
from lungjax.data.feature_cache import cached_features
from lungjax.evaluation.evaluator import Tested, test
from lungjax.inference.saved_model import load_folds
from lungjax.io import outputs
from lungjax.io.storage import to_json
from lungjax.io.urls import locate
from lungjax.reporting.csv_text import to_csv
from lungjax.reporting.run_page import write_report
from lungjax.settings import Settings, require
from lungjax.tasks.manifest import testing_task
from lungjax.tasks.stored import describe


def evaluate(
    model: str | Path,
    data: str | Path | None = None,
    workdir: str | Path | None = None,
    *,
    embed_audio: bool = False,
    columns: str = "",
) -> Settings:
    """Tests a saved model, or each fold's model of a run, under the protocol that trained it.

    Where that protocol cannot apply, every item is tested and the protocol is called `external`:
    on a manifest without a split, and on data that a model from a drawn split was not trained on.

    Args:
        model: A saved model, a run's folder, or a bundled model's name.
        data: A folder or zip with the task's corpora. If None, the synthetic demo corpus.
        workdir: Where to write `metrics.json` and `predictions.csv`. It must not hold them yet.
        embed_audio: Whether the `report.html` beside them holds the audio of the worst mistakes.
        columns: A manifest's headings where they are not recognised, as in `"label=Finding"`.

    Returns:
        The content of `metrics.json`. Each of its `results` has a `score` in percent, and a
        `[classes, classes]` `confusion` matrix with a row for each true class.

    Example:
        >>> short = {"steps": 20, "model.features": 64}
        >>> run = lungjax.train("svm", "runs/svm", overrides=short)
        >>> lungjax.evaluate("runs/svm")["results"] == run["results"]
        True
    """
    folder = None if workdir is None else locate(workdir)
    for name in ("config.json", "metrics.json", "predictions.csv", "report.html"):
        require(
            not (folder and (folder / name).exists()),
            f"{folder}: already holds {name}. Nothing was changed: choose another --workdir.",
        )
    if folder:
        outputs.check_folder(folder, inputs=[data])
    models = load_folds(model)
    task = testing_task(models[0].task, corpora_in(data))
    dataset = load_dataset(task, data, models[0].front_end, columns=columns)
    clips = cached_features(dataset, models[0].front_end)
    metrics, tested = test(models, dataset, clips, devices.make_mesh())
    if folder and devices.is_writer():
        record = to_json({"format": RUN_FORMAT, "model": locate(model).name})
        outputs.write(folder / "evaluation.json", record, outputs.RUN)
        write_results(folder, metrics, dataset, tested)
        write_report(folder, metrics, dataset, tested[0], embed_audio)
    return metrics


def write_results(folder: Path, metrics: Settings, dataset: Dataset, tested: list[Tested]) -> None:
    """Writes `task.json` and `predictions.csv`, then `metrics.json`, the sign of a finished run."""
    rows = []
    for each in tested:
        predictions, classes = each.predictions, each.predictions.task.classes
        if (
            predictions.task.name == dataset.task.coarse
        ):  # It only merges the rows of the fine task.
            continue
        for row, index in enumerate(each.items):
            item = dataset.items[index]
            rows.append(
                {
                    "task": predictions.task.name,
                    "split": str(predictions.splits[row]),
                    "recording": item.recording.name,
                    "patient": item.patient,
                    "start": round(item.start, 6),
                    "end": round(item.end, 6),
                    "label": classes[predictions.labels[row]],
                    "predicted": classes[predictions.predicted[row]],
                }
                | {
                    f"p_{c}": round(float(p), 6)
                    for c, p in zip(classes, each.probabilities[row], strict=True)
                }
            )
    task = to_json({"format": RUN_FORMAT} | describe(dataset.task))
    outputs.write(folder / "task.json", task, outputs.RUN)
    outputs.write(folder / "predictions.csv", to_csv(rows), outputs.RUN)
    outputs.write(folder / "metrics.json", to_json(metrics), outputs.RUN)
