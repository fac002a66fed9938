"""KAUH: one recording per patient, exported through each of a stethoscope's three filters.

The file names hold the annotations: `DP12_Asthma,E W,P L L,70,M.wav` gives the filter, patient,
diagnosis, sound heard, location, age and sex.
"""

import collections
import re
from collections.abc import Sequence
from pathlib import Path

from lungjax.io.errors import InputError
from lungjax.io.tables import table_files
from tfds_builders import reading
from tfds_builders.records import Recording

FILTERS = {"B": "bell", "D": "diaphragm", "E": "extended"}
LABELS = ("N", "E W", "I E W", "C", "Crep", "I C", "I C B", "I C E W", "Bronchial")
DIAGNOSES = (
    *("Healthy", "Asthma", "Heart Failure", "COPD", "Pneumonia", "Lung Fibrosis", "Bronchitis"),
    *("Pleural Effusion", "Heart Failure + COPD"),
    *("Asthma + Lung Fibrosis", "Heart Failure + Lung Fibrosis"),
)

_NAME = re.compile(r"([BDE])P(\d{1,9})_([^,]*(?:,[^,]*)+)\.\w+", re.I)
# What file managers add to the name of a copy: `M (1)`, `M - Copy`, `M 2`.
_COPY_MARK = re.compile(r"[ (-].*")
_SPELLINGS = {"N": "Healthy", "Normal": "Healthy", "Copd": "COPD", "Bron": "Bronchitis"}


def owns(name: str) -> bool:
    return bool(_NAME.fullmatch(name)) and reading.is_audio(Path(name))


def read(own: Sequence[Path], others: Sequence[Path]) -> reading.Listing:
    copies = collections.defaultdict(list)
    for path in own:
        copies[_recording(path).name].append(path)
    entries = [
        reading.entry(reading.agreed(paths, _recording, key=lambda found: found), paths)
        for paths in copies.values()
    ]
    no_split = f"KAUH has no official split. The protocols {reading.OTHER_PROTOCOLS} work on it."
    return reading.Listing(entries, no_split=no_split)


def _recording(path: Path) -> Recording:
    if reading.UNDECODED.search(path.name):
        raise InputError(f"{path}: the name is not valid Unicode; rename the file.")
    head, tail = path.stem.split("_", 1)
    letter, patient = head[0].upper(), str(int(head[2:]))
    fields = [" ".join(field.split()) for field in tail.split(",")]
    if len(fields) != 5 or not all(fields):
        raise InputError(f"{path}: expected a name like 'DP12_Asthma,E W,P L L,70,M.wav'.")
    diagnosis, sound, location, age, sex = fields
    return Recording(
        corpus="kauh",
        name=f"{letter}P{patient}",
        patient=patient,
        label=sound_heard(sound),
        diagnosis=_diagnosis(diagnosis),
        device=f"Littmann3200 {FILTERS[letter]}",
        location=location.upper(),
        age=table_files.number(age, str(path), "the age"),
        sex=table_files.choice(_COPY_MARK.sub("", sex), ("F", "M"), str(path), "sex"),
    )


def sound_heard(text: str) -> str:
    """One spelling for each sound: spaced initials, as in `E W`, or a word."""
    initials = "".join(text.upper().split())
    return " ".join(initials) if set(initials) <= set("IECWB") else text.strip().title()


def _diagnosis(text: str) -> str:
    """One spelling for each diagnosis; several are joined by ` + `."""
    text = text.lower().replace("plueral", "pleural")
    parts = [part.strip().title() for part in re.split(r"\+| and ", text)]
    return " + ".join(_SPELLINGS.get(part, part) for part in parts)


READER = reading.Reader(
    title="KAUH",
    homepage="https://data.mendeley.com/datasets/jwyy9np4gv/3",
    citation="Fraiwan et al., Mendeley Data jwyy9np4gv, version 3, 2021.",
    published=336,
    owns=owns,
    read=read,
    labels=LABELS,
    diagnoses=DIAGNOSES,
)
