"""Finding a corpus's files in folders and zips."""

import hashlib
import lzma
import os
import shutil
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath

from lungjax.io.errors import InputError
from lungjax.io.storage import checksums, run_files
from lungjax.io.storage.atomic import build_once

MAX_ZIP_BYTES = 32 * 2**30
MAX_ZIP_FILES = 200_000
MAX_ZIP_DEPTH = 3
UNZIPPED = "unzipped"  # The folder of the cache that zips are unpacked in.
THREADS = min(8, os.cpu_count() or 1)

_CLUTTER = (
    *("__MACOSX", "__pycache__", "$RECYCLE.BIN", "System Volume Information", "lost+found"),
    *("Thumbs.db", "desktop.ini", "Icon\r"),
)


def find(
    path: Path, cache: Path, wanted: Callable[[str], bool], broken_links: bool = False
) -> list[Path]:
    """The files under a folder or zip whose names are `wanted`. Zips are unpacked into `cache`.

    A run's files are not among them, nor is a folder that we have filled.

    Args:
        broken_links: Whether links that lead nowhere are among them.
    """
    try:
        if path.is_dir():
            skipped = {cache.resolve()} - {path.resolve()}
            found = _through_zips(path, cache, wanted, skipped, MAX_ZIP_DEPTH)
            return [file for file in found if broken_links or file.exists()]
        if path.is_file() and (path.suffix.lower() == ".zip" or _starts_as_zip(path)):
            folder = _unzip(path, cache, wanted)
            return list(_through_zips(folder, cache, wanted, set(), MAX_ZIP_DEPTH - 1))
        path.stat()
    except FileNotFoundError as error:
        raise InputError(f"{error.filename}: no such file or folder.") from error
    except OSError as error:
        raise InputError(f"{error.filename or path}: cannot be read ({error.strerror}).") from error
    raise InputError(f"{path}: neither a folder nor a zip, nor a manifest or annotation file.")


def make_once(
    folder: Path, fill: Callable[[Path], object], fits: Callable[[Path], bool] = lambda _: True
) -> Path:
    """Has `fill` make a folder of the cache, unless it is there and agrees with its checksums.

    Args:
        fits: A further check, for a folder from before there were checksums.
    """
    sums, memo = (folder.with_name(f".{folder.name}.{end}") for end in ("checksums", "memo"))

    def build(draft: Path) -> None:
        draft.mkdir()
        fill(draft)
        checksums.record(draft, sums)

    def is_whole(_: Path) -> bool:
        return not checksums.damaged(folder, sums, memo) and fits(folder)

    try:
        return build_once(folder, build, is_whole)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{folder.parent}: cannot write to the cache ({cause}).") from error


def _starts_as_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def is_clutter(name: str) -> bool:
    """Whether a file or folder is hidden, or is something that a system leaves behind."""
    return name.startswith((".", "~$")) or name in _CLUTTER


def walk(
    folder: Path,
    skip: Callable[[str], bool] = is_clutter,
    on_error: Callable[[Path, OSError], object] | None = None,
    seen: set[Path] | None = None,
) -> Iterator[Path]:
    """The files below a folder, in order of name, without those of a run or a marked folder.

    Args:
        skip: Whether to pass over a file or folder of this name.
        on_error: Is told of each folder that cannot be read. Without it, the error is raised.
        seen: The folders not to enter, by their real paths. Links can form a loop.
    """
    seen = set() if seen is None else seen
    if (real := folder.resolve()) in seen:
        return
    seen.add(real)
    try:
        entries = {path: path.is_dir() for path in sorted(folder.iterdir()) if not skip(path.name)}
    except OSError as error:
        if not on_error:
            raise
        on_error(folder, error)
        return
    names = [path.name for path in entries if entries[path] or path.name in run_files.NAMES]
    ours = run_files.skipped(folder, names)
    for path in (path for path in entries if path.name not in ours):
        yield from walk(path, skip, on_error, seen) if entries[path] else [path]


def _through_zips(
    folder: Path, cache: Path, wanted: Callable[[str], bool], seen: set[Path], depth: int
) -> Iterator[Path]:
    for path in walk(folder, seen=seen):
        if not path.is_file():
            if wanted(path.name) and not path.exists():
                yield path
        elif depth and (path.suffix.lower() == ".zip" or _is_bare_zip(path)):
            yield from _through_zips(_unzip(path, cache, wanted), cache, wanted, seen, depth - 1)
        elif wanted(path.name):
            yield path


def _is_bare_zip(path: Path) -> bool:
    """Download links often save a zip under a name without a suffix."""
    return not path.suffix and os.access(path, os.R_OK) and _starts_as_zip(path)


def _unzip(path: Path, cache: Path, wanted: Callable[[str], bool]) -> Path:
    """Unpacks the wanted files and inner zips, once, into a folder named after their checksums."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = _members(path, archive, wanted)

            def fill(folder: Path) -> None:
                for name, member in members.items():
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as source, (folder / name).open("wb") as target:
                        shutil.copyfileobj(source, target)

            listing = sorted((str(name), m.CRC, m.file_size) for name, m in members.items())
            key = hashlib.sha256(repr(listing).encode()).hexdigest()[:16]
            return make_once(cache / UNZIPPED / key, fill)
    except InputError:  # A full disk or a limit. It is a ValueError too.
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        EOFError,
        RuntimeError,
        ValueError,
    ) as error:
        raise InputError(f"{path}: cannot be unzipped, and may be cut off ({error}).") from error


def _members(
    path: Path, archive: zipfile.ZipFile, wanted: Callable[[str], bool]
) -> dict[PurePosixPath, zipfile.ZipInfo]:
    listed = archive.infolist()
    if len(listed) > MAX_ZIP_FILES or sum(m.file_size for m in listed) > MAX_ZIP_BYTES:
        raise InputError(
            f"{path}: expands past the limit of {MAX_ZIP_BYTES >> 30} GiB or {MAX_ZIP_FILES} files."
        )
    names = [PurePosixPath(member.filename.replace("\\", "/")) for member in listed]
    marked = {name.parent for name in names if name.name == run_files.FOLDER_MARK}
    members = {}
    for name, member in zip(names, listed, strict=True):
        if name.is_absolute() or ".." in name.parts or name.as_posix()[1:2] == ":":
            raise InputError(f"{path}: its entry {member.filename!r} points outside the zip.")
        if not name.parts or member.is_dir() or any(map(is_clutter, name.parts)):
            continue
        if marked.intersection(name.parents):
            continue
        if wanted(name.name) or name.name in run_files.RECORDS or name.suffix.lower() == ".zip":
            if member.flag_bits & 1:
                raise InputError(f"{path}: needs a password. Unzip it first.")
            members[PurePosixPath(path.stem.strip("."), name)] = (
                member  # The stem may name a split.
            )
    return members
