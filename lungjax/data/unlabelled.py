"""The recordings that pretraining may hear: all of a folder, except those of a test set."""

import dataclasses
from pathlib import Path

from lungjax.data.corpora import Corpus, corpus_of, local_data, open_corpus
from lungjax.data.dataset import DOWNLOAD, Dataset, items_of, open_corpora
from lungjax.data.front_end import FrontEnd
from lungjax.io.errors import InputError
from lungjax.io.storage.cache import cache_dir
from lungjax.io.tables.columns import parse
from lungjax.settings import require
from lungjax.tasks import Task
from tfds_builders import manifest, reading, registry
from tfds_builders.manifest import unlabelled


def load_unlabelled(
    task: Task, data: str | Path | None, front_end: FrontEnd, columns: str = ""
) -> Dataset:
    """The items of the corpora's training sets, and of all other audio in `data`.

    A copy of a test recording is left out too, whatever its name.
    """
    require(data != "", "--data is empty. Leave it out to use the demo corpus.")
    if data in (None, DOWNLOAD):
        require(not columns, "--columns needs a table of your own as --data.")
        corpora = open_corpora(task.corpora, data)
    else:
        with local_data(str(data)) as path:
            corpora = _open_all(task, path.absolute(), cache_dir().absolute(), columns)
    recordings = [r for corpus in corpora.values() for r in corpus.recordings if r.has_audio]
    causes = "".join(f" {warning}" for corpus in corpora.values() for warning in corpus.warnings)
    require(recordings, f"{data}: holds no audio that can be read.{causes}")
    tested = {r.digest for r in recordings if task.split(r) not in ("", "train")}
    items = tuple(i for i in items_of(task, corpora, front_end) if i.recording.digest not in tested)
    require(items, f"{data}: holds only test recordings, which pretraining never hears.")
    return Dataset(task, {name: each for name, each in corpora.items() if each.recordings}, items)


def _open_all(task: Task, path: Path, cache: Path, columns: str) -> dict[str, Corpus]:
    corpora: dict[str, Corpus] = {}
    for name in registry.published_in(path, cache):
        try:
            corpus = open_corpus(name, path, cache)
        except InputError:
            own = registry.own_files(name, path, cache)
            if own and all(map(reading.is_audio, own)):
                continue  # Without its annotations, it is plain audio.
            raise
        warnings = [each for each in corpus.warnings if not each.startswith(registry.STRAY)]
        if corpus.no_split and not any(map(task.split, corpus.recordings)):
            warnings.append(f"This copy of {name} states no split.")
        corpora[name] = dataclasses.replace(corpus, warnings=tuple(warnings))
    readers = [registry.READERS[name] for name in corpora]
    placed = {file for reader in readers for file in reader.find(path, cache)}

    def is_taken(file: Path) -> bool:
        return file in placed or any(reader.owns(file.name) for reader in readers)

    listing = unlabelled.read(path, cache, parse(columns), is_taken)
    return corpora | {manifest.NAME: corpus_of(manifest.NAME, listing, path, cache)}
