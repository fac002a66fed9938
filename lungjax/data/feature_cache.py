"""A dataset's features, computed once and memory-mapped."""

import inspect
import itertools
import marshal
import os
from pathlib import Path

import numpy as np

from lungjax import audio, features
from lungjax.data.clips import Clips
from lungjax.data.dataset import Dataset, Item
from lungjax.data.embedding_cache import cached_embeddings
from lungjax.data.front_end import FrontEnd
from lungjax.io.progress import progress_bar
from lungjax.io.storage.cache import cache_dir, fingerprint
from lungjax.io.storage.files import make_once
from lungjax.runtime.prefetch import prefetch


def cached_features(dataset: Dataset, front_end: FrontEnd) -> Clips:
    """The features of every item, keyed on its sound, the settings, and the front ends' code."""
    if front_end.encoder:
        return cached_embeddings(dataset, front_end.encoder)
    key = fingerprint(
        [(item.recording.digest, item.start, item.end) for item in dataset.items],
        front_end.features,
        front_end.least_samples,
        front_end.patches.fill,
        front_end.patches.remove_dc,
        front_end.patches.fade,
        _code(),
    )
    folder = cache_dir() / "features" / key
    make_once(
        folder, lambda to: _write(to, dataset, front_end), lambda made: _fits(made, front_end)
    )
    offsets = np.load(folder / "offsets.npy")
    frames = np.asarray(np.memmap(folder / "frames.f32", np.float32, "r"))
    recordings = tuple(item.recording for item in dataset.items)
    return Clips(frames.reshape(offsets[-1], -1, front_end.patch_shape[-1]), offsets, recordings)


def _fits(folder: Path, front_end: FrontEnd) -> bool:
    """Whether the frames are as many as the offsets say."""
    try:
        offsets, size = np.load(folder / "offsets.npy"), (folder / "frames.f32").stat().st_size
    except (OSError, ValueError, EOFError):
        return False
    bands, _, channels = front_end.patch_shape
    return size == 4 * int(offsets[-1]) * (bands + front_end.patches.crop) * channels


def _write(folder: Path, dataset: Dataset, front_end: FrontEnd) -> None:
    def transform(items: list[Item]) -> list[np.ndarray]:
        # Cutting comes before resampling, so that an item sounds as its own file would.
        samples, rate = dataset.samples(items[0].recording)
        clips = (audio.cut(samples, rate, item.start, item.end) for item in items)
        return [front_end(audio.resample(clip, rate, front_end.rate)) for clip in clips]

    groups = (list(items) for _, items in itertools.groupby(dataset.items, lambda i: i.recording))
    offsets = [0]
    with (
        (folder / "frames.f32").open("wb") as file,
        progress_bar("Computing features", len(dataset.items)) as advance,
    ):
        for clips in prefetch(transform, groups, threads=min(os.cpu_count() or 1, 16)):
            for clip in clips:
                file.write(clip.astype(np.float32).tobytes())
                offsets.append(offsets[-1] + len(clip))
            advance(len(offsets) - 1)
    np.save(folder / "offsets.npy", offsets)


def _code() -> list[str]:
    """The source that features depend on, so that editing a front end rebuilds them."""
    parts = (audio, FrontEnd, *features.FRONT_ENDS.values())
    files = {Path(inspect.getfile(inspect.unwrap(part))) for part in parts}  # type: ignore[arg-type]
    files |= set(Path(features.__file__).parent.glob("*.py"))
    texts = [file.read_text(encoding="utf-8") for file in files if file.is_file()]
    for part in map(inspect.unwrap, features.FRONT_ENDS.values()):
        if inspect.isfunction(part) and not Path(inspect.getfile(part)).is_file():  # In a notebook.
            texts.append(marshal.dumps(part.__code__).hex())
    return sorted(texts)
