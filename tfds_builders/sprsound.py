"""SPRSound: children's lung sounds, with a JSON file of annotations per recording.

A recording's split is the name of its folder: `train2022_json`, `inter_test_json`, `test2023_wav`.
A faulty recording of a later year is left out with a warning, so that it cannot stop 2022's tasks.
"""

import collections
import dataclasses
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lungjax.io.audio import sound
from lungjax.io.errors import InputError
from lungjax.io.tables import table_files
from tfds_builders import reading
from tfds_builders.records import Event, Recording

EVENTS = (
    *("Normal", "Rhonchi", "Wheeze", "Stridor"),
    *("Coarse Crackle", "Fine Crackle", "Wheeze+Crackle"),
)
LABELS = ("Normal", "CAS", "DAS", "CAS & DAS", "Poor Quality")

_HOMEPAGE = "https://github.com/SJTU-YONGFU-RESEARCH-GRP/SPRSound"
_NAME = re.compile(r"(\d*)_(\d+(?:\.\d+)?)_([01])_(p\d+)_(\d+)\.\w+", re.I)
# `test2023_json`, `test_json/inter_test_json`, `valid_classification_json/2023`...
_FOLDER = re.compile(
    r"(?:(?P<kind>inter|intra)_)?(?P<split>train|test|valid)(?:_?(?P<year>20\d\d))?"
    r"(?:_classification|(?<=\d)_detection)?(?:_json|_wav)?(?:/(?P<subfolder>20\d\d))?"
)
_SPLITS_2022 = ("", "train", "test_inter", "test_intra", "test")


def owns(name: str) -> bool:
    return bool(_NAME.fullmatch(name)) and name.lower().endswith((".json", *sound.SUFFIXES))


def read(own: Sequence[Path], others: Sequence[Path]) -> reading.Listing:
    audio: dict[str, list[Path]] = collections.defaultdict(list)
    notes: dict[str, list[Path]] = collections.defaultdict(list)
    placed, of_2022 = set(), set()
    for path in own:
        name = path.stem.lower()
        (audio if reading.is_audio(path) else notes)[name].append(path)
        if split := _split(path):
            placed.add(name)
            if split in _SPLITS_2022:
                of_2022.add(name)
    if not notes:
        raise InputError(f"{own[0].parent}: SPRSound's JSON annotations are missing ({_HOMEPAGE}).")
    everything = {*audio, *notes}
    names = placed or everything  # The publisher's repository also holds examples.
    entries, faults = [], []
    for name in sorted(names & set(notes)):
        later = name in placed - of_2022
        try:
            entries.append(
                dataclasses.replace(_entry(name, notes[name], audio[name]), optional=later)
            )
        except InputError as error:
            if not later:
                raise
            faults.append(str(error))
    entries = _settle_test(entries)

    missing = reading.note("Recordings left out for want of annotations", names - set(notes))
    gaps = [*missing, *reading.left_out(faults)]
    unlabelled = [entry.recording.name for entry in entries if not entry.recording.label]
    warnings = [
        *reading.note("Recordings left out, being in no split's folder", everything - names),
        *reading.note("Recordings with events, but no label as a whole", unlabelled),
    ]
    splits = {entry.recording.split for entry in entries}
    no_split = (
        "This copy of SPRSound lacks the folders that give its official split: train2022_json, "
        f"and inter_test_json and intra_test_json in test2022_json. Get them from {_HOMEPAGE}. "
        f"The protocols {reading.OTHER_PROTOCOLS} work without them."
    )
    return reading.Listing(entries, gaps, warnings, "" if any(splits) else no_split)


def _split(path: Path) -> str:
    """The split that a file's folder names. `test` is either of 2022's test sets."""
    folders = [part.lower() for part in path.parts[-3:-1]]
    if not (match := _FOLDER.fullmatch("/".join(folders)) or _FOLDER.fullmatch(folders[-1])):
        return ""
    if match["split"] == "train":
        return "train"
    if (year := match["year"] or match["subfolder"]) not in (None, "2022"):
        return f"test_{year}"
    return f"test_{match['kind']}" if match["kind"] else "test"


