"""Tests trained models on the test side of their own protocol."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from jax.sharding import Mesh

from lungjax import devices
from lungjax.config_files import RUN_FORMAT
from lungjax.data.dataset import Dataset, load_dataset
from lungjax.data.feature_cache import Clips, cached_features
from lungjax.data.splits import class_counts, divide
from lungjax.evaluation.answers import Answers, one_class_warnings, results
from lungjax.inference.classifier import Classifier
from lungjax.inference.network import classify
from lungjax.inference.saved_model import load_folds
from lungjax.reporting.csv_text import to_csv
from lungjax.settings import Settings, require
from lungjax.storage import to_json, write_text

Rows = list[Settings]


def evaluate(
    model: str | Path, data: str | Path | None = None, workdir: str | Path | None = None
) -> Settings:
    """Tests a saved model, or each fold's model of a run, under the protocol that trained it.

    Args:
        data: A folder or zip with the task's corpora. If None, the synthetic demo corpus.
        workdir: Where to write `metrics.json` and `predictions.csv`. It must not hold them yet.

    Returns:
        The content of `metrics.json`.
    """
    folder = None if workdir is None else Path(workdir).expanduser()
    for name in ("config.json", "metrics.json", "predictions.csv") if folder else ():
        require(
            folder and not (folder / name).exists(),
            f"{folder}: already holds {name}. Nothing was changed: choose another --workdir.",
        )
    classifiers = load_folds(model)
    front_end = classifiers[0].front_end
    dataset = load_dataset(classifiers[0].task, data, front_end)
    clips = cached_features(dataset, front_end)
    metrics, rows = test(classifiers, dataset, clips, devices.make_mesh())
    if folder and devices.is_writer():
        write_results(folder, metrics, rows)
    return metrics


def test(
    classifiers: Sequence[Classifier], dataset: Dataset, clips: Clips, mesh: Mesh
) -> tuple[Settings, Rows]:
    """The content of `metrics.json` and `predictions.csv`, with each model on its own fold."""
    task, origin = dataset.task, classifiers[0].origin
    divisions = divide(dataset, origin.split)
    tested, splits, probabilities, by_device = [], [], [], []
    overlap: set[str] = set()
    heard = 0
    for classifier in classifiers:
        side, tests = divisions[classifier.origin.fold]
        items = np.concatenate(list(tests.values()))
        network = devices.replicate(classifier.network, mesh)
        probabilities.append(classify(network, classifier.patches(clips, items), mesh))
        tested.append(items)
        splits += [name for name, part in tests.items() for _ in part]
        by_device.append(_device_alone(dataset, side, items))
        overlap |= set(dataset.patients[side].tolist()) & set(dataset.patients[items].tolist())
        digests = set(classifier.origin.heard)
        heard += sum(dataset.items[i].recording.digest in digests for i in items)

    items, answer = np.concatenate(tested), np.concatenate(probabilities)
    labels, patients = dataset.labels[items], dataset.patients[items]
    found = results(Answers(task, labels, answer.argmax(axis=1), np.array(splits), patients))
    floor = results(Answers(task, labels, np.concatenate(by_device), np.array(splits), patients))
    synthetic = dataset.synthetic or origin.synthetic
    for result, alone in zip(found, floor, strict=True):
        result |= {"device_only_score": alone["score"], "synthetic": synthetic}
        result |= {"complete": dataset.complete, "patients_overlap": bool(overlap)}
    validation = [c.origin.validation_score for c in classifiers]
    metrics = {
        "format": RUN_FORMAT,
        "synthetic": synthetic,
        "complete": dataset.complete,
        "protocol": origin.split.protocol,
        "size": origin.size,
        "patients_overlap": bool(overlap),
        "validation_score": None if None in validation else round(float(np.mean(validation)), 2),  # type: ignore[arg-type]
        "warnings": _warnings(dataset, synthetic, overlap, heard) + one_class_warnings(found),
        "results": found,
    }
    return metrics, [_row(dataset, *each) for each in zip(items, splits, answer, strict=True)]


def write_results(folder: Path, metrics: Settings, rows: Rows) -> None:
    """`metrics.json` comes last, so that it marks a finished run."""
    write_text(folder / "predictions.csv", to_csv(rows))
    write_text(folder / "metrics.json", to_json(metrics))


def _row(dataset: Dataset, index: int, split: str, probabilities: np.ndarray) -> Settings:
    item, classes = dataset.items[index], dataset.task.classes
    return {
        "task": dataset.task.name,
        "split": split,
        "recording": item.recording.name,
        "patient": item.patient,
        "start": round(item.start, 6),
        "end": round(item.end, 6),
        "label": classes[item.label],
        "predicted": classes[probabilities.argmax()],
    } | {f"p_{name}": round(float(p), 6) for name, p in zip(classes, probabilities, strict=True)}


def _device_alone(dataset: Dataset, side: np.ndarray, items: np.ndarray) -> np.ndarray:
    """Answers made without listening: for each device, the class that scores best in training."""
    device = np.array(
        [f"{item.recording.corpus}/{item.recording.device}" for item in dataset.items]
    )
    names, counts = class_counts(device[side], dataset.labels[side])
    totals = np.where(np.arange(counts.shape[1]), counts[:, 1:].sum(), counts[:, 0].sum())
    best = dict(zip(names, (counts / np.maximum(totals, 1)).argmax(axis=1), strict=True))
    return np.array([best.get(name, 0) for name in device[items]])


def _warnings(dataset: Dataset, synthetic: bool, overlap: set[str], heard: int) -> list[str]:
    warnings = []
    if synthetic:
        warnings.append("SYNTHETIC data: these scores say nothing about real lung sounds.")
    if not dataset.complete:
        warnings.append("INCOMPLETE corpus: these scores do not compare with published ones.")
    warnings += [warning for corpus in dataset.corpora.values() for warning in corpus.warnings]
    if overlap:
        who = f" ({', '.join(sorted(overlap))})" if len(overlap) <= 4 else ""
        warnings.append(
            f"Patients overlap: {len(overlap)}{who} on both the training and the test side, "
            "which inflates a score."
        )
    if heard:
        warnings.append(f"{heard} test item(s) come from recordings that were heard in training.")
    return warnings
