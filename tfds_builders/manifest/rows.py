"""From a user's labelled rows, however they were written, to checked recordings."""

import collections
import contextlib
import dataclasses
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from lungjax.io.audio import sound
from lungjax.io.errors import InputError
from lungjax.io.progress import counted
from lungjax.io.tables.annotation_rows import BLANK
from tfds_builders import reading
from tfds_builders.manifest import clips, details
from tfds_builders.records import Event, Recording

NAME = "manifest"
SPLITS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("test", "testing"), "test"),
    **dict.fromkeys(("validation", "val", "valid", "dev"), "validation"),
}
MAX_FAULTS = 50
MAX_NAMED = 20
NO_LABELS = (
    "No row of the manifest has a label. Label some rows, or name the column of labels with "
    "--columns=label=HEADING. To classify the recordings, use `lungjax predict`."
)

_NO_VALUE = re.compile(rf"{BLANK.pattern}|\?+|#(n/a|nv|#+|[a-z/0]+[!?])", re.I)  # Or an error.
_STATE_LENGTH = (".wav", ".flac", ".aif", ".aiff")  # Others are checked when they are decoded.
_LATE = 60  # Seconds. A later time is checked at once in any format: it may be in another unit.
_KEEP = "--columns=unlabelled=keep trains on such rows without one"
_SHORT = 0.005  # Seconds. An item that is shorter suggests times in another unit.


@dataclasses.dataclass(frozen=True)
class Labelled:
    """One item as the user wrote it. Without times, it is the whole file.

    Attributes:
        name: The audio's relative path.
        audio: None when it is missing.
        label: None for an item that the user keeps without one. Its event's label is empty.
        span: The start and the end, in seconds.
        fault: Why the row could not be read, if so.
        implied_split: What its folder or its table is called, for a table that states no splits.
        details: Its age, sex and so on, as pairs of a column's name and a text.
    """

    place: str
    name: str = ""
    audio: Path | None = None
    label: str | None = ""
    patient: str = ""
    span: tuple[float, float] | None = None
    split: str = ""
    fault: str = ""
    details: tuple[tuple[str, str], ...] = ()
    implied_split: str = ""


def listing(
    source: Path, rows: Sequence[Labelled], gaps: Sequence[str] = (), warnings: Sequence[str] = ()
) -> reading.Listing:
    """Checks every row, and raises one error that lists all their faults."""
    stretches = _one_stretch_each(rows)
    if clips.are_exact(stretches):
        rows, stretches = [dataclasses.replace(row, span=None) for row in rows], []
        warnings = [*warnings, "Each file is as long as its row's stretch, so it is taken whole."]
    labels = _spellings((row.label or "" for row in rows), _label_key)
    patients = _spellings((row.patient for row in rows if is_known(row.patient)), patient_key)
    files: dict[str, _File] = {}
    faults: list[str] = []
    for row in rows:
        with _noting(faults):
            split = SPLITS.get(row.split.casefold(), "").replace("validation", "train")
            event = _event(row, labels[row.label or ""])
            file = files.setdefault(row.name, _File(row))
            file.add(row, event, patient=patients.get(row.patient, ""), split=split)
    if faults:
        beyond = any(reading.BEYOND in fault for fault in faults)
        advice = [clips.ADVICE] * (beyond and len(stretches) > 1)
        advice += [NO_LABELS] * all(row.label == "" and not row.fault for row in rows)
        more = [f"... and {len(faults) - MAX_FAULTS} more."] * (len(faults) > MAX_FAULTS)
        shown = [fault.replace(f"{source}, ", "") for fault in faults[:MAX_FAULTS]]
        count = f"{source}: {len(faults)} faults:"
        listed = "\n  ".join([count, *shown, *more]) if faults[1:] else faults[0]
        raise InputError("\n".join([listed, *advice]))
    if not rows:
        raise InputError(f"{source}: holds no labelled recordings.")
    if not any(row.audio for row in rows):
        raise InputError(
            f"{rows[0].place}: {rows[0].name} is not in {source.parent}, nor is any other file "
            "listed. Paths are relative to the manifest's folder."
        )
    described, unclear = details.settle(
        (row.name, name, _plain(text))
        for row in rows
        for name, text in row.details
        if is_known(text)
    )
    entries = [file.entry(described.get(name, {})) for name, file in files.items()]
    recordings = [dataclasses.replace(entry.recording, **entry.details) for entry in entries]
    lost = [
        f"{f.first.name} on {f.first.place.rpartition(', ')[2]}"
        for f in files.values()
        if not f.first.audio
    ]
    repeats = [name for name, file in files.items() if file.repeats]
    short = {row.name for row in rows if row.span and row.span[1] - row.span[0] < _SHORT}
    warnings = [
        *warnings,
        *reading.note("Recordings with items under 5 ms (check the unit of the times)", short),
        *reading.note(
            "Recordings with unlabelled items, which only train",
            {row.name for row in rows if row.label is None},
        ),
        *_patient_warnings(recordings, patients),
        *unclear,
        *clips.padding_warning(stretches),
        *reading.note("Recordings with a repeated row, which counts once", repeats),
        *reading.note(
            "Recordings marked for validation, which join `train`; a run holds out its own",
            {
                r.name
                for r in rows
                if SPLITS.get(r.split.casefold(), r.implied_split) == "validation"
            },
        ),
    ]
    gaps = [*gaps, *reading.note("Files that were not found", lost)]
    return reading.Listing(entries, gaps, warnings, _no_split(source, recordings))


