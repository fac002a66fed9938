"""Fits a saved model's thresholds to a user's recordings, without training."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from lungjax.calibration.aiming import aimed_point
from lungjax.calibration.left_out import Labelled
from lungjax.calibration.operating_point import OperatingPoint
from lungjax.calibration.shifting import Shift, shift_calibration, shift_threshold
from lungjax.data.dataset import Dataset, corpora_in, load_dataset
from lungjax.inference.bundled import DEFAULT
from lungjax.inference.classifier import SYNTHETIC, Classifier
from lungjax.inference.saved_model import load, save
from lungjax.io.outputs import check_folder
from lungjax.io.progress import say
from lungjax.io.storage.atomic import atomic
from lungjax.io.storage.urls import is_url, locate
from lungjax.runs.unseen import Unseen, unseen
from lungjax.settings import require
from lungjax.tasks import Task
from lungjax.tasks.manifest import OWN, testing_task
from lungjax.tasks.scoring import confusion


@dataclass(frozen=True)
class Calibrated:
    """A model after `calibrate`, and some lines on what was found."""

    model: Classifier
    lines: list[str]
    changed: bool = True


def calibrate(
    data: str | Path,
    out: str | Path,
    model: str | Path = DEFAULT,
    *,
    columns: str = "",
    task: str = "",
    sensitivity: float | None = None,
    specificity: float | None = None,
) -> Classifier:
    """Saves a copy of a model whose thresholds suit your recordings.

    With a `sensitivity` or a `specificity`, the copy has the threshold between normal and abnormal
    that gives it. Without either, the thresholds move towards a higher Score. If that does not help
    patients who are left out of the fit, the copy is unchanged.

    Only predictions for patients that a network was not trained on are used. For a run with folds,
    those come from the folds' models.

    Args:
        data: A manifest with the model's classes as labels.
        out: The folder of the new model. It must not exist yet.
        model: A run, a saved model, or a bundled one.
        columns: The manifest's headings, where they are not recognised.
        task: One of the model's tasks; by default the first. The others stay as they are.
        sensitivity: The percentage of abnormal sounds to find, such as 90.
        specificity: The percentage of normal sounds to pass.

    Returns:
        The new model, as `lungjax.load(out)` would give it. Its `operating_points` hold a new
        `threshold`, with the `sensitivity` and `specificity` to expect.

    Example:
        >>> import numpy as np, pathlib, soundfile
        >>> for name in "ab":
        ...     soundfile.write(f"{name}.wav", np.random.rand(8000).cumsum() % 1, 4000)
        >>> _ = pathlib.Path("mine.csv").write_text("file,label\\na.wav,normal\\nb.wav,normal")
        >>> lungjax.calibrate("mine.csv", "mine").task.name
        'sounds'
    """
    aims = {"sensitivity": sensitivity, "specificity": specificity}
    found = save_calibrated(data, out, model, columns, task, aims)
    say("\n".join(found.lines))
    return found.model


def save_calibrated(
    data: str | Path,
    out: str | Path,
    model: str | Path,
    columns: str,
    task: str,
    aims: dict[str, float | None],
) -> Calibrated:
    folder, aim, old = locate(out), _aim(aims), load(model)
    require(not is_url(folder), f"{folder}: --out must be a folder on this machine.")
    taken = folder.exists() or folder.is_symlink()
    require(not taken, f"{folder}: already exists. Choose another --out.")
    check_folder(folder)
    asked = old.task_named(task)
    require(tuple(corpora_in(data)) == OWN.corpora, f"{data}: is a corpus. Give a manifest.")
    as_rows = testing_task(replace(asked, parts=()), OWN.corpora)
    dataset = load_dataset(as_rows, data, old.front_end, "", columns)
    for warning in _warnings(old, dataset):
        say(f"Warning: {warning}")
    held = unseen(old, model, dataset)

    point = old.operating_points.get(asked.name)
    if not aim and point and point.aim:
        aim = point.aim, point.percent
    if aim:
        point = aimed_point(held.items, held.pooled(asked)[0], *aim)
        found = Calibrated(_with_point(old, asked, point), _about_point(held.items, point))
    else:
        enough = held.items.normal.sum() > 1
        require(enough, f"{data}: needs two or more items that are {asked.classes[0]}.")
        found = _shifted(old, asked, held)
    if found.changed:
        digests = {item.recording.digest for item in dataset.items}.union(old.origin.trained_on)
        origin = replace(old.origin, trained_on=tuple(sorted(digests)), validation_score=None)
        found = replace(found, model=replace(found.model, origin=origin))
    with atomic(folder) as draft:
        save(found.model, draft)
    return found


def _aim(aims: dict[str, float | None]) -> tuple[str, float] | None:
    """The one that is given, in percent. A value up to 1 is a share."""
    given = [(name, value) for name, value in aims.items() if value is not None]
    require(len(given) < 2, "Aim at a sensitivity or at a specificity: one sets the other.")
    for name, value in given:
        percent = round(100.0 * value, 9) if value <= 1 else float(value)
        require(0 < percent < 100, f"The {name} must lie above 0% and below 100%, such as 90.")
        return name, percent
    return None


def _warnings(model: Classifier, dataset: Dataset) -> list[str]:
    tested = {item.recording.name for item in dataset.items if item.recording.split == "test"}
    caveats = {
        SYNTHETIC: model.origin.synthetic,
        **{warning: True for corpus in dataset.corpora.values() for warning in corpus.warnings},
        f"{len(tested)} recording(s) are marked as test. After this they are no test set.": tested,
        "Some recordings name no patient. If one person gave several, the figures here are too "
        "high.": not dataset.knows_patients,
    }
    return [warning for warning, applies in caveats.items() if applies]


def _shifted(old: Classifier, task: Task, held: Unseen) -> Calibrated:
    probabilities, before = held.pooled(task)
    point, calibration = old.operating_points.get(task.name), old.calibration(task)
    if calibration and not point:
        each = (calibration.pool(old.task, o.patches, o.probabilities) for _, o in held.outputs)
        odds, shares = map(np.concatenate, zip(*each, strict=True))
        calibration, shift = shift_calibration(calibration, old.task, held.items, odds, shares)
        # A task that shared this one's calibration keeps it as it was.
        kept = {other.name: own for other in old.tasks if (own := old.calibration(other))}
        new, more = replace(old, calibrations=kept | {task.name: calibration}), []
    else:
        start = point.threshold if point else 0.5
        point, shift = shift_threshold(start, held.items, probabilities, before)
        new, more = _with_point(old, task, point), _about_point(held.items, point)
    lines = [_about_shift(held.items, before, shift)]
    if shift.objection:
        return Calibrated(old, [*lines, f"No change is supported: {shift.objection}."], False)
    return Calibrated(new, lines + more)


def _with_point(model: Classifier, task: Task, point: OperatingPoint) -> Classifier:
    return replace(model, operating_points=model.operating_points | {task.name: point})


def _about_shift(items: Labelled, before: np.ndarray, shift: Shift) -> str:
    task, (name, k) = items.task, ("Score", 0) if items.abnormal.any() else ("specificity", 2)
    now, then = (task.scores(confusion(task, items.labels, x))[k] for x in (before, shift.left_out))
    return (
        f"On {len(before)} items of {len(set(items.patients))} patient(s), the {name} is "
        f"{now:.1f}. With thresholds fitted on the other patients, it is {then:.1f}."
    )


def _about_point(items: Labelled, point: OperatingPoint) -> list[str]:
    abnormal = " + ".join(items.task.classes[k] for k in items.task.abnormal)
    aim = f", which aims at a {point.aim} of {point.percent:g}%" if point.aim else ""
    lines = [
        f"A sound is abnormal if the probability of {abnormal} reaches {point.threshold:.4g}{aim}.",
        "On patients who were left out of both the training and the threshold's fit:",
    ]
    for name, side in (("sensitivity", "abnormal"), ("specificity", "normal")):
        patients, rate = items.patients[getattr(items, side)], getattr(point, name)
        lines.append(
            f"  {name} {rate.estimate:5.1f}%  (95% interval {rate.low:.0f} to {rate.high:.0f}; "
            f"{len(patients)} {side} items of {len(set(patients))} patients)"
            if rate
            else f"  {name} unknown: there are no {side} items"
        )
    rates = [rate.estimate for rate in (point.sensitivity, point.specificity) if rate]
    if len(rates) == 2 and sum(rates) <= 100:
        lines.append("That is no better than guessing: the two add up to 100 or less.")
    return lines
