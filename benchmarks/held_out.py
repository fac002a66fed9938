"""The real recordings that the bundled models were not trained on."""

from pathlib import Path

import numpy as np

from benchmarks.alterations import RATE
from lungjax import audio
from lungjax.data.corpora import Corpus, find_corpora, open_corpus
from lungjax.io.storage.cache import cache_dir
from lungjax.tasks import get_task
from tfds_builders.records import Recording


def held_out(data: Path) -> dict[str, tuple[Corpus, list[Recording]]]:
    """Each corpus in `data`, and those of its test recordings that are not marked as poor."""
    task, found = get_task("rejection"), {}
    for name in find_corpora(data, cache_dir()):
        corpus = open_corpus(name, data, cache_dir())
        tests = [r for r in corpus.recordings if r.has_audio and task.split(r) != "train"]
        found[name] = corpus, [r for r in tests if r.label not in task.skipped]
    return found


def samples_of(corpus: Corpus, recording: Recording) -> np.ndarray:
    return audio.resample(*corpus.samples(recording.name), RATE)


def sounds_of(recording: Recording) -> set[str]:
    """The classes of the task `sounds` that its annotations name."""
    task, skipped = get_task("sounds"), get_task("kauh/sounds").skipped
    labels = [event.label for event in recording.events] or [recording.label]
    return {x if x in skipped else task.classes[task.index(x)] for x in labels}