def named(problem: str, names: Collection[str]) -> list[str]:
    """A warning that counts files or folders and names them; none if there are none."""
    shown = [reading.UNDECODED.sub("?", name) for name in sorted(names)]
    return [counted(problem, shown, MAX_NAMED)] if names else []


def folders(name: str) -> tuple[str, tuple[str, ...]]:
    """The split that a file's first folder names, if any, and its other folders."""
    split, *others = name.split("/")[:-1] or [""]
    if split.lower() not in SPLITS:
        return "", tuple(filter(None, (split, *others)))
    return split, tuple(others[1:] if others[:1] == [split] else others)  # As unzipping nests it.


def split_of(path: str) -> str:
    """The split that one of a path's folders names, at any depth. Empty if none or several do."""
    found = {SPLITS.get(folder.casefold(), "") for folder in path.split("/")[:-1]} - {""}
    return found.pop() if len(found) == 1 else ""


def _one_stretch_each(rows: Sequence[Labelled]) -> list[clips.Stretch]:
    """The rows' stretches, if each file has one row with times; otherwise none."""
    found = [(row.audio, *row.span) for row in rows if row.audio and row.span]
    all_timed = all(row.span for row in rows if row.audio)
    return found if all_timed and len({row.name for row in rows}) == len(rows) else []


def _plain(text: str) -> str:
    """Text with single spaces, and accents in one encoding."""
    return " ".join(unicodedata.normalize("NFC", text).split())


class _File:
    """What the rows so far say about one recording."""

    def __init__(self, first: Labelled) -> None:
        self.first, self.repeats = first, False
        self._fields: dict[str, tuple[str, str]] = {}  # A value, and its place.
        self._events: dict[tuple[float, float], tuple[Event, str]] = {}
        self._duration: float | None = None

    def add(self, row: Labelled, event: Event, **fields: str) -> None:
        for field, value in fields.items():
            if value:
                _agree(row, field, value, *self._fields.setdefault(field, (value, row.place)))
        earlier, place = self._events.setdefault((event.start, event.end), (event, row.place))
        _agree(row, "label", event.label, earlier.label, place)
        self.repeats |= place != row.place
        late = _LATE <= event.end < reading.TO_THE_END
        if row.audio and (late or row.audio.suffix.lower() in _STATE_LENGTH):
            if self._duration is None:
                self._duration = reading.TO_THE_END  # Damaged audio is reported only once.
                try:
                    self._duration = sound.header(row.audio).duration
                except InputError as error:
                    own = row.place == str(row.audio)
                    raise InputError(str(error) if own else f"{row.place}: {error}") from error
            reading.within(event, row.place, row.audio, self._duration)

    def entry(self, details: Mapping[str, Any]) -> reading.Entry:
        patient, split = (self._fields.get(key, ("",))[0] for key in ("patient", "split"))
        recording = Recording(NAME, self.first.name, patient, split)
        entry = reading.entry(recording, filter(None, [self.first.audio]), self._events.values())
        split = split or self.first.implied_split.replace("validation", "train")
        return dataclasses.replace(entry, details={**details, "split": split})


