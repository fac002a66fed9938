"""HF_Lung_V1: recordings of 15 s, each with a text file of breath phases and adventitious sounds.

A line of `steth_20190801_09_46_05_label.txt` reads `Wheeze 00:00:01.317 00:00:02.659`. The corpus
names no patients. Its publisher advises keeping each date in one split, so a date stands for one.
"""

import collections
import re
from collections.abc import Sequence
from pathlib import Path

from lungjax.io.errors import InputError
from lungjax.io.tables import table_files, times
from tfds_builders import reading
from tfds_builders.manifest import table
from tfds_builders.records import Event, Recording

EVENTS = ("inhalation", "exhalation", "crackle", "wheeze", "stridor", "rhonchi")
LABELS = ("normal", "crackle", "wheeze", "both")
"""A recording's label follows from its events. Stridor and rhonchi count as wheezes."""
SECONDS = 15.0

_HOMEPAGE = "https://gitlab.com/techsupportHF/HF_Lung_V1"
_STEM = re.compile(r"steth_\d{8}(_\d\d){3}|trunc_\d{4}(-\d\d){5}-L\d_\d+", re.I)
_LABEL_FILE = re.compile(rf"({_STEM.pattern})_label\.txt", re.I)
_DEVICES = {"steth": "Littmann3200", "trunc": "HF-Type-1"}
_CODES = {"I": "inhalation", "E": "exhalation", "D": "crackle"}
_TIME = rf"(\d+:)*{table_files.NUMBER}"
_COLUMNS = {
    "label|type|class|event": "|".join((*_CODES, *EVENTS)),
    "start|begin|onset": _TIME,
    r"\bend|stop|offset": _TIME,
}

_Placed = list[tuple[Event, str]]


def owns(name: str) -> bool:
    path = Path(name)
    return bool(
        _LABEL_FILE.fullmatch(name) or (_STEM.fullmatch(path.stem) and reading.is_audio(path))
    )


def claims(found: Sequence[Path]) -> bool:
    """Users also sort these recordings into classes, or write a manifest for them. Those win."""
    own = [file for file in found if owns(file.name)]
    others = [
        file
        for file in found
        if file.suffix.lower() in table_files.SUFFIXES and not owns(file.name)
    ]
    as_published = any(_LABEL_FILE.fullmatch(file.name) or _split([file]) for file in own)
    return as_published and not any(table.rating(file, {}) for file in others)


def read(own: Sequence[Path], others: Sequence[Path]) -> reading.Listing:
    audio: dict[str, list[Path]] = collections.defaultdict(list)
    texts: dict[str, list[Path]] = collections.defaultdict(list)
    for path in own:
        name = path.stem.lower().removesuffix("_label").replace("-l", "-L")
        (texts if path.suffix.lower() == ".txt" else audio)[name].append(path)
    if not texts:
        raise InputError(
            f"{own[0].parent}: HF_Lung_V1's _label.txt files are missing ({_HOMEPAGE})."
        )
    entries, changed = [], []
    for name, copies in sorted(texts.items()):
        written = reading.agreed(copies, _events, reading.without_places)
        events = _within_the_recording(written)
        changed += [place for event, place in written if (event, place) not in events]
        recording = _recording(name, _split([*copies, *audio.get(name, ())]), events)
        entries.append(reading.entry(recording, audio.get(name, ()), events))

    unsplit = [entry.recording.name for entry in entries if not entry.recording.split]
    bare = [entry.recording.name for entry in entries if not entry.recording.events]
    no_split = (
        f"In this copy of HF_Lung_V1, {len(unsplit)} of {len(entries)} recordings are outside the "
        f"folders train and test, which give its official split. Get them from {_HOMEPAGE}. "
        f"The protocols {reading.OTHER_PROTOCOLS} work without them."
    )
    return reading.Listing(
        entries,
        gaps=reading.note("Recordings left out for want of labels", set(audio) - set(texts)),
        warnings=[
            *reading.note(f"Labels cut at {SECONDS:g} s, or left out as empty", changed),
            *reading.note("Recordings with no events, taken as normal", bare),
        ],
        no_split=no_split if unsplit else "",
    )


def _recording(name: str, split: str, events: _Placed) -> Recording:
    labels = {event.label for event, _ in events}
    location = re.search(r"L\d", name)
    return Recording(
        corpus="hf_lung",
        name=name,
        patient=name.replace("-", "")[6:14],
        split=split,
        label=LABELS[("crackle" in labels) + 2 * bool(labels & {"wheeze", "stridor", "rhonchi"})],
        device=_DEVICES[name[:5]],
        location=location[0] if location else "",
    )


def _split(files: Sequence[Path]) -> str:
    """The split that the folders of a recording's files name."""
    found = {f.parent.name.lower(): f for f in files if f.parent.name.lower() in ("train", "test")}
    if len(found) > 1:
        raise InputError(f"{found['train']} and {found['test']} put one recording in two splits.")
    return next(iter(found), "")


def _events(path: Path) -> _Placed:
    events = []
    for row in reading.rows(path, _COLUMNS, ("label", "start", "end")):
        label = table_files.choice(row.cells[0], EVENTS, row.place, "label", _CODES)
        start, end = (_seconds(cell, row.place) for cell in row.cells[1:])
        empty = Event(start, end, label), row.place
        events.append(empty if start == end else reading.event(start, end, label, row.place))
    return events


def _seconds(text: str, place: str) -> float:
    if (seconds := times.seconds(text)) is None:
        raise InputError(f"{place}: expected a time such as 00:00:01.500, not {text[:40]!r}.")
    return seconds


def _within_the_recording(events: _Placed) -> _Placed:
    """Some recordings were first published longer than 15 s, so a label may end a little later."""
    cut = [
        (Event(e.start, SECONDS, e.label) if SECONDS < e.end <= SECONDS + 1 else e, place)
        for e, place in events
    ]
    return [(event, place) for event, place in cut if event.start < event.end]


READER = reading.Reader(
    title="HF_Lung_V1",
    homepage=_HOMEPAGE,
    citation="Hsu et al., PLOS ONE 16(7):e0254134, 2021.",
    published=9765,
    owns=owns,
    read=read,
    events=EVENTS,
    labels=LABELS,
    layered=True,
    claims=claims,
)
