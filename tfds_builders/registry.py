"""The corpora that can be read. A new one needs a `Reader` and a line here."""

import dataclasses
from pathlib import Path

from lungjax.io import not_data
from lungjax.io.audio import sound
from lungjax.io.errors import InputError, unknown
from lungjax.io.storage import files
from lungjax.io.tables.columns import Columns
from lungjax.plugins import load_installed
from tfds_builders import hf_lung, icbhi, kauh, manifest, other_sounds, reading, sprsound
from tfds_builders.manifest.rows import named

READERS: dict[str, reading.Reader] = {
    "icbhi": icbhi.READER,
    "sprsound": sprsound.READER,
    "kauh": kauh.READER,
    "hf_lung": hf_lung.READER,
    other_sounds.NAME: other_sounds.READER,
}

STRAY = "Audio files that are not read, being of no known corpus"
_TABLE_SUFFIXES = (".txt", ".csv", ".tsv")
_MAX_LIST_BYTES = 2**20  # The corpora's lists are far smaller, so larger tables are not opened.


def names() -> tuple[str, ...]:
    load_installed()
    return (*READERS, manifest.NAME)


def names_in(path: Path, cache: Path) -> list[str]:
    """The corpora that have files in a folder or zip; failing those, the user's own recordings."""
    return published_in(path, cache) or ([manifest.NAME] if manifest.find(path, cache) else [])


def published_in(path: Path, cache: Path) -> list[str]:
    load_installed()
    found = [] if manifest.is_table(path) else files.find(path, cache, _is_wanted)
    known = [name for name, reader in READERS.items() if any(reader.owns(f.name) for f in found)]
    known = [name for name in known if READERS[name].claims(found)]
    return known + [name for name, reader in READERS.items() if reader.find(path.absolute(), cache)]


def own_files(name: str, path: Path, cache: Path) -> list[Path]:
    """A published corpus's recordings and annotations in a folder or zip."""
    return [file for file in files.find(path, cache, _is_wanted) if READERS[name].owns(file.name)]


def read(name: str, path: Path, cache: Path, columns: Columns = {}) -> reading.Listing:
    """Reads one corpus's annotations from a folder or zip."""
    if name not in names():
        raise unknown("corpus", name, names())
    if name == manifest.NAME:
        if read_own := manifest.find(path.absolute(), cache.absolute(), columns):
            return read_own()
        raise InputError(f"{path}: expected {manifest.FORMS}.")
    reader = READERS[name]
    if columns:
        raise InputError(f"{path}: holds {reader.title}. With --columns, name your table itself.")
    stray = []

    def is_wanted(file: str) -> bool:
        if not (wanted := _is_wanted(file)) and file.lower().endswith(sound.SUFFIXES):
            stray.append(file)
        return wanted

    found = files.find(path.absolute(), cache, is_wanted)
    placed = {n: each.find(path.absolute(), cache) for n, each in READERS.items()}
    own = [*(file for file in found if reader.owns(file.name)), *placed[name]]
    if not own:
        raise InputError(f"{path}: holds no {reader.title} recordings.")
    lists = [f for f in found if _is_list(f.name) and f.stat().st_size <= _MAX_LIST_BYTES]
    ours = not_data.outputs_among(lists)
    listing = reader.read(own, [file for file in lists if file not in ours])
    known = {file.name for each in placed.values() for file in each}
    stray = [file for file in stray if file not in known]
    unread = named(STRAY, stray)
    return dataclasses.replace(listing, warnings=[*listing.warnings, *unread])


def _is_owned(name: str) -> bool:
    return any(reader.owns(name) for reader in READERS.values())


def _is_list(name: str) -> bool:
    return name.lower().endswith(_TABLE_SUFFIXES) and not _is_owned(name)


def _is_wanted(name: str) -> bool:
    return name.lower().endswith(_TABLE_SUFFIXES) or _is_owned(name)
