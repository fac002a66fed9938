"""Finding and opening corpora. TFDS is imported only to build one or to read its samples."""

import collections
import dataclasses
import hashlib
import itertools
import json
import os
import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from lungjax.io.errors import InputError, unknown
from lungjax.io.storage import checksums, files
from lungjax.io.storage.copies import local_copy
from lungjax.io.tables.columns import Columns, parse
from tfds_builders import manifest, reading, registry
from tfds_builders.records import Event, Recording

_FORMAT = 2  # Raise it when the same files would give another dataset, so that caches rebuild.


class _Dataset:
    """A built TFDS dataset, whose splits are opened on first use."""

    def __init__(self, name: str, folder: Path) -> None:
        self._name, self._folder = name, folder
        self._lock = threading.Lock()
        self._sources: dict[str, Any] = {}
        try:
            (metadata,) = folder.glob(f"{name}/*/metadata.json")
            content = json.loads(metadata.read_text(encoding="utf-8"))
            self._index, self.faults = content["recordings"], content["faults"]
        except (OSError, ValueError, KeyError) as error:
            raise self._damaged() from error

    def recording(self, name: str) -> Recording:
        fields = self._index[name][2]
        return Recording(**{**fields, "events": tuple(Event(**e) for e in fields["events"])})

    def samples(self, name: str) -> tuple[np.ndarray, int]:
        split, position, _ = self._index[name]
        try:
            with self._lock:
                if split not in self._sources:
                    self._sources[split] = _builder(self._name, self._folder).as_data_source(split)
            example = self._sources[split][position]
        except (OSError, ValueError, IndexError) as error:
            raise self._damaged() from error
        return example["audio"], int(example["sample_rate"])

    def _damaged(self) -> InputError:
        return InputError(f"{self._folder}: this cached dataset is damaged. Delete it to rebuild.")


@dataclasses.dataclass(frozen=True, eq=False)
class Corpus:
    """A copy of a corpus.

    Attributes:
        recordings: Sorted by name; those whose audio is missing are among them.
        fingerprint: A hash of the annotations and decoded audio, whatever their paths or layout.
        complete: False when audio or annotations are missing.
        synthetic: Whether this is the demo corpus.
        no_split: Why the official protocol cannot be used; empty when it can.
    """

    name: str
    recordings: tuple[Recording, ...] = dataclasses.field(repr=False)
    fingerprint: str
    complete: bool
    synthetic: bool
    warnings: tuple[str, ...]
    no_split: str
    _dataset: _Dataset | None = dataclasses.field(repr=False)

    def samples(self, recording_name: str) -> tuple[np.ndarray, int]:
        """A recording's mono float32 samples (read-only) and their rate. Thread-safe."""
        if self._dataset is None or recording_name not in self._dataset._index:
            names = [recording.name for recording in self.recordings]
            if recording_name in names:
                raise InputError(f"The audio of {recording_name} is missing.")
            raise unknown("recording", recording_name, names)
        return self._dataset.samples(recording_name)

    def without_details(self) -> "Corpus":
        """With only what the fingerprint covers, which is all that earlier releases read."""
        stored, warnings = self._dataset, self.warnings
        bare = tuple(
            stored.recording(r.name) if stored and r.has_audio else r for r in self.recordings
        )
        if [(r.split, r.device) for r in bare] != [(r.split, r.device) for r in self.recordings]:
            warnings += (
                "An earlier release began this run, so folders give it no split and the table "
                "gives it no stethoscopes. To use them, choose another --workdir.",
            )
        return dataclasses.replace(self, recordings=bare, warnings=warnings)


def local_data(data: str | Path) -> AbstractContextManager[Path]:
    """The user's data on this machine. A manifest at a URL brings the audio of its folder along."""
    return local_copy(data, with_folder=manifest.is_table)


def find_corpora(path: Path, cache: Path) -> list[str]:
    """The names of the corpora in a folder or zip, at any depth. Zips are unpacked in `cache`.

    It is `["manifest"]` for a manifest, and for other labelled audio where no known corpus is.
    """
    if names := registry.names_in(Path(path), Path(cache)):
        return names
    titles = ", ".join(reader.title for reader in registry.READERS.values())
    raise InputError(
        f"{path}: holds no corpus. Looked for the recordings of {titles} under their own names, "
        f"and for {manifest.FORMS}. Unpack any archive that is not a zip, such as .7z. "
        "For a corpus reader of your own, add --import=FILE|MODULE. "
        "For audio without labels, use --config=pretrain."
    )


