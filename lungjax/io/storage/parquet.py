"""Parquet shards of byte strings, in TFDS's layout, that are written and read one row at a time."""

import bisect
import itertools
import os
from collections.abc import Iterable, Sequence

import pyarrow as pa
from pyarrow import parquet

_SCHEMA = pa.schema([("data", pa.binary())])


def write(path: str | os.PathLike[str], rows: Iterable[bytes]) -> None:
    """Gives each row a row group of its own, so that it can be read without the others."""
    options = dict(compression="zstd", use_dictionary=False, write_statistics=False)
    with parquet.ParquetWriter(os.fspath(path), _SCHEMA, **options) as writer:
        for row in rows:
            writer.write_table(pa.table([[row]], schema=_SCHEMA))


class Rows:
    """Rows of shards, in order. It holds no open file, so threads and forks can share it."""

    def __init__(self, shards: Sequence[tuple[str, int, int]]) -> None:
        """Each shard is given as its path, the first row to take, and how many to take."""
        self._shards = shards
        self._starts = [0, *itertools.accumulate(count for _, _, count in shards)]

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int) -> bytes:
        index = range(len(self))[index]
        shard = bisect.bisect(self._starts, index) - 1
        path, first, _ = self._shards[shard]
        with parquet.ParquetFile(path) as file:
            group = file.read_row_group(first + index - self._starts[shard], use_threads=False)
        return group["data"][0].as_py()

    def __getitems__(self, indices: Iterable[int]) -> list[bytes]:
        return [self[index] for index in indices]
