"""A user's recordings for pretraining: all of them, with what tables say of patients and splits."""

import collections
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from lungjax.io.errors import InputError
from lungjax.io.tables import annotation_rows, layouts, parquet_tables
from lungjax.io.tables.columns import Columns
from lungjax.io.tables.table_files import SUFFIXES
from tfds_builders import reading
from tfds_builders.manifest import contents, folder, paths, rows, table
from tfds_builders.records import Recording


def read(
    path: Path, cache: Path, columns: Columns, is_taken: Callable[[Path], bool]
) -> reading.Listing:
    """Every audio file of a folder or zip, or those that a table lists. No label is read.

    A recording is of the split `test` if any row says so, or else if its folder is called so.

    Args:
        is_taken: Whether a file belongs to a corpus, and is left to its reader.
    """
    named, audio, tables, warnings = folder.is_table(path), dict[Path, str](), [path], []
    if not named:
        found = contents.scan(path, cache)
        free = {f: name for f, name in found.everything.items() if f.exists() and not is_taken(f)}
        audio = {file: name for file, name in free.items() if reading.is_audio(file)}
        tables = sorted(f for f in free.keys() - found.ours if f.suffix.lower() in SUFFIXES)
        tables = [t for t in tables if audio or parquet_tables.has_audio(t)]
    files = {os.path.realpath(file): (file, name) for file, name in audio.items()}
    patients, splits, unread, lost = {}, collections.defaultdict(set), [], set()
    for each in tables:
        try:
            listed = list(_listed(each, columns, None if named else audio))
        except InputError:
            if named:
                raise
            listed = []
        if not any(place.audio for place, _, _ in listed):
            unread.append(each.name)
            continue
        for place, patient, split in listed:
            if not place.audio:
                lost.add(place.name)
            elif not is_taken(place.audio):
                key = os.path.realpath(place.audio)
                files.setdefault(key, (place.audio, place.name))
                splits[key].add(split)
                if rows.is_known(patient):
                    patients[key] = patient
    entries = {}
    for key, (file, name) in sorted(files.items()):
        stated = splits[key] - {""} or {rows.split_of(name)}
        split, name = "test" * ("test" in stated), reading.UNDECODED.sub("?", name)
        while name in entries:
            name += "+"
        recording = Recording(rows.NAME, name, patients.get(key, ""), split)
        entries[name] = reading.Entry(recording, (file,), optional=True)
    warnings += reading.note("Tables that name none of the audio, and are not read", unread)
    warnings += reading.note("Files that were not found", lost - {""})
    return reading.Listing(list(entries.values()), warnings=warnings)


def _listed(
    path: Path, columns: Columns, audio: Mapping[Path, str] | None
) -> Iterator[tuple[paths.Located, str, str]]:
    """The audio, the patient and the split of each row. A row may stand for a patient's files."""
    if not (layout := layouts.find(path, columns)):
        return
    cells = [annotation_rows.named_cells(row, layout) for row in layout.rows]
    home = path.parent
    if parquet_tables.has_audio(path):
        home, audio = parquet_tables.unpack(path), {}
    names = [row["file"] or row["patient"] for row in cells]
    places, theirs = paths.locate(names, home, audio), {}
    if not any(place.audio for place in places.values()):
        theirs = paths.by_patient(filter(None, names), home, audio, rows.patient_key)
    for row, name in zip(cells, names, strict=True):
        split = rows.SPLITS.get(row["split"].casefold(), "") or table.table_split(path)
        for place in theirs.get(name, [places[name]]):
            yield place, row["patient"] or name * (name in theirs), split
