"""Checksums of files and folders, by which damage is noticed."""

import concurrent.futures
import contextlib
import hashlib
import json
import os
import time
from collections.abc import Iterable
from pathlib import Path

from lungjax.io.errors import InputError
from lungjax.io.storage.records import write_text

_SETTLED_NS = 2 * 10**9  # A file changed this recently could change again under the same time.


def hashes(paths: Iterable[Path], memo: Path | None = None) -> dict[Path, str]:
    """Each file's SHA-256. `memo` keeps them, so that unchanged files are read only once."""
    try:
        known = json.loads(memo.read_bytes()) if memo else {}
    except (OSError, ValueError):
        known = {}
    stamps, settled = {}, set()
    try:
        for path in paths:
            stat = path.stat()
            stamps[path] = (
                f"{stat.st_ino} {stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns} {path}"
            )
            if time.time_ns() - stat.st_ctime_ns > _SETTLED_NS:
                settled.add(stamps[path])
        new = [path for path, stamp in stamps.items() if stamp not in known]
        with concurrent.futures.ThreadPoolExecutor() as pool:
            known.update(zip(map(stamps.get, new), pool.map(_sha256, new), strict=True))
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}).") from error
    if new and memo:
        with contextlib.suppress(OSError):  # The memo only saves time.
            memo.parent.mkdir(parents=True, exist_ok=True)
            partial = memo.with_suffix(f".{os.getpid()}")
            partial.write_text(json.dumps({stamp: known[stamp] for stamp in settled}))
            partial.replace(memo)
    return {path: known[stamp] for path, stamp in stamps.items()}


def record(folder: Path, sums: Path, memo: Path | None = None) -> None:
    """Writes the checksum of each file below `folder` into `sums`."""
    found = hashes([file for file in folder.rglob("*") if file.is_file()], memo)
    write_text(sums, json.dumps({f.relative_to(folder).as_posix(): found[f] for f in found}))


def damaged(folder: Path, sums: Path, memo: Path | None = None) -> list[Path]:
    """The files that are gone or changed since `record`. None are known where it never ran."""
    try:
        recorded = {folder / name: each for name, each in json.loads(sums.read_bytes()).items()}
    except FileNotFoundError:
        return []
    except (ValueError, AttributeError):  # Nothing vouches for any file.
        return [sums, *(file for file in folder.rglob("*") if file.is_file())]
    found = hashes(filter(Path.is_file, recorded), memo)
    return [file for file in recorded if found.get(file) != recorded[file]]


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
