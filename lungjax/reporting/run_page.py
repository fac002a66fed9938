"""`report.html`: the page on which a run explains itself."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lungjax import compat
from lungjax.data.dataset import Dataset
from lungjax.evaluation.evaluator import Tested
from lungjax.evaluation.predictions import Predictions
from lungjax.io import outputs
from lungjax.io.progress import say
from lungjax.reporting import diagnostics
from lungjax.reporting.blocks import (
    Axis,
    Block,
    Cards,
    Heading,
    Matrix,
    Plot,
    Series,
    Text,
    Tiles,
    cell,
    table,
)
from lungjax.reporting.commands import train_command
from lungjax.reporting.comparison import events_table
from lungjax.reporting.figures import baseline_columns, split_title, task_title
from lungjax.reporting.html import to_html
from lungjax.reporting.runs import read_if_there
from lungjax.settings import Settings

MISTAKES = 6
CURVE_POINTS = 200


def write_report(
    folder: Path, metrics: Settings, dataset: Dataset, tested: Tested, embed_audio: bool
) -> None:
    """Writes the page, with details on the task of `tested`. A failure is only a warning."""
    try:
        record, history = (read_if_there(folder / name) for name in ("config.json", "history.json"))
        blocks = [*_scores(metrics), *_predictions(metrics, dataset, tested)]
        blocks += [*_mistakes(dataset, tested, embed_audio), *_training(history.get("stages", {}))]
        if others := [result for result in metrics["results"][1:] if result["split"] == "test"]:
            blocks += [Heading("The other tasks"), Cards([_matrix(result) for result in others])]
        name = read_if_there(folder / "evaluation.json").get("model", "A saved model")
        if record:
            name = record["config"]["model"]["name"]
            command = train_command(compat.config_of(record), metrics["synthetic"])
            blocks += [Heading("To repeat it"), Text(command, "command")]
        about = f"Protocol {metrics['protocol']}, {metrics['size']} size. Figures are in percent."
        page = to_html(f"{name} on {tested.predictions.task.name}", blocks, about)
        outputs.write(folder / "report.html", page, outputs.RUN)
    except Exception as error:
        say(f"Warning: the results are saved, but report.html could not be written: {error!r}")


def _scores(metrics: Settings) -> Iterator[Block]:
    first = metrics["results"][0]
    yield from (Text(warning, "warning") for warning in metrics["warnings"])
    interval = f"95%: {cell(first['interval'])}" if first["interval"] else "no interval"
    without_audio = baseline_columns(first)
    best = max(without_audio, key=lambda group: without_audio[group] or 0)
    yield Tiles(
        [
            ("Score", cell(first["score"]), interval),
            ("Sensitivity", cell(first["sensitivity"]), "by exact class"),
            ("Specificity", cell(first["specificity"]), f"of the class {first['classes'][0]}"),
            ("No audio", cell(without_audio[best]), f"Score from the {best} alone"),
            ("Validation", cell(metrics["validation_score"]), "on held-out patients"),
            ("Test items", cell(first["items"]), f"{first['unit']}s, {first['patients']} patients"),
        ]
    )
    rows = [
        {"task": task_title(result), "set": split_title(result), "Score": result["score"]}
        | {"95% interval": result["interval"]}
        | {"Se": result["sensitivity"], "Sp": result["specificity"]}
        | {"accuracy": result["accuracy"], "macro F1": result["macro_f1"]}
        | {"one-vs-rest": result["one_vs_rest"]["mean"]}
        | baseline_columns(result)
        | {"items": result["items"]}
        for result in metrics["results"]
    ]
    yield table("", [row for row in rows if not row["set"].startswith("fold_")], left=2)
    if folds := [row for row in rows if row["set"].startswith("fold_")]:
        yield table("Each fold", folds, left=2, folded=True)
    areas = {name: f"{area:.2f}" for name, area in first["auroc"].items() if area is not None}
    if areas:
        yield table("Area under the ROC curve, against the other classes", [areas], left=0)
    if metrics["events"]:
        yield events_table("Events in time", [metrics["events"]])


def _predictions(metrics: Settings, dataset: Dataset, tested: Tested) -> Iterator[Block]:
    every, pooled = tested.predictions, _pooled(tested)
    patients = dataset.patients[tested.items[pooled]]
    predictions = Predictions(
        every.task, every.labels[pooled], every.predicted[pooled], every.splits[pooled], patients
    )
    first = _matrix(metrics["results"][0])
    confidence = tested.probabilities[pooled, predictions.predicted]
    calibration = diagnostics.calibration_plot(
        confidence, predictions.labels == predictions.predicted
    )
    yield Heading("The predictions")
    yield Cards(
        [first, calibration, *diagnostics.embedding_map(predictions, tested.embeddings[pooled])]
    )

    recordings = [dataset.items[index].recording for index in tested.items[pooled]]
    devices = diagnostics.by_group("device", predictions, np.array([r.device for r in recordings]))
    groups = np.array([diagnostics.age_group(r.age) for r in recordings])
    order = [*diagnostics.AGES.values(), "unknown"]
    ages = sorted(
        diagnostics.by_group("age", predictions, groups), key=lambda r: order.index(r["age"])
    )
    people = diagnostics.by_group("patient", predictions, patients)
    people.sort(key=lambda row: (row["acc."] - 100) * row["items"])
    yield Heading("By device, age and patient")
    worst = [row for row in people[:5] if row["acc."] < 100]
    groupings = {"Devices": devices, "Age in years": ages, "Patients with most mistakes": worst}
    yield Cards([table(caption, rows) for caption, rows in groupings.items() if rows])
    yield table(f"All {len(people)} patients", people, folded=True)


def _mistakes(dataset: Dataset, tested: Tested, embed_audio: bool) -> Iterator[Block]:
    """The wrong predictions that left the true class least probable, one from a recording."""
    predictions, rows = tested.predictions, _pooled(tested)
    rows = rows[predictions.labels[rows] != predictions.predicted[rows]]
    rows = rows[np.argsort(tested.probabilities[rows, predictions.labels[rows]], kind="stable")]
    worst: dict[str, int] = {}
    for row in rows:
        worst.setdefault(dataset.items[tested.items[row]].recording.digest, row)
    sounds = []
    for row in list(worst.values())[:MISTAKES]:
        true, said = (
            predictions.task.classes[c[row]] for c in (predictions.labels, predictions.predicted)
        )
        probability = tested.probabilities[row, predictions.predicted[row]]
        caption = f"{true}, predicted {said} ({probability:.0%})"
        sounds.append(
            diagnostics.sound(dataset, dataset.items[tested.items[row]], caption, embed_audio)
        )
    yield Heading("The worst mistakes")
    how = "" if embed_audio else " To hear them, add --embed-audio."
    about = f"Where the true class was least probable. From 0 to 2 kHz.{how}"
    yield Text(about if sounds else "There are none.")
    yield Cards([*sounds])


def _training(stages: Settings) -> Iterator[Block]:
    """The loss and the validation Score of each stage, with a line for each fold."""
    plots = []
    for role in dict.fromkeys(name.partition(".")[2] for name in stages):
        folds = {n.partition(".")[0]: h for n, h in stages.items() if n.partition(".")[2] == role}
        for title, entry, key in (
            ("Loss", "curves", "loss"),
            ("Validation", "validations", "score"),
        ):
            series = []
            for fold, history in folds.items():
                points = np.array(
                    [(p["step"], p[key]) for p in history[entry] if p[key] is not None]
                )
                if len(points):
                    parts = np.array_split(points, min(len(points), CURVE_POINTS))
                    points = np.array([part.mean(axis=0) for part in parts])
                    name = fold if len(folds) > 1 else ""
                    series.append(Series(name, points, "both" if len(points) < 20 else "line"))
            if series:
                steps, values = np.concatenate([each.points for each in series]).T
                x, y = Axis.over("step", [0, *steps]), Axis.over(key, values)
                plots.append(Plot(f"{title}, {role} stage" if role else title, x, y, series))
    if plots:
        yield from (Heading("Training"), Cards([*plots]))


def _matrix(result: Settings) -> Matrix:
    return Matrix(f"Confusion, {task_title(result)}", result["classes"], result["confusion"])


def _pooled(tested: Tested) -> np.ndarray:
    """The rows of the first result."""
    return np.flatnonzero(next(tested.predictions.parts())[1])
