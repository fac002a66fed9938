"""The exact items of a protocol, for training a model outside of lungjax."""

import io
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import soundfile
from ml_collections import ConfigDict

from lungjax import audio
from lungjax.data.dataset import Dataset
from lungjax.data.splits import Fold, make_folds
from lungjax.evaluation.items import item_rows
from lungjax.io import outputs
from lungjax.io.progress import progress_bar
from lungjax.io.storage.cache import fingerprint
from lungjax.io.storage.urls import locate
from lungjax.reporting.csv_text import to_csv
from lungjax.runs.preparation import experiment_and_items
from lungjax.settings import Settings, require
from lungjax.tasks.items import UNLABELLED


def splits(
    config: ConfigDict | str | Path,
    data: str | Path | None = None,
    out: str | Path | None = None,
    *,
    clips: str | Path | None = None,
    size: str | None = None,
    overrides: Mapping[str, object] = {},
) -> list[Settings]:
    """The items that a config trains on, validates on and tests on.

    Args:
        config: With `data`, `size` and `overrides`, as for `train`.
        out: A `.csv` file to write them to.
        clips: A folder to cut them into, as WAV files at their recordings' own sample rates.

    Returns:
        A row for each item and fold: `item`, a stable name; `set`, which is `train`, `validation`
        or `test`; `fold`; `recording`; `start` and `end` in seconds; `label`; `patient`; `device`,
        `age`, `sex`, `location` and a manifest's own columns; `split`, the part of the test set;
        and with `clips`, the name of its file there as `clip`.

    Example:
        >>> rows = lungjax.splits("cnn6")
        >>> sorted({row["set"] for row in rows})
        ['test', 'train', 'validation']
    """
    file, folder = (None if each is None else locate(each) for each in (out, clips))
    if file:
        require(file.suffix.lower() in (".csv", ""), f"{file}: the items are written as .csv.")
        outputs.check(
            [file], "splits", inputs=[data, None if isinstance(config, ConfigDict) else config]
        )
    if folder:
        outputs.check_folder(folder, inputs=[data])
    experiment, dataset = experiment_and_items(config, data, size, overrides)
    task, about, rows = dataset.task.tasks[0], item_rows(dataset), dict[tuple[int, int], Settings]()
    labels = dataset.labels_in(task, np.arange(len(about)))
    for number, fold in enumerate(make_folds(dataset, experiment.split)):
        for index, kind, split in _members(fold):
            if task.classifies(dataset.items[index]):
                row, label = about[index], labels[index]
                rows[number, index] = (
                    {"item": row["item"], "set": kind, "fold": number}
                    | {key: row[key] for key in ("recording", "start", "end")}
                    | {"label": "" if label == UNLABELLED else task.classes[label]}
                    | row
                    | {"split": split}
                )
    if folder:
        names = _write_clips(dataset, {index: about[index]["item"] for _, index in rows}, folder)
        rows = {key: row | {"clip": names[key[1]]} for key, row in rows.items()}
    table = [rows[key] for key in sorted(rows)]
    if file:
        outputs.write(file, to_csv(table), "splits")
    return table


def _members(fold: Fold) -> Iterator[tuple[int, str, str]]:
    """Each item's index, set and split."""
    parts = [("train", "train", fold.train), ("validation", "validation", fold.validation)]
    parts += [("test", split, items) for split, items in fold.tests.items()]
    return ((index, kind, split) for kind, split, items in parts for index in items.tolist())


def _write_clips(dataset: Dataset, items: Mapping[int, str], folder: Path) -> dict[int, str]:
    """Writes the items, given by their indices and names, and returns their files' names."""
    outputs.fill_folder(folder)
    names, taken, recording = dict[int, str](), set[str](), None
    with progress_bar("clips", len(items), 0) as advance:
        for index in sorted(items):
            item, stem = dataset.items[index], re.sub(r"[^\w.+-]+|^[.+-]", "_", items[index])[-80:]
            if stem != items[index] or stem.casefold() in taken:
                stem += f"_{fingerprint(items[index])[:8]}"
            taken.add(stem.casefold())
            if item.recording is not recording:
                recording, (samples, rate) = item.recording, dataset.samples(item.recording)
            wave = io.BytesIO()
            clip = audio.cut(samples, rate, item.start, item.end)
            whole = clip * 2**15
            if np.array_equal(whole, whole.round().clip(-(2**15), 2**15 - 1)):
                soundfile.write(wave, whole.astype(np.int16), round(rate), "PCM_16", format="WAV")
            else:
                soundfile.write(wave, clip, round(rate), "FLOAT", format="WAV")
            names[index] = f"{stem}.wav"
            outputs.write(folder / names[index], wave.getvalue(), "clips")
            advance(len(names))
    return names