@contextlib.contextmanager
def _noting(faults: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        faults.append(str(error))


def _agree(row: Labelled, field: str, value: str, earlier: str, place: str) -> None:
    if value != earlier:
        raise InputError(
            f"{row.place}: the {field} of {row.name} is {value!r} here, but {earlier!r} in {place}."
        )


def _event(row: Labelled, label: str) -> Event:
    """Raises all of a row's own faults as one."""
    checks = {
        "the file is not named": not row.name,
        "the name is not valid Unicode; rename the file": reading.UNDECODED.search(row.name),
        f"the label is missing ({repr(label) if label else _KEEP})": (
            row.label is not None and _NO_VALUE.fullmatch(label)
        ),
        f"the split must be train, validation or test, not {row.split[:40]!r}": (
            row.split.casefold() not in SPLITS and not _NO_VALUE.fullmatch(row.split)
        ),
        f"a spreadsheet has rounded the patient to {row.patient}; format the column as text": (
            re.fullmatch(r"\d([.,]\d+)?E\+\d+", row.patient, re.I)
        ),
    }
    causes = [row.fault] if row.fault else [cause for cause, found in checks.items() if found]
    faults = [f"{row.place}: {cause}." for cause in causes]
    event = Event(0.0, reading.TO_THE_END, label)
    if row.span:
        with _noting(faults):
            event, _ = reading.event(*row.span, label, row.place)
    if faults:
        rest = (fault.replace(f"{row.place}:", "Also,", 1) for fault in faults[1:])
        raise InputError(" ".join([faults[0], *rest]))
    return event


def is_known(text: str) -> bool:
    return not _NO_VALUE.fullmatch(text) and text.casefold() != "unknown"


def _integer(text: str) -> str:
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def _label_key(text: str) -> str:
    return _integer(unicodedata.normalize("NFKC", _plain(text)).casefold()).rstrip(".")


def patient_key(text: str) -> str:
    """Spreadsheets drop leading zeros and add `.0`, so 007, 7 and 7.0 are one patient."""
    return re.sub(r"(?<![\d.,])0+(?=\d)", "", _label_key(text))


def _spellings(texts: Iterable[str], key: Callable[[str], str]) -> dict[str, str]:
    """Maps each text to the commonest with its key; of equally common ones, the first by sort."""
    written = list(texts)
    counts = collections.Counter(map(_plain, written))
    chosen: dict[str, str] = {}
    for text in sorted(counts, key=lambda text: (-counts[text], text)):
        chosen.setdefault(key(text), _integer(text))
    return {text: chosen[key(text)] for text in set(written)}


def _patient_warnings(recordings: Sequence[Recording], patients: dict[str, str]) -> list[str]:
    if not patients:
        return ["No patients are named, so one patient may be in both training and test."]
    unknown = [r.name for r in recordings if not r.patient]
    spellings = collections.defaultdict(set)
    for text, name in patients.items():
        spellings[name].add(_plain(text))
    merged = [" = ".join(sorted(texts)) for texts in spellings.values() if len(texts) > 1]
    train, test = ({r.patient for r in recordings if r.split == s} for s in ("train", "test"))
    return [
        *reading.note("Recordings without a patient, so patients may overlap", unknown),
        *reading.note("Spellings taken for the same patient", merged),
        *reading.note("Patients in both train and test", train & test - {""}),
    ]


def _no_split(source: Path, recordings: Sequence[Recording]) -> str:
    unsplit = [r.name for r in recordings if not r.split]
    advice = f"The protocols {reading.OTHER_PROTOCOLS} need none."
    if len(unsplit) == len(recordings):
        return f"{source.name!r} states no split. {advice}"
    return "".join(f"{n} {advice}" for n in reading.note("Recordings without a split", unsplit))
