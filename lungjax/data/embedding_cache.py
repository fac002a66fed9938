"""A dataset's embeddings, computed once for each recording.

Every pooling of a layer is kept, so a search over them needs no second pass. Tasks that share items
share their files, and a pass that is interrupted goes on where it stopped.
"""

import contextlib
import io
import itertools
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import filelock
import numpy as np

from lungjax import audio
from lungjax.data.clips import Clips
from lungjax.data.dataset import Dataset, Item
from lungjax.encoders.frozen import Frozen, Statistics
from lungjax.io.errors import InputError
from lungjax.io.progress import progress_bar
from lungjax.io.storage.cache import cache_dir, fingerprint
from lungjax.io.storage.records import write_bytes


def cached_embeddings(dataset: Dataset, encoder: Frozen) -> Clips:
    """One frame for each item, keyed on its sound and on the encoder's content."""
    folder, vectors = cache_dir() / "embeddings" / encoder.key, []
    lock, wanted, done = filelock.FileLock(folder / ".lock"), set(encoder.layers), 0
    with (
        progress_bar("Computing embeddings", len(dataset.items)) as advance,
        contextlib.ExitStack() as held,
    ):
        for recording, group in itertools.groupby(dataset.items, lambda item: item.recording):
            items = list(group)
            name = fingerprint(recording.digest, [(item.start, item.end) for item in items])
            found = _read(file := folder / f"{name}.npz", encoder.layers)
            if wanted - set(found):
                if not lock.is_locked:  # Another process may be computing the same ones.
                    with _writing(folder):
                        held.enter_context(lock)
                if wanted - set(found := _read(file)):
                    found |= _computed(dataset, items, encoder)
                    _write(file, found)
            vectors.append(encoder.joined(found))
            advance(done := done + len(items))
    recordings = tuple(item.recording for item in dataset.items)
    return Clips(np.concatenate(vectors)[..., None], np.arange(len(recordings) + 1), recordings)


def _computed(dataset: Dataset, items: list[Item], encoder: Frozen) -> Statistics:
    # Cutting comes before resampling, so that an item sounds as its own file would.
    (samples, rate), layers = dataset.samples(items[0].recording), encoder.cached_layers
    clips = (audio.cut(samples, rate, item.start, item.end) for item in items)
    each = [encoder.statistics(audio.resample(c, rate, encoder.rate), layers) for c in clips]
    return {layer: np.stack([one[layer] for one in each]) for layer in layers}


def _read(file: Path, layers: Sequence[str] = ()) -> Statistics:
    """Those of the layers that it holds, or all. A file that fails its checksums has none."""
    damage = OSError, ValueError, EOFError, NotImplementedError, zipfile.BadZipFile
    with contextlib.suppress(*damage), np.load(file) as stored:
        names = stored["layers"].tolist() if "layers" in stored else []
        return {n: stored[f"arr_{k}"] for k, n in enumerate(names) if n in (layers or names)}
    return {}


def _write(file: Path, statistics: Statistics) -> None:
    content = io.BytesIO()
    np.savez(content, *statistics.values(), layers=list(statistics))
    with _writing(file.parent):
        write_bytes(file, content.getvalue())


@contextlib.contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{folder}: cannot write to the cache ({cause}).") from error
