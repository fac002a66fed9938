"""The one way to write a file for the user. It never loses a byte of theirs.

A command calls `check` before it does any work, and then `write`. Each file gets a note of its
purpose and checksum. A file that agrees with its note is replaced, and any other is first renamed.
So a note that is lost costs one needless copy, and nothing else. The note is kept twice: in the
cache, and where the disk allows it, as an attribute of the file, which outlives a container.
"""

import contextlib
import hashlib
import itertools
import os
import re
from collections.abc import Iterable
from pathlib import Path

from lungjax.io.audio import sound
from lungjax.io.console import encoded
from lungjax.io.errors import InputError
from lungjax.io.progress import say
from lungjax.io.storage import run_files
from lungjax.io.storage.atomic import atomic
from lungjax.io.storage.cache import cache_dir, fingerprint
from lungjax.io.storage.records import write_bytes, write_text
from lungjax.io.storage.run_files import FOLDER_MARK
from lungjax.io.storage.urls import is_url, locate, require_writable

RUN = "run"
"""The purpose of a run's, an evaluation's or a sweep's own files. No other may write them."""
KEPT = re.compile(r"\.old-(\d+)$")
"""How the stem of a renamed file ends."""

_ATTRIBUTE = "user.lungjax"


def check(files: Iterable[Path], purpose: str, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuses to write over a folder, an input, a recording, or a part of a run or a model.

    Args:
        files: What the command will write, from `locate`.
        inputs: What it reads. Links and other spellings of a path are seen through.
    """
    files = list(files)
    if existing := {_identity(file): file for file in files if file.exists()}:
        for each in (locate(each) for each in inputs if each):
            if (file := existing.get(_identity(each))) and not file.is_dir():
                raise InputError(f"{file}: it is one of the inputs. Choose another name.")
    for file in files:
        _check(file, purpose)
    for folder in {file.parent for file in files}:
        require_writable(folder)


def check_folder(folder: Path, inputs: Iterable[str | Path | None] = ()) -> None:
    """Refuses a place for a new run, evaluation, sweep or model, as `check` does for files."""
    if folder.is_file():
        raise InputError(f"{folder}: is a file, not a folder.")
    _require_no_part_of_a_run(folder)
    named = (locate(each) for each in inputs if each)
    for each in (each for each in named if each.name in run_files.NAMES and each.is_file()):
        # A run's own record may be given as its config.
        if _identity(each.parent) == _identity(folder) and not run_files.owner(each):
            raise InputError(f"{each}: it is one of the inputs. Choose another folder.")
    require_writable(folder)


def write(file: Path, content: str | bytes, purpose: str) -> None:
    """Writes a file whole or not at all. What is in the way becomes `NAME.old-1.SUFFIX`.

    Args:
        purpose: A word such as `report`. Only an unchanged file of the same purpose is replaced.
    """
    _check(file, purpose)
    content = encoded(content) if isinstance(content, str) else content
    if _is_stream(file):
        with file.open("ab") as stream:
            stream.write(content)
        return
    note = _note(file, content, purpose)
    with atomic(file) as draft:
        draft.write_bytes(content)
        with contextlib.suppress(AttributeError, OSError):  # Only Linux, and not every disk.
            os.setxattr(draft, _ATTRIBUTE, note.encode())
        if file.is_symlink() or (file.exists() and not _is_spare(file, content, purpose)):
            keep(file)
    with contextlib.suppress(OSError):
        write_text(_note_file(file), note)


def fill_folder(folder: Path) -> None:
    """Marks a folder as holding only our outputs, so that no search for data enters it."""
    check_folder(folder)
    if not (folder / FOLDER_MARK).exists():
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder}: already holds other files. Choose a new folder.")
        write_text(folder / FOLDER_MARK, "Written by lungjax. A search for data skips it.\n")


def keep(file: Path) -> None:
    """Renames `a.txt` to the first free name of `a.old-1.txt`, `a.old-2.txt` and so on."""
    names = (file.with_stem(f"{file.stem}.old-{number}") for number in itertools.count(1))
    kept = next(name for name in names if not (name.exists() or name.is_symlink()))
    if is_url(file):
        write_bytes(kept, file.read_bytes())
    else:
        file.rename(kept)
    say(f"{file} may hold your work, so it is kept as {kept.name}.")


def is_unchanged(file: Path, purpose: str = "") -> bool | None:
    """Whether a file is as we wrote it, for `purpose` if given. None if there is no note of it."""
    notes = []
    with contextlib.suppress(OSError):
        notes.append(_note_file(file).read_bytes())
    with contextlib.suppress(AttributeError, OSError, TypeError):
        notes.append(os.getxattr(file, _ATTRIBUTE))
    if not notes:
        return None
    with contextlib.suppress(OSError):
        now = _note(file, file.read_bytes(), purpose).encode()
        return now in notes if purpose else any(note.startswith(now) for note in notes)
    return False


def _check(file: Path, purpose: str) -> None:
    if file.is_dir():
        raise InputError(f"{file}: is a folder, and the output must name a file.")
    if purpose != RUN:
        _require_no_part_of_a_run(file)
    if file.is_file() and not _is_stream(file):
        is_audio = file.suffix.lower() in sound.SUFFIXES if is_url(file) else sound.is_audio(file)
        if is_audio and not (file.parent / FOLDER_MARK).exists():
            raise InputError(f"{file}: the output must not name an audio file.")


def _require_no_part_of_a_run(path: Path) -> None:
    spellings = [path] if is_url(path) else [_real(path.parent) / path.name, _real(path)]
    if any(map(run_files.owner, spellings)):
        raise InputError(f"{path}: a run needs it, or a saved model. Choose another name.")
    if file := next((each for each in path.parents if not is_url(each) and each.is_file()), None):
        raise InputError(f"{file}: is a file, not a folder.")


def _is_spare(file: Path, content: bytes, purpose: str) -> bool:
    """Whether nothing is lost if `content` replaces the file."""
    return file.read_bytes() in (content, b"") or bool(is_unchanged(file, purpose))


def _is_stream(file: Path) -> bool:
    """A device or a pipe, such as `/dev/stdout`. It must be written to, and never replaced."""
    if is_url(file) or not file.exists():
        return False
    return not file.is_file() or file.parent in (Path("/dev"), Path("/dev/fd"))


def _note(file: Path, content: bytes, purpose: str) -> str:
    """It holds the name too, so a user makes an output their own by renaming it."""
    return f"{hashlib.sha256(content).hexdigest()} {fingerprint(file.name)} {purpose}"


def _note_file(file: Path) -> Path:
    """In the cache, so that the user's folders stay clean. Machines share only a bucket."""
    if is_url(file):
        return file.parent / ".written" / file.name
    return cache_dir() / "written" / fingerprint(str(_real(file)))


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # `resolve` raises on a loop of links.


def _identity(path: Path) -> object:
    with contextlib.suppress(OSError):
        if not is_url(path):
            return path.stat().st_dev, path.stat().st_ino
    return str(path).rstrip("/")
