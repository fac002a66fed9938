"""`report.html`: the page on which a run explains itself."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from lungjax.data.dataset import Dataset
from lungjax.evaluation import screening
from lungjax.evaluation.commands import OWN_CONFIG, run_command
from lungjax.evaluation.evaluator import Tested
from lungjax.evaluation.predictions import Predictions
from lungjax.evaluation.scores import class_means
from lungjax.evaluation.stored_runs import read_if_there, read_run, record_of
from lungjax.evaluation.systems import System, is_seed_folder, mean, task_title
from lungjax.io import outputs
from lungjax.io.progress import say
from lungjax.reporting import breakdowns, diagnostics, plots, titles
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
from lungjax.reporting.html import to_html
from lungjax.reporting.score_tables import ONE_SEED
from lungjax.settings import Settings

MISTAKES = 6
CURVE_POINTS = 200
TO_HEAR = "To hear them: lungjax evaluate RUN --data=PATH --workdir=NEW --embed-audio"


def write_report(
    folder: Path, metrics: Settings, dataset: Dataset, tested: Tested, embed_audio: bool
) -> None:
    """Writes the page, with details on the task of `tested`. A failure is only a warning."""
    try:
        record, stages = record_of(folder), read_if_there(folder / "history.json").get("stages", {})
        system = System(_name(folder, record), {}, [read_run(folder)[1]])
        blocks = [*_scores(metrics, dataset), *_predictions(metrics, tested, system)]
        blocks += _subgroups(tested, system)
        if tested.predictions.probabilities is not None:
            blocks += _mistakes(dataset, tested, embed_audio, has_model="scored" not in record)
        blocks += _training(stages)
        if others := [result for result in metrics["results"][1:] if result["split"] == "test"]:
            blocks += [Heading("The other tasks"), Cards([_matrix(result) for result in others])]
        command = run_command(record, metrics["synthetic"])
        blocks += [Heading("To repeat it"), Text(command, "command")]
        size = f", {metrics['size']} size" * bool(metrics["size"])
        about = f"Protocol {metrics['protocol']}{size}. Figures are in percent."
        page = to_html(f"{system.name} on {tested.predictions.task.name}", blocks, about)
        outputs.write(folder / "report.html", page, outputs.RUN)
    except Exception as error:
        say(f"Warning: the results are saved, but report.html could not be written: {error!r}")


def _name(folder: Path, record: Settings) -> str:
    """The config that the user named; or else the trial, or the model."""
    if "config" not in record:
        return record["model"]
    if is_seed_folder(folder.name):
        return f"{folder.resolve().parent.name}, seed {record['config']['seed']},"
    config = record.get("command", {}).get("config", OWN_CONFIG)
    return Path(config).stem if not config.endswith(".json") else record["config"]["model"]["name"]


def _scores(metrics: Settings, dataset: Dataset) -> Iterator[Block]:
    first, tasks, rows = (
        metrics["results"][0],
        {t.name: t for t in dataset.task.tasks},
        list[Settings](),
    )
    for result in metrics["results"]:  # From the counts, so that nothing is rounded twice.
        matrix = np.array(result["confusion"])
        score, se, sp = (mean([float(each)]) for each in tasks[result["task"]].scores(matrix))
        means = {name: mean([value]) for name, value in class_means(matrix).items()}
        rows.append(
            {"task": task_title(result), "set": titles.split_title(result), "Score": score}
            | {"95% interval": result["interval"], "Se": se, "Sp": sp}
            | {"accuracy": means["accuracy"], "macro F1": means["macro_f1"]}
            | {"one-vs-rest": means["one_vs_rest"]}
            | titles.baseline_columns(result)
            | {"items": result["items"]}
        )
    yield from (Text(warning, "warning") for warning in metrics["warnings"])
    interval = f"95%: {cell(first['interval'])}" if first["interval"] else "no interval"
    without_audio = titles.baseline_columns(first)
    best = max(without_audio, key=lambda group: without_audio[group] or 0)
    yield Tiles(
        [
            ("Score", cell(rows[0]["Score"]), interval),
            ("Sensitivity", cell(rows[0]["Se"]), "by exact class"),
            ("Specificity", cell(rows[0]["Sp"]), f"of the class {first['classes'][0]}"),
            ("No audio", cell(without_audio[best]), f"Score from the {best}"),
            ("Validation", cell(metrics["validation_score"]), "on held-out patients"),
            ("Test items", cell(first["items"]), f"{first['unit']}s, {first['patients']} patients"),
        ]
    )
    yield table("", [row for row in rows if not row["set"].startswith("fold_")], left=2)
    yield Text(f"Se is sensitivity, and Sp specificity. {titles.NO_AUDIO} {ONE_SEED}")
    if folds := [row for row in rows if row["set"].startswith("fold_")]:
        yield table("Each fold", folds, left=2, folded=True)
    areas = {
        titles.area_title(name, first["classes"]): f"{area:.2f}"
        for name, area in (first["auroc"] or {}).items()
        if area is not None
    }
    if areas:
        joined = any(title.startswith("any") for title in areas)
        remark = ". 'Any' joins the classes that hold that sound." * joined
        yield table(f"Area under the ROC curve, against the other classes{remark}", [areas], left=0)
    if metrics["events"]:
        yield breakdowns.events_table("Events in time", [metrics["events"]])


def _predictions(metrics: Settings, tested: Tested, system: System) -> Iterator[Block]:
    predictions = _pooled(tested)
    cards: list[Matrix | Plot] = [_matrix(metrics["results"][0]), *plots.roc([system])]
    if predictions.probabilities is not None:
        confidence = np.take_along_axis(
            predictions.probabilities, predictions.predicted[:, None], 1
        )
        right = predictions.labels == predictions.predicted
        cards.append(diagnostics.calibration_plot(confidence[:, 0], right))
    if tested.embeddings is not None:
        cards += diagnostics.embedding_map(predictions, tested.embeddings[_rows(tested)])
    yield from (Heading("The predictions"), Cards([*cards]))
    yield from breakdowns.at_specificity([system])
    if tested.embeddings is not None and not system.runs[0].operating_point:
        yield Text(
            f"The sensitivity at a specificity of {screening.SPECIFICITY:g}% needs normal items "
            "among validation patients, to choose the threshold. See split.validation_share."
        )


def _subgroups(tested: Tested, system: System) -> Iterator[Block]:
    predictions = _pooled(tested)
    assert predictions.patients is not None
    people = diagnostics.by_group("patient", predictions, predictions.patients)
    people.sort(key=lambda row: (row["acc."] - 100) * row["items"])
    worst = [row for row in people[:5] if row["acc."] < 100]
    tables = [*breakdowns.by_subgroup([system])]
    tables += [table("Patients with most mistakes", worst)] if worst else []
    yield from (Heading("Whom it fails on"), Cards([*tables]))
    yield Text("A group has a Score only if it has both normal and abnormal items.")
    yield table(f"All {len(people)} patients", people, folded=True)


def _mistakes(
    dataset: Dataset, tested: Tested, embed_audio: bool, has_model: bool
) -> Iterator[Block]:
    """The wrong predictions that left the true class least probable, one from a recording."""
    predictions, rows, probabilities = (
        tested.predictions,
        _rows(tested),
        tested.predictions.probabilities,
    )
    assert probabilities is not None
    rows = rows[predictions.labels[rows] != predictions.predicted[rows]]
    rows = rows[np.argsort(probabilities[rows, predictions.labels[rows]], kind="stable")]
    worst: dict[str, int] = {}
    for row in rows:
        worst.setdefault(dataset.items[tested.items[row]].recording.digest, row)
    sounds = []
    for row in list(worst.values())[:MISTAKES]:
        true, said = (
            predictions.task.classes[c[row]] for c in (predictions.labels, predictions.predicted)
        )
        caption = f"{true}, predicted {said} ({probabilities[row, predictions.predicted[row]]:.0%})"
        sounds.append(
            diagnostics.sound(dataset, dataset.items[tested.items[row]], caption, embed_audio)
        )
    yield Heading("The worst mistakes")
    about = "Where the true class was least probable." + f" {TO_HEAR}" * (
        has_model and not embed_audio
    )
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


def _rows(tested: Tested) -> np.ndarray:
    """Those of the first result."""
    return np.flatnonzero(next(tested.predictions.parts())[1])


def _pooled(tested: Tested) -> Predictions:
    rows, arrays = _rows(tested), vars(tested.predictions).items()
    return replace(
        tested.predictions, **{n: a[rows] for n, a in arrays if isinstance(a, np.ndarray)}
    )
