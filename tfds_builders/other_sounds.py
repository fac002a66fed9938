"""Other sounds: hearts, voices and noises, from any source, sorted into folders by the user.

A file lies at `other_sounds/SPLIT/KIND/COLLECTION/`, or in any folder below that. A collection is
what one team or one device recorded, so it stands for a stethoscope. The folder that holds the
file stands for a patient, so that no protocol puts its files on both sides.
"""

from collections.abc import Sequence
from pathlib import Path

from lungjax.io.errors import InputError
from lungjax.io.storage import files
from tfds_builders import reading
from tfds_builders.records import Recording

NAME = "other_sounds"
SPLITS = ("train", "test")
KINDS = ("breathing", "heart", "bowel", "speech", "music", "noise", "crying")
"""`breathing` is for lungs from other sources, which need no labels. `noise` is for all else."""
LAYOUT = f"{NAME}/train/KIND/COLLECTION/FILE"


def find(path: Path, cache: Path) -> list[Path]:
    """The audio and the zips in each folder `other_sounds` that is laid out as this corpus."""
    if not path.is_dir():
        return []
    found = files.walk(path, seen={cache.resolve()} - {path.resolve()}, on_error=lambda *_: None)
    inside = [file for file in found if NAME in (path.name, *file.relative_to(path).parts[:-1])]
    own = [file for file in inside if reading.is_audio(file) or file.suffix.lower() == ".zip"]
    return own if any(_is_placed(_place(file)[:2]) for file in own) else []


def read(own: Sequence[Path], others: Sequence[Path]) -> reading.Listing:
    entries: dict[str, reading.Entry] = {}
    for file in own:
        recording = _recording(file)
        if first := entries.get(recording.name):
            raise InputError(f"{first.audio[0]} and {file} have one name. Rename or remove one.")
        entries[recording.name] = reading.Entry(recording, (file,), optional=True)
    return reading.Listing(list(entries.values()))


def _place(file: Path) -> tuple[str, ...]:
    """The names that follow `other_sounds` in its path."""
    return file.parts[len(file.parts) - file.parts[-2::-1].index(NAME) - 1 :]


def _is_placed(folders: Sequence[str]) -> bool:
    return len(folders) == 2 and folders[0].lower() in SPLITS and folders[1].lower() in KINDS


def _recording(file: Path) -> Recording:
    place = _place(file)
    if reading.UNDECODED.search("".join(place)):
        raise InputError(f"{file}: the name is not valid Unicode; rename it.")
    if not reading.is_audio(file):
        raise InputError(f"{file}: unpack it into a folder of its own, and remove the zip.")
    if len(place) < 4 or not _is_placed(place[:2]):
        raise InputError(
            f"{file}: expected {LAYOUT}, or test in the place of train. "
            f"KIND is one of {', '.join(KINDS)}."
        )
    split, kind = (name.lower() for name in place[:2])
    return Recording(
        corpus=NAME,
        name="/".join((kind, *place[2:])),
        patient="/".join((kind, *place[2:-1])),
        split=split,
        label=kind,
        device=f"{kind}/{place[2]}",
    )


READER = reading.Reader(
    title="Other sounds",
    homepage="",
    citation="",
    published=0,
    owns=lambda name: False,
    read=read,
    labels=KINDS,
    find=find,
)
