"""Tests a saved model, and writes the files of a test."""

from collections.abc import Sequence
from pathlib import Path

from lungjax import devices
from lungjax.config_files import RUN_FORMAT
from lungjax.data.dataset import Dataset, corpora_in, load_dataset
from lungjax.data.feature_cache import cached_features
from lungjax.evaluation.evaluator import Tested, test
from lungjax.evaluation.items import item_rows
from lungjax.evaluation.screening import fold_of
from lungjax.evaluation.stored_runs import VALIDATION
from lungjax.inference.saved_model import load, load_folds
from lungjax.io import outputs
from lungjax.io.storage.records import to_json
from lungjax.io.storage.urls import locate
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
    if folder:
        require_no_results(folder, [data])
    models = load_folds(model)
    task = testing_task(models[0].task, corpora_in(data))
    dataset = load_dataset(task, data, models[0].front_end, columns=columns)
    seen = {digest for each in models for digest in each.origin.trained_on}
    if not any(item.recording.digest in seen for item in dataset.items):
        models = [load(model)]  # New data tests the model that `predict` uses.
    clips = cached_features(dataset, models[0].front_end)
    metrics, tested = test(models, dataset, clips, devices.make_mesh())
    if folder and devices.is_writer():
        record = to_json({"format": RUN_FORMAT, "model": locate(model).name})
        outputs.write(folder / "evaluation.json", record, outputs.RUN)
        write_results(folder, metrics, dataset, tested)
        write_report(folder, metrics, dataset, tested[0], embed_audio)
    return metrics


def require_no_results(folder: Path, inputs: Sequence[str | Path | None]) -> None:
    """Refuses a folder that holds another test's files."""
    for name in ("config.json", "metrics.json", "predictions.csv", "report.html", "seed_0"):
        require(
            not (folder / name).exists(),
            f"{folder}: already holds {name}. Nothing was changed: choose another --workdir.",
        )
    outputs.check_folder(folder, inputs=inputs)


def write_results(folder: Path, metrics: Settings, dataset: Dataset, tested: list[Tested]) -> None:
    """Writes the task and the predictions, and then `metrics.json`, the sign of a finished run."""
    about = item_rows(dataset)
    # The coarse task only merges the rows of the fine one.
    own = [tested[0], *(t for t in tested[1:] if t.predictions.task.name != dataset.task.coarse)]
    files = {
        "task.json": to_json({"format": RUN_FORMAT} | describe(dataset.task)),
        "predictions.csv": to_csv([row for each in own for row in _rows(each, about)]),
    }
    if validation := tested[0].validation:
        rows = _rows(validation, about)
        files[VALIDATION] = to_csv([row | {"fold": fold_of(row["split"])} for row in rows])
    for name, text in (files | {"metrics.json": to_json(metrics)}).items():
        outputs.write(folder / name, text, outputs.RUN)


def _rows(tested: Tested, about: Sequence[Settings]) -> list[Settings]:
    predictions, classes, rows = tested.predictions, tested.predictions.task.classes, []
    for k, index in enumerate(tested.items):
        row = {"task": predictions.task.name, "split": str(predictions.splits[k])}
        row |= {key: about[index][key] for key in ("recording", "patient", "start", "end")}
        row["label"] = classes[predictions.labels[k]]
        row["predicted"] = classes[predictions.predicted[k]]
        if predictions.probabilities is not None:
            pairs = zip(classes, predictions.probabilities[k].tolist(), strict=True)
            row |= {f"p_{name}": round(probability, 6) for name, probability in pairs}
        rows.append(row | about[index])
    return rows
