"""ICBHI's names, and its three lists: the split, the diagnoses and the demographics.

A list is found by one of the file names that it circulates under, or else by what it holds.
"""

import contextlib
import dataclasses
import hashlib
import re
from collections.abc import Callable, Iterable, Sequence, Set
from pathlib import Path
from typing import Any

from lungjax.io.errors import InputError
from lungjax.io.tables import table_files

NAME = re.compile(r"(\d{1,9})_(\d+[a-z]\d+)_([a-z]{2})_([sm]c)_([a-z0-9]+)(\.\w+)?", re.I)
DEVICES = ("AKGC417L", "LittC2SE", "Litt3200", "Meditron")
DIAGNOSES = (
    *("Healthy", "COPD", "Bronchiectasis", "Asthma"),
    *("URTI", "LRTI", "Pneumonia", "Bronchiolitis"),
)

_RENAMED = {"226_1b1_Pl_sc_Meditron": "226_1b1_Pl_sc_LittC2SE"}
_PATIENT = re.compile(r"(\d{1,9})([.,]0+)?")
_PATIENT_COLUMN = {r"patient|\bp?id\b": table_files.NUMBER}
# Hashes of the official list's names, and of its names with their splits.
_OFFICIAL_NAMES, _OFFICIAL_SPLITS = "9a6b41ccf3e0d223", "4f8444bdad5f070b"

_Item = tuple[str, Any, str]  # A list's key, its value, and their place.


def recording_name(text: str, place: str) -> str:
    """A recording's name in the publisher's spelling."""
    if not (match := NAME.fullmatch(text)):
        raise InputError(f"{place}: {text[:60]!r} is not the name of an ICBHI recording.")
    patient, index, location, mode, device = (part.lower() for part in match.groups()[:5])
    device = next((known for known in DEVICES if known.lower() == device), match[5])
    name = f"{int(patient)}_{index}_{location.capitalize()}_{mode}_{device}"
    return _RENAMED.get(name, name)


def official_split(paths: Sequence[Path], names: Set[str]) -> tuple[dict[str, str], list[Path]]:
    """Each recording's split, and the split lists that were ignored for not being the official one.

    A list of the published recordings is checked against the official list's hash. Any other,
    such as that of a subset, has to carry the official file name.
    """
    official, ignored = [], []
    for path, items in _SPLIT.find(paths, names).items():
        splits = _merge([items])
        uncheckable = _hash(splits) != _OFFICIAL_NAMES
        if _hash(splits.items()) == _OFFICIAL_SPLITS or (uncheckable and _SPLIT.names(path)):
            official.append(items)
        else:
            ignored.append(path)
    return _merge(official), ignored


def diagnoses(paths: Sequence[Path], patients: Set[str]) -> dict[str, str]:
    """Each patient's diagnosis."""
    return _merge(_DIAGNOSES.find(paths, patients).values())


def demographics(paths: Sequence[Path], patients: Set[str]) -> dict[str, tuple[float | None, str]]:
    """Each patient's age in years and sex."""
    return _merge(_DEMOGRAPHICS.find(paths, patients).values())


@dataclasses.dataclass(frozen=True)
class _List:
    """A kind of list: patterns for its file names and columns, and how a row is read."""

    file_name: str
    columns: dict[str, str]
    parse: Callable[[Sequence[str], str], tuple[str, Any]]

    def names(self, path: Path) -> bool:
        return bool(re.fullmatch(rf"({self.file_name})(\W.*)?", path.stem, re.I))

    def find(self, paths: Sequence[Path], keys: Set[str]) -> dict[Path, list[_Item]]:
        """Reads every copy of this list. `keys` are those that the corpus at hand has."""
        copies = [path for path in paths if self.names(path)]
        copies = copies or [path for path in paths if self._resembles(path, keys)]
        found = {path: [self._item(row) for row in self._rows(path)] for path in copies}
        for path, items in found.items():
            if not items:
                raise InputError(f"{path}: holds no rows of the list that it is named after.")
        return found

    def _rows(self, path: Path) -> list[table_files.Row]:
        return table_files.select(table_files.read_rows(path), self.columns)

    def _item(self, row: table_files.Row) -> _Item:
        return (*self.parse((*row.cells, "", ""), row.place), row.place)

    def _resembles(self, path: Path, keys: Set[str]) -> bool:
        """Whether most rows fit this list, and are about this corpus."""
        rows, fitting = [], []
        with contextlib.suppress(InputError):
            rows = self._rows(path)
        for row in rows:
            with contextlib.suppress(InputError):
                if len(row.cells) >= len(self.columns):
                    fitting.append(self._item(row)[0])
        shared = keys & set(fitting)
        return 2 * len(fitting) > len(rows) and 2 * len(shared) > min(len(keys), len(set(fitting)))


def _patient(text: str, place: str) -> str:
    if not (match := _PATIENT.fullmatch(text)):
        raise InputError(f"{place}: {text[:40]!r} is not a patient number.")
    return str(int(match[1]))


def _split(cells: Sequence[str], place: str) -> tuple[str, str]:
    return recording_name(cells[0], place), table_files.choice(
        cells[1], ("train", "test"), place, "split"
    )


def _diagnosis(cells: Sequence[str], place: str) -> tuple[str, str]:
    return _patient(cells[0], place), table_files.choice(cells[1], DIAGNOSES, place, "diagnosis")


def _person(cells: Sequence[str], place: str) -> tuple[str, tuple[float | None, str]]:
    age, sex = ("" if cell.upper() in ("NA", "N/A", "NAN") else cell for cell in cells[1:3])
    return _patient(cells[0], place), (
        table_files.number(age, place, "the age") if age else None,
        sex and table_files.choice(sex, ("F", "M"), place, "sex", {"female": "F", "male": "M"}),
    )


_SPLIT = _List(
    "icbhi_challenge_train_test|official_split",
    {"record|file|name": NAME.pattern, "split|set|side": "train|test"},
    _split,
)
_DIAGNOSES = _List(
    "(icbhi_challenge|patient)_diagnosis",
    {**_PATIENT_COLUMN, "diagnos|disease": "|".join(DIAGNOSES)},
    _diagnosis,
)
_DEMOGRAPHICS = _List(
    "(icbhi_challenge_)?demographic_info(rmation)?",
    {**_PATIENT_COLUMN, r"\bage": table_files.NUMBER, "sex|gender": "F|M"},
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


def _hash(values: Iterable[Any]) -> str:
    return hashlib.sha256(repr(sorted(values)).encode()).hexdigest()[:16]
