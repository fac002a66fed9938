"""The ICBHI 2017 Respiratory Sound Database: a text file of cycles beside each recording."""

import collections
import re
from collections.abc import Sequence
from pathlib import Path

from lungjax.io.audio import sound
from lungjax.io.errors import InputError
from lungjax.io.tables import table_files
from tfds_builders import reading
from tfds_builders.icbhi import lists
from tfds_builders.records import Event, Recording

CYCLES = ("normal", "crackle", "wheeze", "both")
SPLIT_FILE = "ICBHI_challenge_train_test.txt"
MIRROR = "https://raw.githubusercontent.com/jaygshah/ICBHI/c88d99c53f1da0094bf9fec65fdd79a1c0f5f7ad"

_HOMEPAGE = "https://bhichallenge.med.auth.gr"
_COLUMNS = dict.fromkeys(("start|begin", r"\bend|stop", "crackle", "wheez"), table_files.NUMBER)
_FLAGS = {"0": 0, "1": 1, "false": 0, "true": 1, "no": 0, "yes": 1}


def owns(name: str) -> bool:
    suffixes = (".txt", *sound.SUFFIXES)
    return bool(lists.NAME.fullmatch(name)) and name.lower().endswith(suffixes)


def read(own: Sequence[Path], others: Sequence[Path]) -> reading.Listing:
    audio: dict[str, list[Path]] = collections.defaultdict(list)
    texts: dict[str, list[Path]] = collections.defaultdict(list)
    for path in own:
        name = lists.recording_name(path.name, str(path))
        (audio if reading.is_audio(path) else texts)[name].append(path)
    names = sorted({*audio, *texts})
    patients = {name.split("_")[0] for name in names}
    diagnoses = lists.diagnoses(others, patients)
    people = lists.demographics(others, patients)
    splits, unofficial = lists.official_split(others, set(names))

    entries = []
    for name in names:
        patient, _, location, _, device = name.split("_")
        age, sex = people.get(patient, (None, ""))
        recording = Recording(
            corpus="icbhi",
            name=name,
            patient=patient,
            split=splits.get(name, ""),
            diagnosis=diagnoses.get(patient, ""),
            device=device,
            location=location,
            age=age,
            sex=sex,
        )
        copies = texts.get(name)
        cycles = reading.agreed(copies, _cycles, reading.without_places) if copies else []
        entries.append(reading.entry(recording, audio[name], cycles))

    found = [entry.recording for entry in entries]
    unsplit = [r.name for r in found if splits and not r.split]
    undiagnosed = {r.patient for r in found if diagnoses and not r.diagnosis}
    gaps = [
        *reading.note("Recordings without cycles", [r.name for r in found if not r.events]),
        *reading.note("Recordings in the split list that have no files", set(splits) - set(names)),
        *reading.note("Recordings that the split list leaves out", unsplit),
        *reading.note("Patients that the diagnosis list leaves out", undiagnosed),
    ]
    warnings = [f"{path} is not the official split list, and is ignored." for path in unofficial]
    if not diagnoses:
        warnings.append(
            f"No diagnoses: the disease tasks need ICBHI_Challenge_diagnosis.txt from {_HOMEPAGE}."
        )
    no_split = (
        f"This copy of ICBHI lacks the official split list, {SPLIT_FILE}. Get it from {_HOMEPAGE} "
        f"or {MIRROR}/{SPLIT_FILE} and put it anywhere in the data folder. "
        f"The protocols {reading.OTHER_PROTOCOLS} work without it."
    )
    return reading.Listing(entries, gaps, warnings, "" if splits else no_split)


def _cycles(path: Path) -> list[tuple[Event, str]]:
    cycles = []
    for row in reading.rows(path, _COLUMNS, ("start", "end", "crackles", "wheezes")):
        start = table_files.number(row.cells[0], row.place, "the start")
        end = table_files.number(row.cells[1], row.place, "the end")
        crackles, wheezes = (_flag(cell, row.place) for cell in row.cells[2:])
        cycles.append(reading.event(start, end, CYCLES[crackles + 2 * wheezes], row.place))
    return cycles


def _flag(text: str, place: str) -> int:
    if (flag := _FLAGS.get(re.sub(r"[.,]0+$", "", text.lower()))) is None:
        raise InputError(f"{place}: crackles and wheezes must be 0 or 1, not {text[:40]!r}.")
    return flag


READER = reading.Reader(
    title="ICBHI",
    homepage=_HOMEPAGE,
    citation="Rocha et al., Physiological Measurement 40(3):035001, 2019.",
    published=920,
    owns=owns,
    read=read,
    events=CYCLES,
    diagnoses=lists.DIAGNOSES,
)
