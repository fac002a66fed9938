"""Files that are whole or absent, whenever the process dies, and that state their format."""

import contextlib
import json
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import filelock

from tfds_builders.errors import InputError


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a draft path, to be made a file or a folder, and moves it to `path` on success.

    A file replaces an older one. Two writers of one path must hold a lock.
    """
    draft = path.with_name(f".{path.name}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    _remove(draft)
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        error.filename = error.filename or str(path)  # A failed write names no file by itself.
        raise
    finally:
        _remove(draft)


def build_once(path: Path, build: Callable[[Path], object]) -> Path:
    """Has `build` make `path` unless it exists. Other processes wait for the one that builds."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(path.with_name(f".{path.name}.lock")):
            if not path.exists():
                with atomic(path) as draft:
                    build(draft)
    return path


def write_text(path: Path, text: str) -> None:
    with atomic(path) as draft:
        draft.write_bytes(text.encode(errors="backslashreplace"))


def to_json(content: object) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def read_json(path: Path, newest: int) -> dict[str, Any]:
    """Reads one of our JSON files, whose `format` may be at most `newest`."""
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format"])
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: damaged, or not written by lungjax.") from None
    if version > newest:
        raise InputError(
            f"{path}: has format {version}, and this lungjax reads up to {newest}. Upgrade lungjax."
        )
    return content


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
