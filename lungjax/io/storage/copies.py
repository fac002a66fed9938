"""Local copies of what lies at a URL, for code that needs real files."""

import contextlib
import json
import tempfile
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path, PureWindowsPath
from typing import Any

import filelock

from lungjax.io.errors import InputError
from lungjax.io.progress import say
from lungjax.io.storage import checksums
from lungjax.io.storage.atomic import atomic
from lungjax.io.storage.cache import cache_dir, fingerprint
from lungjax.io.storage.urls import as_bad_input, delete, failing_as, is_url, locate, upload

THREADS = 16
LOG_EVERY = 30.0
"""Seconds between two uploads of a log."""


class Copies:
    """Files and folders to read. Those at a URL are copied into the cache."""

    def __init__(self) -> None:
        self._urls: dict[str, str] = {}

    def get(self, place: str | Path, with_folder: Callable[[Path], bool] | None = None) -> Path:
        """A local path. `with_folder` says of a file whether the rest of its folder is needed."""
        path = locate(place)
        if not is_url(path):
            return path
        copy = _cached(path)
        if with_folder and copy.is_file() and with_folder(copy):
            return self.get(path.parent) / path.name
        self._urls[str(copy)] = str(path).rstrip("/")
        return copy

    def with_urls(self, text: str) -> str:
        """The text with each copy's URL in place of its path."""
        for copy, url in self._urls.items():
            text = text.replace(copy, url)
        return text

    @contextlib.contextmanager
    def naming_urls(self) -> Iterator[None]:
        """Has errors name the URLs that the user gave, and not their copies."""
        try:
            yield
        except InputError as error:
            error.args = (self.with_urls(str(error)),)
            raise


@contextlib.contextmanager
def local_copy(
    place: str | Path, with_folder: Callable[[Path], bool] | None = None
) -> Iterator[Path]:
    """One of `Copies`, with errors that name its URL."""
    copies = Copies()
    with copies.naming_urls():
        yield copies.get(place, with_folder)


@contextlib.contextmanager
def appending(log: Path) -> Iterator[Path]:
    """A local file to append to. An object store cannot append, so it gets the whole file again."""
    if not is_url(log):
        log.parent.mkdir(parents=True, exist_ok=True)
        yield log
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        copy, ended = Path(scratch, log.name), threading.Event()
        copy.write_bytes(log.read_bytes() if log.exists() else b"")

        def keep_uploading() -> None:
            last = False
            while not last:
                last = ended.wait(LOG_EVERY)
                with contextlib.suppress(OSError):  # No run should end for the sake of its log.
                    upload(copy, log)

        thread = threading.Thread(target=keep_uploading, daemon=True)
        thread.start()
        try:
            yield copy
        finally:
            ended.set()
            thread.join()


class WorkingCopy:
    """A local folder whose changes are sent to a URL. Other files at that URL are left alone."""

    def __init__(self, url: Path, folder: Path, names: Iterable[str]) -> None:
        """Fills the empty `folder` with those of the files and folders `names` that exist."""
        self._url, self._folder = url, folder
        for name in names:
            _download(url / name, folder / name, _listing(url / name))
        self._sent = self._stamps()

    def send(self, records: Sequence[str], check: Callable[[], None]) -> None:
        """Uploads what is new, and then deletes what is gone. It may be cut off at any moment.

        Args:
            records: Names of files that say that their folder is whole. They are uploaded last,
                in this order, and deleted first.
            check: Is called before each of these steps, and may raise.
        """
        now = self._stamps()
        new = {name for name in now if now[name] != self._sent.get(name)}
        gone = set(self._sent) - set(now)

        def in_order(names: set[str]) -> list[set[str]]:
            last = [{name for name in names if Path(name).name == each} for each in records]
            return [group for group in (names.difference(*last), *last) if group]

        # What was renamed must be safe before another file takes its place.
        kept = {name for name in new if ".old-" in Path(name).parts[0]}
        for group in in_order(kept) + in_order(new - kept):
            check()
            _in_threads(lambda name: upload(self._folder / name, self._url / name), group)
        for group in reversed(in_order(gone)):
            check()
            _in_threads(lambda name: delete(self._url / name), group)
        self._sent = now

    def _stamps(self) -> dict[str, tuple[int, int, int]]:
        stats = {file: file.stat() for file in self._folder.rglob("*") if file.is_file()}
        return {
            file.relative_to(self._folder).as_posix(): (stat.st_size, stat.st_mtime_ns, stat.st_ino)
            for file, stat in stats.items()
        }


def _cached(url: Path) -> Path:
    """Brings the cache's copy up to date. Only new, changed and damaged files are downloaded."""
    home = cache_dir() / "copies" / fingerprint(str(url))
    copy, memo = home / "files" / (_safe(url.name) or "bucket"), home / "stamps.json"
    with as_bad_input():
        if not (stamps := _listing(url)):
            raise InputError(f"{url}: no such file or folder.")
        home.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(home / ".lock"):
            known = {}
            with contextlib.suppress(OSError, ValueError):
                known = json.loads(memo.read_bytes())
            sums = home / "files", home / "checksums.json", home / "memo.json"
            damaged = set(checksums.damaged(*sums))
            for file in [file for file in (copy, *copy.rglob("*")) if file.is_file()]:
                name = file.relative_to(copy).as_posix()
                if name not in stamps or known.get(name) != stamps[name] or file in damaged:
                    file.unlink()
            with atomic(memo) as draft:  # A file that exists now has this stamp, also after a kill.
                draft.write_text(json.dumps(stamps))
            if missing := [name for name in stamps if not (copy / name).is_file()]:
                say(f"Copying {len(missing):,} file(s) from {url} into the cache.")
                _download(url, copy, missing)
            if missing or damaged:
                checksums.record(*sums)
    return copy


def _listing(url: Any) -> dict[str, str]:
    """A hash of each file's state, by its path below `url`. That is `.` for `url` itself."""
    with failing_as(url, "cannot be read"):
        try:
            own = url.fs.info(url.path)
        except FileNotFoundError:
            return {}
        if own["type"] == "file":
            return {".": fingerprint(str(own))}
        start = f"{url.path.rstrip('/')}/"
        found = url.fs.find(url.path, detail=True)
    names = {name.removeprefix(start): about for name, about in found.items()}
    return {name: fingerprint(str(about)) for name, about in names.items() if _safe(name)}


def _safe(name: str) -> str:
    """Nothing for a name that leads out of its folder, or that only marks an empty one."""
    path = PureWindowsPath(name)
    return "" if path.anchor or ".." in path.parts or name.endswith("/") else name


def _download(url: Any, copy: Path, names: Collection[str]) -> None:
    def get(name: str) -> None:
        source = url if name == "." else url / name
        with atomic(copy / name) as draft, failing_as(source, "cannot be read"):
            source.fs.get_file(source.path, str(draft))

    _in_threads(get, names)


def _in_threads(work: Callable[[str], None], names: Collection[str]) -> None:
    pool = ThreadPoolExecutor(THREADS)
    try:
        list(pool.map(work, names))
    finally:
        pool.shutdown(cancel_futures=True)
