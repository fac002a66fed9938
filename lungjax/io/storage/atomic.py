"""Files and folders that are whole or absent, whenever the process dies."""

import contextlib
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

from lungjax.io.progress import say
from lungjax.io.storage.urls import is_url, upload


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yields a draft path, to be made a file or a folder, and moves it to `path` on success.

    A file replaces an older one. Two writers of one path must hold a lock. At a URL, the draft
    must become a file.
    """
    if is_url(path):
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch, path.name)
            upload(Path(scratch, path.name), path)
        return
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


def build_once(
    path: Path, build: Callable[[Path], object], is_whole: Callable[[Path], bool] = lambda _: True
) -> Path:
    """Has `build` make `path` unless it is there and whole. Other processes wait for that."""
    if not (path.exists() and is_whole(path)):
        path.parent.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(path.with_name(f".{path.name}.lock")):
            if path.exists() and not is_whole(path):
                say(f"{path} is damaged, so it is made again.")
                _remove(path)
            if not path.exists():
                with atomic(path) as draft:
                    build(draft)
    return path


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