def _placed(copies: Sequence[Path]) -> tuple[list[Path], str]:
    """The copies whose folders say most about their split, and that split."""
    splits = [_split(path) for path in copies]
    best = max(splits, key=lambda split: (split not in ("", "test"), split), default="")
    for path, split in zip(copies, splits, strict=True):
        if not best.startswith(split):
            other = copies[splits.index(best)]
            raise InputError(f"{path} and {other} put one recording in two splits.")
    return [path for path, split in zip(copies, splits, strict=True) if split == best], best


def _entry(name: str, notes: Sequence[Path], audio: Sequence[Path]) -> reading.Entry:
    (notes, split), (audio, audio_split) = _placed(notes), _placed(audio)
    split = split or audio_split
    label, events = reading.agreed(
        notes, _annotations, lambda found: (found[0], reading.without_places(found[1]))
    )
    if not label and split in _SPLITS_2022:  # From 2024 on, only the events are labelled.
        raise InputError(f"{notes[0]}: lacks the key record_annotation.")
    patient, age, sex, location, _ = name.split("_")
    recording = Recording(
        corpus="sprsound",
        name=name,
        patient=patient.lstrip("0"),
        split=split,
        label=label,
        location=location,
        age=float(age),
        sex="MF"[int(sex)],
    )
    return reading.entry(recording, audio, events)


def _settle_test(entries: list[reading.Entry]) -> list[reading.Entry]:
    """Tells 2022's test sets apart as the publisher does: intra's patients are also in train."""
    trained = {e.recording.patient for e in entries if e.recording.split == "train"} - {""}

    def settle(entry: reading.Entry) -> reading.Entry:
        split = "test_intra" if entry.recording.patient in trained else "test_inter"
        recording = dataclasses.replace(entry.recording, split=split)
        return dataclasses.replace(entry, recording=recording)

    return [settle(e) if trained and e.recording.split == "test" else e for e in entries]


def _annotations(path: Path) -> tuple[str, list[tuple[Event, str]]]:
    text = table_files.read_text(path)
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}).") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid JSON ({error}).") from error
    fields = _fields(content, str(path), "event_annotation")
    label = fields.get("record_annotation") or fields.get("recording_annotation") or ""
    label = label and table_files.choice(str(label), LABELS, str(path), "record_annotation")
    listed = fields["event_annotation"] or []
    if not isinstance(listed, list):
        raise InputError(f"{path}: event_annotation must be a list.")
    lines = [text.count("\n", 0, key.start()) + 1 for key in re.finditer(r'"start"\s*:', text)]
    events = []
    for index, item in enumerate(listed):
        line = f", line {lines[index]}" if len(lines) == len(listed) else ""
        events.append(_event(item, f"{path}{line}, event {index + 1}"))
    return label, events


def _event(item: Any, place: str) -> tuple[Event, str]:
    fields = _fields(item, place, "start", "end", "type")
    start = table_files.number(str(fields["start"]).strip(), place, "the start") / 1000
    end = table_files.number(str(fields["end"]).strip(), place, "the end") / 1000
    aliases = {"Wheeze & Crackle": "Wheeze+Crackle"}
    label = table_files.choice(str(fields["type"]), EVENTS, place, "event type", aliases)
    return reading.event(start, end, label, place)


def _fields(content: Any, place: str, *required: str) -> dict[str, Any]:
    """A JSON object's fields, under keys in lower case."""
    fields = {k.strip().lower(): v for k, v in content.items()} if isinstance(content, dict) else {}
    for key in required:
        if key not in fields:
            raise InputError(f"{place}: lacks the key {key}.")
    return fields


READER = reading.Reader(
    title="SPRSound",
    homepage=_HOMEPAGE,
    citation="Zhang et al., IEEE TBioCAS 16(5):867-881, 2022.",
    published=2683,
    owns=owns,
    read=read,
    events=EVENTS,
    labels=LABELS,
    counts=lambda recording: recording.split in _SPLITS_2022,
)
