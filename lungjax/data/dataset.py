"""The labelled items of a task, drawn from its corpora."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lungjax import audio
from lungjax.cache import cache_dir, fingerprint
from lungjax.data.front_end import FrontEnd
from lungjax.data.tasks import Task
from lungjax.settings import require
from lungjax.storage import build_once
from tfds_builders import demo
from tfds_builders.corpora import Corpus, find_corpora, open_corpus
from tfds_builders.records import Recording


@dataclass(frozen=True)
class Item:
    """A stretch of a recording, in seconds, with its class. Patients are unique in a dataset."""

    recording: Recording
    patient: str
    start: float
    end: float
    label: int


@dataclass(frozen=True)
class Dataset:
    """Every item of a task that has audio. A recording's items stand together."""

    task: Task
    corpora: dict[str, Corpus]
    items: tuple[Item, ...]

    @functools.cached_property
    def labels(self) -> np.ndarray:
        return np.array([item.label for item in self.items])

    @functools.cached_property
    def patients(self) -> np.ndarray:
        return np.array([item.patient for item in self.items])

    @property
    def synthetic(self) -> bool:
        return any(corpus.synthetic for corpus in self.corpora.values())

    @property
    def complete(self) -> bool:
        return all(corpus.complete for corpus in self.corpora.values())

    @property
    def fingerprint(self) -> str:
        return fingerprint([corpus.fingerprint for corpus in self.corpora.values()])

    def samples(self, recording: Recording) -> tuple[np.ndarray, int]:
        return self.corpora[recording.corpus].samples(recording.name)


def load_dataset(task: Task, data: str | Path | None, front_end: FrontEnd) -> Dataset:
    """Reads the task's corpora from `data`, or from the demo corpus if that is None."""
    require(data != "", "--data is empty. Leave it out to use the demo corpus.")
    corpora = {name: _open(name, task, data) for name in task.corpora}
    items = tuple(item for corpus in corpora.values() for item in _items(task, corpus, front_end))
    require(items, f"{data}: holds no audio with labels for {task.name}.")
    return Dataset(task, corpora, items)


def _open(name: str, task: Task, data: str | Path | None) -> Corpus:
    if data is None:
        folder = cache_dir() / "demo" / f"{name}-{demo.VERSION}"
        path = build_once(folder, lambda draft: demo.write_demo(draft, corpora=(name,)))
    else:
        path = Path(data).expanduser()
        found = find_corpora(path, cache_dir())
        require(name in found, f"{path}: holds {', '.join(found)}, but {task.name} needs {name}.")
    return open_corpus(name, path, cache_dir())


def _items(task: Task, corpus: Corpus, front_end: FrontEnd) -> Iterator[Item]:
    for recording in corpus.recordings:
        if not recording.has_audio:
            continue
        patient = recording.patient or recording.name
        if len(task.corpora) > 1:
            patient = f"{corpus.name}/{patient}"
        if task.source == "event":
            for event in recording.events:
                yield Item(recording, patient, event.start, event.end, task.index(event.label))
            continue
        label = getattr(recording, task.source)
        require(label, f"{task.name} needs the {task.source} of {recording.name}, which is missing.")
        spans = [(0.0, recording.duration)]
        if task.unit == "automatic cycle":
            spans = front_end.find_cycles(
                audio.resample(*corpus.samples(recording.name), front_end.rate)
            )
        yield from (Item(recording, patient, *span, task.index(label)) for span in spans)
