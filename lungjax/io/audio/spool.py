"""Decoded samples that are too many for memory."""

import itertools
import tempfile
import threading
import weakref
from collections.abc import Iterable

import numpy as np

from lungjax.io.errors import InputError


class Spool:
    """Mono float32 samples in a temporary file, which has no name and goes when this object does.

    It has the length, the mean and the slices of the array that it stands for.
    """

    def __init__(self, blocks: Iterable[np.ndarray]) -> None:
        self._lock, self._length, self._sum = threading.Lock(), 0, 0.0
        try:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            for block in blocks:
                self._file.write(block.astype(np.float32).tobytes())
                self._length += len(block)
                self._sum += block.sum(dtype=np.float64)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"A long recording needs a temporary file, which cannot be written "
                f"({error.strerror}). Set TMPDIR to a folder with more room."
            ) from error

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, key: slice) -> np.ndarray:
        start, stop, _ = key.indices(self._length)
        samples = np.empty(max(0, stop - start), np.float32)
        with self._lock:
            self._file.seek(start * samples.itemsize)
            self._file.readinto(samples.data)
        return samples

    def mean(self) -> np.float32:
        return np.float32(self._sum / self._length)


def gather(blocks: Iterable[np.ndarray], most: float) -> np.ndarray | Spool:
    """Consecutive blocks as one array or, if they hold more than `most` samples, as a `Spool`."""
    blocks, held, count = iter(blocks), [], 0
    for block in blocks:
        held.append(block)
        count += len(block)
        if count > most:
            return Spool(itertools.chain(held, blocks))
    return np.concatenate(held)
