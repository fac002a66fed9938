"""The audio among the files and folders that a user names."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

from lungjax.io.audio import other_formats, sound
from lungjax.io.errors import InputError
from lungjax.io.progress import counted, say
from lungjax.io.storage.files import walk

_LEFT_BY_SYSTEMS = ("._", ".DS_Store", "Thumbs.db", "desktop.ini")


@dataclasses.dataclass(frozen=True)
class Inputs:
    """What some paths hold.

    Attributes:
        audio: The files that were named, and the folders' audio. They may be damaged.
        others: The folders' other files.
    """

    audio: list[Path]
    others: list[Path]


def find_audio(paths: Sequence[Path]) -> Inputs:
    """Searches folders at any depth, in order of name. Hidden files count as `others`."""
    inputs = Inputs([], [])
    for path in paths:
        if not path.is_dir():
            inputs.audio.append(path)
            continue
        audio: list[Path] = []
        others: list[Path] = []
        for file in walk(path, lambda name: name.startswith(_LEFT_BY_SYSTEMS), _warn):
            (audio if _is_wanted(file) else others).append(file)
        if not audio:
            rest = f" {counted('Other files', others)}" if others else ""
            advice = other_formats.first_advice(others)
            raise InputError(f"{path}: holds no audio files.{rest} {advice}".rstrip())
        inputs = Inputs(inputs.audio + audio, inputs.others + others)
    return inputs


def _is_wanted(file: Path) -> bool:
    """What cannot be opened may be audio. Trying to read it gives the message."""
    return not file.name.startswith(".") and (sound.is_audio(file) or not os.access(file, os.R_OK))


def _warn(folder: Path, error: OSError) -> None:
    say(f"Warning: {folder} is not read ({error.strerror}).")
