"""Predictions for test items, and the results that they add up to."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lungjax.evaluation.scores import Result, auroc, never_predicted, summarize
from lungjax.tasks import Task
from lungjax.tasks.scoring import majority


@dataclass(frozen=True)
class Predictions:
    """One row per test item, in arrays of one length.

    Attributes:
        labels: The true classes, as indices; `predicted` likewise.
        splits: The part of the test set that each item is in.
        patients: None when they are unknown.
        probabilities: `[items, classes]`, or None when only the classes are known.
    """

    task: Task
    labels: np.ndarray
    predicted: np.ndarray
    splits: np.ndarray
    patients: np.ndarray | None
    probabilities: np.ndarray | None = None

    def merged(self, coarse: Task) -> "Predictions":
        merge = np.array([coarse.index(name) for name in self.task.classes])
        summed = self.probabilities
        if summed is not None:
            summed = summed @ np.eye(len(coarse.classes))[merge]
        labels, predicted = merge[self.labels], merge[self.predicted]
        return Predictions(coarse, labels, predicted, self.splits, self.patients, summed)

    def but(self, predicted: np.ndarray) -> "Predictions":
        """Other predictions for the same items."""
        return dataclasses.replace(self, predicted=predicted, probabilities=None)

    def by_patient(self) -> "Predictions":
        """One row per patient, with the majority of their items' labels and predictions."""
        assert self.patients is not None
        names, firsts, sizes = np.unique(self.patients, return_index=True, return_counts=True)
        owned = np.split(np.argsort(self.patients, kind="stable"), sizes.cumsum()[:-1])
        labels, predicted = (
            np.array([majority(column[rows]) for rows in owned])
            for column in (self.labels, self.predicted)
        )
        means = self.probabilities
        if means is not None:
            means = np.array([means[rows].mean(axis=0) for rows in owned])
        return Predictions(self.task, labels, predicted, self.splits[firsts], names, means)

    def parts(self) -> Iterator[tuple[str, np.ndarray]]:
        """The masks to report on: the pooled `test`, each of its parts, and each corpus."""
        pooled = np.array([not name.startswith(self.task.unpooled) for name in self.splits], bool)
        names = sorted(set(self.splits.tolist()) - {"test"})
        masks = {"test": pooled} | {name: self.splits == name for name in names}
        if len(self.task.corpora) > 1 and self.patients is not None:
            for corpus in self.task.corpora:
                masks[f"test_{corpus}"] = pooled & np.char.startswith(self.patients, f"{corpus}/")
        return ((name, mask) for name, mask in masks.items() if mask.any())


def results(predictions: Predictions) -> list[Result]:
    """The results of one task, the pooled one first."""
    task = predictions.task
    views: list[tuple[str, Predictions]] = [(task.unit, predictions)]
    if task.by_patient and predictions.patients is not None:
        views.append(("patient", predictions.by_patient()))
    return [
        {"task": view.task.name, "split": split, "unit": unit}
        | summarize(
            view.task,
            view.labels[mask],
            view.predicted[mask],
            None if view.patients is None else view.patients[mask],
        )
        | {
            "auroc": None
            if view.probabilities is None
            else auroc(view.task, view.labels[mask], view.probabilities[mask])
        }
        for unit, view in views
        for split, mask in view.parts()
    ]


def one_class_warnings(results: list[Result]) -> list[str]:
    """A warning for each task in which a class of the test set is never predicted."""
    warnings = []
    for result in (r for r in results if r["split"] == "test" and r["items"] > 1):
        used = np.flatnonzero(np.sum(result["confusion"], axis=0))
        classes = result.get("classes") or [f"class {i}" for i in range(len(result["confusion"]))]
        where = f"{result['task']}, by {result['unit']}"
        if len(used) == 1:
            always = f"Every prediction is '{classes[used[0]]}'"
            warnings.append(f"{always} in {where}: that Score shows no skill.")
        elif missed := never_predicted(result["confusion"]):
            names = ", ".join(f"'{classes[index]}'" for index in missed)
            warnings.append(f"Never predicted in {where}, though in its test set: {names}.")
    return list(dict.fromkeys(warnings))
