"""The items of a task, drawn from its corpora."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lungjax import audio
from lungjax.data.corpora import Corpus, find_corpora, local_data, open_corpus
from lungjax.data.front_end import FrontEnd
from lungjax.io.storage.cache import cache_dir, fingerprint
from lungjax.io.storage.files import make_once
from lungjax.settings import require
from lungjax.tasks import Item, Task, Waveform
from lungjax.tasks.base import NO_CLASSES
from lungjax.tasks.items import UNLABELLED
from lungjax.tasks.manifest import training_task
from tfds_builders import demo
from tfds_builders.records import Recording

DOWNLOAD = "download"


@dataclass(frozen=True)
class Dataset:
    """Every item of a task that has audio. A recording's items stand together.

    Attributes:
        recorded: The corpus of other sounds, if an augmentation mixes them in.
    """

    task: Task
    corpora: dict[str, Corpus]
    items: tuple[Item, ...]
    recorded: Corpus | None = None

    @functools.cached_property
    def labels(self) -> np.ndarray:
        return np.array([self.task.index(item.annotation) for item in self.items])

    @functools.cached_property
    def patients(self) -> np.ndarray:
        return np.array([item.patient for item in self.items])

    @functools.cached_property
    def devices(self) -> np.ndarray:
        """Each item's stethoscope. No two corpora share one."""
        return np.array([f"{i.recording.corpus}/{i.recording.device}" for i in self.items])

    @property
    def synthetic(self) -> bool:
        return any(corpus.synthetic for corpus in self.corpora.values())

    @property
    def complete(self) -> bool:
        return all(corpus.complete for corpus in self.corpora.values())

    @property
    def knows_patients(self) -> bool:
        return all(item.recording.patient for item in self.items)

    @property
    def fingerprint(self) -> str:
        return fingerprint([corpus.fingerprint for corpus in self.corpora.values()])

    def labels_in(self, task: Task, items: np.ndarray) -> np.ndarray:
        """The classes of `items` in one of the task's `tasks`; `UNLABELLED` where it has none."""
        chosen = (self.items[i] for i in items)
        labels = [task.index(i.annotation) if task.classifies(i) else UNLABELLED for i in chosen]
        return np.array(labels, int)

    def part(self, task: Task, items: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions among `items` of those that `task` classifies, and their classes in it."""
        labels = self.labels_in(task, items)
        return np.flatnonzero(labels != UNLABELLED), labels[labels != UNLABELLED]

    def timed(self, items: np.ndarray) -> np.ndarray:
        """The positions among `items` of whole recordings with annotated events."""
        return np.flatnonzero([self.items[i].timed for i in items])

    def samples(self, recording: Recording) -> tuple[np.ndarray, int]:
        return self.corpora[recording.corpus].samples(recording.name)


def load_dataset(
    task: Task,
    data: str | Path | None,
    front_end: FrontEnd,
    normal: str = "",
    columns: str = "",
    details: bool = True,
) -> Dataset:
    """Reads the task's corpora from `data`, or from the demo corpus if that is None.

    Args:
        normal: The normal class, for a task that takes its classes from the labels.
        columns: The headings of a table of labels, where they are not recognised.
        details: If False, see `Corpus.without_details`.
    """
    require(not columns or task.own_data, "--columns needs a table of your own as --data.")
    require(task.needs_labels, NO_CLASSES)
    corpora = _open(task, data, columns)
    if not details:
        corpora = {name: corpus.without_details() for name, corpus in corpora.items()}
    items = items_of(task, corpora, front_end)
    labels = {item.annotation for item in items}
    require(labels - set(task.unlabelled), f"{data}: holds no audio with labels for {task.name}.")
    return Dataset(task.with_labels(labels, normal), corpora, items)


def items_of(task: Task, corpora: dict[str, Corpus], front_end: FrontEnd) -> tuple[Item, ...]:
    return tuple(
        item
        for corpus in corpora.values()
        for recording in corpus.recordings
        if recording.has_audio
        for item in task.items(recording, _waveform(corpus, recording, front_end))
    )


def corpora_in(data: str | Path | None) -> list[str]:
    """The corpora in the user's files. There are none for the demo corpus or a download."""
    if data in (None, "", DOWNLOAD):
        return []
    with local_data(str(data)) as path:
        return find_corpora(path, cache_dir())


def task_on(task: Task, data: str | Path | None) -> Task:
    """The task that a config of `task` learns from `data`, which may bring labels of its own."""
    return training_task(task, corpora_in(data)) if task.needs_labels else task


def open_corpora(names: Sequence[str], data: str | Path | None) -> dict[str, Corpus]:
    """Reads these corpora from `data`, or from the demo corpus if that is None."""
    if data is None:
        return {name: open_corpus(name, _demo(name), cache_dir()) for name in names}
    if data == DOWNLOAD:
        from tfds_builders.download import download

        return {n: open_corpus(n, download(n, cache_dir()), cache_dir()) for n in names}
    with local_data(data) as path:
        return {name: open_corpus(name, path, cache_dir()) for name in names}


def _open(task: Task, data: str | Path | None, columns: str) -> dict[str, Corpus]:
    if data is None or data == DOWNLOAD:
        return open_corpora(task.corpora, data)
    require(data != "", "--data is empty. Leave it out to use the demo corpus.")
    with local_data(data) as path:
        found, needed = find_corpora(path, cache_dir()), " and ".join(task.corpora)
        require(
            task.can_use(found),
            f"{path}: holds {', '.join(found)}, but {task.name} needs {needed}.",
        )
        names = [name for name in task.corpora if name in found]
        return {name: open_corpus(name, path, cache_dir(), columns) for name in names}


def _demo(name: str) -> Path:
    folder = cache_dir() / "demo" / f"{name}-{demo.VERSION}"
    return make_once(folder, lambda draft: demo.write_demo(draft, corpora=(name,)))


def _waveform(corpus: Corpus, recording: Recording, front_end: FrontEnd) -> Waveform:
    def samples() -> np.ndarray:
        return audio.resample(*corpus.samples(recording.name), front_end.rate)

    return Waveform(recording.duration, front_end.rate, samples, front_end.find_cycles)