def open_corpus(name: str, path: Path, cache: Path, columns: Columns | str = "") -> Corpus:
    """Reads a corpus from a folder, zip or manifest. Its dataset is built in `cache`, once.

    Args:
        columns: A manifest's headings, where they are not recognised: see `--columns`.
    """
    path, cache = Path(path).absolute(), Path(cache).absolute()
    return corpus_of(name, registry.read(name, path, cache, parse(columns)), path, cache)


def corpus_of(name: str, listing: reading.Listing, path: Path, cache: Path) -> Corpus:
    """Decodes the recordings that a reader found in `path`."""
    entries = sorted(listing.entries, key=lambda entry: entry.recording.name)
    dataset = _build(name, [entry for entry in entries if entry.audio], path, cache)
    faults = dataset.faults if dataset else {}
    entries = [entry for entry in entries if entry.recording.name not in faults]
    recordings = tuple(
        dataset.recording(entry.recording.name)
        if dataset and entry.audio
        else _without_audio(entry)
        for entry in entries
    )
    synthetic = _is_synthetic(entries)
    gaps = [*_gaps(name, recordings, synthetic), *listing.gaps]
    gaps += reading.left_out(list(faults.values()))
    overlapping = [recording.name for recording in recordings if _overlaps(recording)]
    overlaps = reading.note("Recordings with overlapping events", overlapping)
    return Corpus(
        name=name,
        recordings=tuple(map(_with_details, recordings, entries)),
        fingerprint=_hash(recordings),
        complete=not gaps,
        synthetic=synthetic,
        warnings=(*gaps, *listing.warnings, *overlaps),
        no_split=listing.no_split,
        _dataset=dataset,
    )


def _build(name: str, entries: list[reading.Entry], path: Path, cache: Path) -> _Dataset | None:
    if not entries:
        return None
    memo = cache / "hashes" / f"{name}-{_hash(os.fsencode(path))}.json"
    hashes = checksums.hashes((file for entry in entries for file in entry.audio), memo)
    content = [
        (e.recording, e.optional, sorted({hashes[file] for file in e.audio})) for e in entries
    ]

    def fill(folder: Path) -> None:
        _builder(name, folder, entries).download_and_prepare()

    folder = cache / "tfds" / f"{name}-{_hash((_FORMAT, content))}"
    return _Dataset(name, files.make_once(folder, fill))


def _with_details(recording: Recording, entry: reading.Entry) -> Recording:
    """Adds the fields that neither the fingerprint nor the cached dataset depends on."""
    return dataclasses.replace(recording, **{"other": entry.recording.other, **entry.details})


def _without_audio(entry: reading.Entry) -> Recording:
    """A recording without audio lasts no time, and so does an event over the whole of it."""
    events = tuple(
        dataclasses.replace(event, end=0.0) if event.end == reading.TO_THE_END else event
        for event in entry.recording.events
    )
    return dataclasses.replace(entry.recording, events=events)


def _builder(name: str, folder: Path, entries: list[reading.Entry] | None = None) -> Any:
    from tfds_builders import builders

    return builders.builder_class(name)(data_dir=folder, entries=entries)


def _gaps(name: str, recordings: Sequence[Recording], synthetic: bool) -> list[str]:
    gaps = []
    if missing := sum(not recording.has_audio for recording in recordings):
        gaps.append(f"Audio is missing for {missing} of {len(recordings)} recordings.")
    reader = None if synthetic else registry.READERS.get(name)
    if reader and (found := sum(map(reader.counts, recordings))) < reader.published:
        gaps.append(f"Found {found} of {reader.title}'s {reader.published} published recordings.")
    return gaps


def _is_synthetic(entries: Sequence[reading.Entry]) -> bool:
    folders = {file.parent for entry in entries for file in entry.audio}
    above = {parent for folder in folders for parent in (folder, *folder.parents)}
    return any((folder / reading.DEMO_MARKER).exists() for folder in above)


def _overlaps(recording: Recording) -> bool:
    reader = registry.READERS.get(recording.corpus)
    layers = collections.defaultdict(list)
    for event in recording.events:
        layers[event.label if reader and reader.layered else ""].append(event)
    pairs = (pair for events in layers.values() for pair in itertools.pairwise(events))
    return any(after.start < before.end - 1e-6 for before, after in pairs)


def _hash(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]
