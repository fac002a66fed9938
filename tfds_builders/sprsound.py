"""SPRSound: children's lung sounds, with a JSON file of annotations per recording.

A recording's split is the name of its folder: `train2022_json`, `inter_test_json`, `test2023_wav`.
"""

import collections
import dataclasses
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tfds_builders import reading, tables
from tfds_builders.errors import InputError
from tfds_builders.records import Event, Recording

EVENTS = (
    *("Normal", "Rhonchi", "Wheeze", "Stridor"),
    *("Coarse Crackle", "Fine Crackle", "Wheeze+Crackle"),
)
LABELS = ("Normal", "CAS", "DAS", "CAS & DAS", "Poor Quality")

_HOMEPAGE = "https://github.com/SJTU-YONGFU-RESEARCH-GRP/SPRSound"
_NAME = re.compile(r"(\d*)_(\d+(?:\.\d+)?)_([01])_(p\d+)_(\d+)\.\w+", re.I)
_FOLDER = re.compile(r"(?:(inter|intra)_)?(train|test)_?(20\d\d)?(?:_json|_wav)?", re.I)
_SPLITS_2022 = ("train", "test_inter", "test_intra", "test")


def owns(name: str) -> bool:
    path = Path(name)
    return bool(_NAME.fullmatch(name)) and (
        path.suffix.lower() == ".json" or reading.is_audio(path)
    )


def read(own: Sequence[Path], others: Sequence[Path]) -> reading.Listing:
    # The publisher's repository also holds examples, and copies made for other challenges.
    placed = [path for path in own if _split(path)]
    audio, notes = collections.defaultdict(list), collections.defaultdict(list)
    for path in own:
        (audio if reading.is_audio(path) else notes)[path.stem.lower()].append(path)
    if not notes:
        raise InputError(f"{own[0].parent}: SPRSound's JSON annotations are missing ({_HOMEPAGE}).")
    everything = {*audio, *notes}
    names = {path.stem.lower() for path in placed} or everything
    annotated = sorted(names & set(notes))
    entries = _settle_test([_entry(name, notes[name], audio[name]) for name in annotated])

    gaps = reading.note("Recordings left out for want of annotations", names - set(notes))
    warnings = reading.note("Recordings left out, being in no split's folder", everything - names)
    splits = {entry.recording.split for entry in entries}
    no_split = (
        "This copy of SPRSound lacks the folders that give its official split: train2022_json, "
        f"and inter_test_json and intra_test_json in test2022_json. Get them from {_HOMEPAGE}. "
        f"The protocols {reading.OTHER_PROTOCOLS} work without them."
    )
    return reading.Listing(entries, gaps, warnings, "" if any(splits) else no_split)


def _split(path: Path) -> str:
    """The split that a file's folder names. `test` is either of 2022's test sets."""
    if not (match := _FOLDER.fullmatch(path.parent.name.lower())):
        return ""
    kind, side, year = match.groups()
    if side == "train":
        return "train"
    return f"test_{year}" if year not in (None, "2022") else f"test_{kind}" if kind else "test"


def _placed(copies: Sequence[Path]) -> list[Path]:
    """The copies that are in a split's folder, if any are."""
    return [path for path in copies if _split(path)] or list(copies)


def _entry(name: str, notes: Sequence[Path], audio: Sequence[Path]) -> reading.Entry:
    notes, audio = _placed(notes), _placed(audio)
    splits = {_split(path) for path in notes}
    if len(splits - {"test"}) > 1 or {"train", "test"} <= splits:
        raise InputError(f"{notes[0]} and {notes[-1]} put one recording in two splits.")
    split = max(splits, key=len) or (_split(audio[0]) if audio else "")
    label, events = reading.agreed(
        notes, _annotations, lambda found: (found[0], collections.Counter(e for e, _ in found[1]))
    )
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
    trained = {e.recording.patient for e in entries if e.recording.split == "train"}
    settled = []
    for entry in entries:
        recording = entry.recording
        if recording.split == "test" and trained:
            split = "test_intra" if recording.patient in trained - {""} else "test_inter"
            recording = dataclasses.replace(recording, split=split)
        settled.append(dataclasses.replace(entry, recording=recording))
    return settled


def _annotations(path: Path) -> tuple[str, list[tuple[Event, str]]]:
    text = tables.read_text(path)
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg}).") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid JSON ({error}).") from error
    label = _field(content, str(path), "record_annotation", "recording_annotation")
    label = tables.choice(str(label), LABELS, str(path), "record_annotation")
    listed = _field(content, str(path), "event_annotation") or []
    if not isinstance(listed, list):
        raise InputError(f"{path}: event_annotation must be a list.")
    lines = [text.count("\n", 0, key.start()) + 1 for key in re.finditer(r'"start"\s*:', text)]
    events = []
    for index, item in enumerate(listed):
        line = f", line {lines[index]}" if len(lines) == len(listed) else ""
        events.append(_event(item, f"{path}{line}, event {index + 1}"))
    return label, events


def _event(item: Any, place: str) -> tuple[Event, str]:
    start, end = (
        tables.number(str(_field(item, place, key)).strip(), place, f"the {key}") / 1000
        for key in ("start", "end")
    )
    aliases = {"Wheeze & Crackle": "Wheeze+Crackle"}
    label = tables.choice(str(_field(item, place, "type")), EVENTS, place, "event type", aliases)
    return reading.event(start, end, label, place)


def _field(content: Any, place: str, *spellings: str) -> Any:
    for key, value in content.items() if isinstance(content, dict) else ():
        if key.strip().lower() in spellings:
            return value
    raise InputError(f"{place}: lacks the key {' or '.join(spellings)}.")


READER = reading.Reader(
    title="SPRSound",
    homepage=_HOMEPAGE,
    citation="Zhang et al., IEEE TBioCAS 16(5):867-881, 2022.",
    published=2683,
    owns=owns,
    read=read,
    counts=lambda recording: recording.split in ("", *_SPLITS_2022),
)
