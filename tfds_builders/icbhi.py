"""The ICBHI 2017 Respiratory Sound Database.

Each recording has a text file of cycles. Three lists (split, diagnoses, demographics) circulate
under many names, so they are recognised by what they hold.
"""

import collections
import dataclasses
import hashlib
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from tfds_builders import reading, tables
from tfds_builders.errors import InputError
from tfds_builders.records import Event, Recording

CYCLES = ("normal", "crackle", "wheeze", "both")
DIAGNOSES = (
    *("Healthy", "COPD", "Bronchiectasis", "Asthma"),
    *("URTI", "LRTI", "Pneumonia", "Bronchiolitis"),
)
DEVICES = ("AKGC417L", "LittC2SE", "Litt3200", "Meditron")
SPLIT_FILE = "ICBHI_challenge_train_test.txt"

_HOMEPAGE = "https://bhichallenge.med.auth.gr"
_SPLIT_MIRROR = (
    "https://raw.githubusercontent.com/jaygshah/ICBHI/"
    f"c88d99c53f1da0094bf9fec65fdd79a1c0f5f7ad/{SPLIT_FILE}"
)
_NAME = re.compile(r"(\d{1,9})_(\d+[a-z]\d+)_([a-z]{2})_([sm]c)_([a-z0-9]+)(\.\w+)?", re.I)
_RENAMED = {"226_1b1_Pl_sc_Meditron": "226_1b1_Pl_sc_LittC2SE"}
_PATIENT = re.compile(r"(\d{1,9})([.,]0+)?")
_TIME = re.compile(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?", re.I)
_FLAGS = {"0": 0, "1": 1, "false": 0, "true": 1, "no": 0, "yes": 1}
# Hashes of the official list's names, and of its names with their sides.
_OFFICIAL_NAMES, _OFFICIAL_SIDES = "9a6b41ccf3e0d223", "4f8444bdad5f070b"


def owns(name: str) -> bool:
    path = Path(name)
    return bool(_NAME.fullmatch(name)) and (path.suffix.lower() == ".txt" or reading.is_audio(path))


def read(own: Sequence[Path], others: Sequence[Path]) -> reading.Listing:
    audio, texts = collections.defaultdict(list), collections.defaultdict(list)
    for path in own:
        (audio if reading.is_audio(path) else texts)[_name(path.name, str(path))].append(path)
    names = sorted({*audio, *texts})
    diagnoses = _merge(_DIAGNOSIS_LIST.find(others).values())
    people = _merge(_DEMOGRAPHIC_LIST.find(others).values())
    splits = _SPLIT_LIST.find(others)
    unofficial = [path for path, rows in splits.items() if _is_unofficial(_merge([rows]))]
    sides = _merge(rows for path, rows in splits.items() if path not in unofficial)

    entries = []
    for name in names:
        patient, _, location, _, device = name.split("_")
        age, sex = people.get(patient, (None, ""))
        recording = Recording(
            corpus="icbhi",
            name=name,
            patient=patient,
            split=sides.get(name, ""),
            diagnosis=diagnoses.get(patient, ""),
            device=device,
            location=location,
            age=age,
            sex=sex,
        )
        cycles = reading.agreed(texts[name], _cycles, _without_places) if name in texts else []
        entries.append(reading.entry(recording, audio[name], cycles))

    found = [entry.recording for entry in entries]
    unsplit = [r.name for r in found if sides and not r.split]
    undiagnosed = {r.patient for r in found if diagnoses and not r.diagnosis}
    gaps = [
        *reading.note("Recordings without cycles", [r.name for r in found if not r.events]),
        *reading.note("Recordings in the split list that have no files", set(sides) - set(names)),
        *reading.note("Recordings that the split list leaves out", unsplit),
        *reading.note("Patients that the diagnosis list leaves out", undiagnosed),
    ]
    warnings = [f"{path} is not the official split, and is ignored." for path in unofficial]
    if not diagnoses:
        warnings.append(
            f"No diagnoses: the disease tasks need ICBHI_Challenge_diagnosis.txt from {_HOMEPAGE}."
        )
    no_split = (
        f"This copy of ICBHI lacks the official split list, {SPLIT_FILE}. Get it from {_HOMEPAGE} "
        f"or {_SPLIT_MIRROR} and put it anywhere in the data folder. "
        f"The protocols {reading.OTHER_PROTOCOLS} work without it."
    )
    return reading.Listing(entries, gaps, warnings, "" if sides else no_split)


def _name(text: str, place: str) -> str:
    """A recording's name in the publisher's spelling."""
    if not (match := _NAME.fullmatch(text)):
        raise InputError(f"{place}: {text[:60]!r} is not the name of an ICBHI recording.")
    patient, index, location, mode, device = (part.lower() for part in match.groups()[:5])
    device = next((known for known in DEVICES if known.lower() == device), match[5])
    name = f"{int(patient)}_{index}_{location.capitalize()}_{mode}_{device}"
    return _RENAMED.get(name, name)


def _cycles(path: Path) -> list[tuple[Event, str]]:
    rows = tables.read_rows(path)
    body = tables.select(rows, ("start|begin", r"\bend|stop", "crackle", "wheez"), _TIME)
    cycles = []
    for row in body or rows[-1:]:  # Text without a table is at fault too.
        if len(row.cells) != 4:
            raise InputError(
                f"{row.place}: expected 4 values (start, end, crackles, wheezes), "
                f"but found {len(row.cells)}."
            )
        start = tables.number(row.cells[0], row.place, "the start")
        end = tables.number(row.cells[1], row.place, "the end")
        crackles, wheezes = (_flag(cell, row.place) for cell in row.cells[2:])
        cycles.append(reading.event(start, end, CYCLES[crackles + 2 * wheezes], row.place))
    return cycles


def _flag(text: str, place: str) -> int:
    if (flag := _FLAGS.get(re.sub(r"[.,]0+$", "", text.lower()))) is None:
        raise InputError(f"{place}: crackles and wheezes must be 0 or 1, not {text[:40]!r}.")
    return flag


def _without_places(cycles: list[tuple[Event, str]]) -> object:
    return collections.Counter(cycle for cycle, _ in cycles)


_Item = tuple[str, Any, str]  # A list's key, its value, and their place.


@dataclasses.dataclass(frozen=True)
class _List:
    """One of the three lists: its usual file names, its headings, and how a row is read."""

    file_name: str
    columns: tuple[str, ...]
    key: re.Pattern[str]
    parse: Callable[[Sequence[str], str], tuple[str, Any]]

    def find(self, paths: Iterable[Path]) -> dict[Path, list[_Item]]:
        """Reads the files that are named as this list, or most of whose rows fit it."""
        found = {}
        for path in paths:
            items, faults = self._read(path)
            if re.search(self.file_name, path.stem, re.I) or len(items) > len(faults):
                if faults:
                    raise faults[0]
                if not items:
                    raise InputError(f"{path}: holds no rows of the list that it is named after.")
                found[path] = items
        return found

    def _read(self, path: Path) -> tuple[list[_Item], list[InputError]]:
        items, faults = [], []
        try:
            rows = tables.select(tables.read_rows(path), self.columns, self.key)
        except InputError as fault:
            return [], [fault]
        for row in rows:
            try:
                items.append((*self.parse((*row.cells, "", ""), row.place), row.place))
            except InputError as fault:
                faults.append(fault)
        return items, faults


def _patient(text: str, place: str) -> str:
    if not (match := _PATIENT.fullmatch(text)):
        raise InputError(f"{place}: {text[:40]!r} is not a patient number.")
    return str(int(match[1]))


def _side(cells: Sequence[str], place: str) -> tuple[str, str]:
    return _name(cells[0], place), tables.choice(cells[1], ("train", "test"), place, "side")


def _diagnosis(cells: Sequence[str], place: str) -> tuple[str, str]:
    return _patient(cells[0], place), tables.choice(cells[1], DIAGNOSES, place, "diagnosis")


def _person(cells: Sequence[str], place: str) -> tuple[str, tuple[float | None, str]]:
    age, sex = ("" if cell.upper() in ("NA", "N/A", "NAN") else cell for cell in cells[1:3])
    return _patient(cells[0], place), (
        tables.number(age, place, "the age") if age else None,
        sex and tables.choice(sex, ("F", "M"), place, "sex", {"female": "F", "male": "M"}),
    )


_SPLIT_LIST = _List(
    "^(icbhi_challenge_train_test|official_split)$",
    ("record|file|name", "split|set|side|train"),
    _NAME,
    _side,
)
_DIAGNOSIS_LIST = _List(
    "^(icbhi_challenge|patient)_diagnosis$",
    (r"patient|\bp?id\b", "diagnos|disease"),
    _PATIENT,
    _diagnosis,
)
_DEMOGRAPHIC_LIST = _List(
    "^(icbhi_challenge_)?demographic_info(rmation)?$",
    (r"patient|\bp?id\b", r"\bage", "sex|gender"),
    _PATIENT,
    _person,
)


def _merge(lists: Iterable[list[_Item]]) -> dict[str, Any]:
    """Joins copies of a list, which must agree wherever they overlap."""
    merged: dict[str, tuple[Any, str]] = {}
    for items in lists:
        for key, value, place in items:
            earlier, where = merged.setdefault(key, (value, place))
            if earlier != value:
                raise InputError(f"{place}: {key} is {value} here, but {earlier} in {where}.")
    return {key: value for key, (value, _) in merged.items()}


def _is_unofficial(sides: dict[str, str]) -> bool:
    """Whether a list deals the published recordings to other sides than the challenge did."""
    return _hash(sides) == _OFFICIAL_NAMES and _hash(sides.items()) != _OFFICIAL_SIDES


def _hash(values: Iterable[Any]) -> str:
    return hashlib.sha256(repr(sorted(values)).encode()).hexdigest()[:16]


READER = reading.Reader(
    title="ICBHI",
    homepage=_HOMEPAGE,
    citation="Rocha et al., Physiological Measurement 40(3):035001, 2019.",
    published=920,
    owns=owns,
    read=read,
)
