"""What a corpus's reader returns, and the checks that all readers share."""

import collections
import dataclasses
import filecmp
import hashlib
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lungjax.io.audio import sound
from lungjax.io.errors import InputError
from lungjax.io.tables import table_files
from tfds_builders.records import Event, Recording

T = TypeVar("T")

OVERRUN = 0.05  # Seconds by which an event may pass the end of its audio, and be clipped.
TO_THE_END = math.inf  # The end of an event that lasts as long as its audio.
UNDECODED = re.compile("[\ud800-\udfff]")  # How Python shows a file name's invalid bytes.
DEMO_MARKER = "lungjax-synthetic.txt"  # Corpora in or below its folder are synthetic.
BEYOND = "is beyond the end of"
OTHER_PROTOCOLS = "patient_kfold, random_kfold and random_holdout"


@dataclasses.dataclass(frozen=True)
class Entry:
    """A recording before its audio is decoded.

    Attributes:
        audio: Every copy of its audio file; none when it is missing.
        places: Where each of its events was written, for messages.
        optional: Whether a fault in its audio or times leaves it out, and does not stop the corpus.
        details: More fields of its recording, such as a manifest's ages. They are not part of
            the corpus's fingerprint, so a run still resumes after they are added or corrected.
    """

    recording: Recording
    audio: tuple[Path, ...] = ()
    places: tuple[str, ...] = ()
    optional: bool = False
    details: Mapping[str, Any] = dataclasses.field(default_factory=dict, hash=False)


@dataclasses.dataclass(frozen=True)
class Listing:
    """A copy of a corpus, as its reader found it.

    Attributes:
        gaps: Warnings about what this copy lacks, other than audio. Any makes it incomplete.
        no_split: Why the official protocol cannot be used; empty when it can.
    """

    entries: Sequence[Entry]
    gaps: Sequence[str] = ()
    warnings: Sequence[str] = ()
    no_split: str = ""


@dataclasses.dataclass(frozen=True)
class Reader:
    """How to recognise and read one corpus.

    Attributes:
        owns: Whether a file name is one of its recordings or their annotations.
        read: Takes the files that it owns, and all other small tables that were found.
        published: The number of recordings in a full copy.
        counts: Whether a recording is among those, and not from a later release.
        events: Every label that its events can have. TFDS then stores a `ClassLabel` as well.
        labels: The same, for its recordings as a whole.
        diagnoses: The same, for its patients.
        layered: Whether events of different labels overlap by design, like a wheeze and a breath.
        claims: Whether a folder with these files, some of them its own, is read as this corpus.
        find: For a corpus that is known by its folders, and not by its files' names: from the
            user's path and the cache to its files.
    """

    title: str
    homepage: str
    citation: str
    published: int
    owns: Callable[[str], bool]
    read: Callable[[Sequence[Path], Sequence[Path]], Listing]
    counts: Callable[[Recording], bool] = lambda recording: True
    events: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    diagnoses: tuple[str, ...] = ()
    layered: bool = False
    claims: Callable[[Sequence[Path]], bool] = lambda found: True
    find: Callable[[Path, Path], Sequence[Path]] = lambda path, cache: ()


def is_audio(path: Path) -> bool:
    return path.suffix.lower() in sound.SUFFIXES


def rows(path: Path, columns: Mapping[str, str], names: Sequence[str]) -> Iterator[table_files.Row]:
    """An annotation file's rows, each with a cell for each of `names`. See `table_files.select`."""
    found = table_files.read_rows(path)
    for row in table_files.select(found, columns) or found[-1:]:  # Any other text is a fault too.
        if len(row.cells) != len(names):
            expected = f"{len(names)} values ({', '.join(names)})"
            raise InputError(f"{row.place}: expected {expected}, but found {len(row.cells)}.")
        yield row


def event(start: float, end: float, label: str, place: str) -> tuple[Event, str]:
    """A checked event, with its place."""
    if start < 0:
        raise InputError(f"{place}: the start, {start:g} s, is negative.")
    if end <= start:
        raise InputError(f"{place}: the end, {end:g} s, is not after the start, {start:g} s.")
    return Event(start, end, label), place


def entry(
    recording: Recording, audio: Iterable[Path], events: Iterable[tuple[Event, str]] = ()
) -> Entry:
    """Joins a recording with its audio files and its events, which get sorted."""
    ordered = sorted(events, key=lambda pair: (pair[0].start, pair[0].end, pair[0].label))
    recording = dataclasses.replace(recording, events=tuple(found for found, _ in ordered))
    return Entry(recording, tuple(audio), tuple(place for _, place in ordered))


def agreed(copies: Sequence[Path], read: Callable[[Path], T], key: Callable[[T], object]) -> T:
    """Reads every copy of a file, and insists that they say the same."""
    first = read(copies[0])
    for copy in copies[1:]:
        if key(read(copy)) != key(first):
            raise InputError(f"{copies[0]} and {copy} differ. Keep only one of them.")
    return first


def without_places(events: Iterable[tuple[Event, str]]) -> object:
    """What two copies of an annotation file must share: their events, in any order."""
    return collections.Counter(found for found, _ in events)


def note(problem: str, names: Collection[str]) -> list[str]:
    """A warning that counts the names and shows the first few; none if there are none."""
    shown = ", ".join(sorted(names)[:3]) + (", ..." if len(names) > 3 else "")
    return [f"{problem}: {len(names)} ({shown})."] if names else []


def left_out(faults: Sequence[str]) -> list[str]:
    """A warning about optional recordings that could not be read, with the first three causes."""
    causes = " ".join(faults[:3]) + (" ..." if len(faults) > 3 else "")
    return [f"Faulty recordings left out: {len(faults)}. {causes}"] if faults else []


def within(found: Event, place: str, audio: Path, duration: float) -> Event:
    """The event, clipped to its audio."""
    if duration + OVERRUN < found.end < TO_THE_END or found.start >= duration:
        raise InputError(
            f"{place}: {found.start:g} to {found.end:g} s {BEYOND} "
            f"{audio.name}, which lasts {duration:g} s."
        )
    return dataclasses.replace(found, end=min(found.end, duration))


def load(entry: Entry) -> tuple[Recording, np.ndarray, int]:
    """Decodes an entry's audio, and completes its recording: duration, digest, clipped events."""
    first, *others = entry.audio
    copies = [first, *(path for path in others if not filecmp.cmp(first, path, shallow=False))]
    samples, rate = agreed(copies, sound.decode, key=lambda decoded: _digest(*decoded))
    duration = len(samples) / rate
    placed = zip(entry.recording.events, entry.places, strict=True)
    events = [within(found, place, first, duration) for found, place in placed]
    recording = dataclasses.replace(
        entry.recording, events=tuple(events), duration=duration, digest=_digest(samples, rate)
    )
    return recording, samples, rate


def _digest(samples: np.ndarray, rate: int) -> str:
    digest = hashlib.sha256(f"{rate} ".encode())
    digest.update(samples.data)
    return digest.hexdigest()[:32]
