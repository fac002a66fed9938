"""Fetches one file over HTTP: resumed, retried and checked."""

import dataclasses
import hashlib
import itertools
import re
import time
from collections.abc import Callable
from pathlib import Path

import requests
from rich import console, progress

from lungjax.io.errors import InputError
from lungjax.io.storage import files

PAUSES = (1, 2, 5, 10, 30)  # Seconds before each retry. Getting further starts them afresh.
TIMEOUT = 60  # Seconds of silence.
USER_AGENT = "lungjax (a research tool for lung sounds)"  # Some servers refuse that of `requests`.

_CHUNK = 2**16
_PASSING = (408, 425, 429, 500, 502, 503, 504)
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|\?xml|!--)", re.I)


@dataclasses.dataclass(frozen=True)
class Remote:
    """A published file, with its `algorithm:hex` checksum and its size in bytes where known."""

    name: str
    url: str
    checksum: str = ""
    size: int = 0


class FetchError(Exception):
    """Why a file could not be fetched, as a clause."""


class _PassingError(FetchError):
    """A failure that another attempt may get past."""


def fetch(remote: Remote, path: Path, check: Callable[[Path], None]) -> None:
    """Completes the file at `path`. One that fails its checks is fetched anew, once.

    Args:
        check: Raises `InputError` for a file with the wrong content.
    """
    if remote.checksum and _size(path) >= max(remote.size, 1) and not _fault(remote, path, check):
        return
    for _ in range(2):
        _complete(remote, path)
        if not (fault := _fault(remote, path, check)):
            return
        path.unlink()
    raise FetchError(fault)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _fault(remote: Remote, path: Path, check: Callable[[Path], None]) -> str:
    if remote.checksum:
        algorithm, expected = remote.checksum.split(":")
        with path.open("rb") as file:
            found = hashlib.file_digest(file, lambda: hashlib.new(algorithm, usedforsecurity=False))
        if found.hexdigest() != expected:
            return f"its {algorithm} checksum is {found.hexdigest()}, not {expected}"
    try:
        check(path)
    except InputError as error:
        if isinstance(error.__cause__, OSError):  # A full disk is no fault of the file's.
            raise
        return str(error).removeprefix(f"{path}: ").rstrip(".")
    return ""


def _complete(remote: Remote, path: Path) -> None:
    columns = (
        progress.TextColumn(remote.name, markup=False),
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
    )
    screen = console.Console(stderr=True, markup=False, highlight=False)
    with progress.Progress(*columns, console=screen, redirect_stdout=False) as bar:
        task = bar.add_task("", total=remote.size or None)
        furthest, pauses = _size(path), iter(PAUSES)
        while True:
            try:
                return _attempt(remote, path, lambda n, of: bar.update(task, completed=n, total=of))
            except requests.exceptions.SSLError as error:
                if "CERTIFICATE_VERIFY_FAILED" in str(error):
                    raise FetchError("the server's certificate is not valid") from error
                cause = "the secure connection failed"
            except requests.RequestException as error:
                cause = f"the connection failed ({type(error).__name__})"
            except _PassingError as error:
                cause = str(error)
            if _size(path) > furthest:
                furthest, pauses = _size(path), iter(PAUSES)
            if (pause := next(pauses, None)) is None:
                raise FetchError(cause)
            screen.print(f"{remote.name}: {cause}. Trying again in {pause} s.", soft_wrap=True)
            time.sleep(pause)


def _attempt(remote: Remote, path: Path, show: Callable[[int, int | None], None]) -> None:
    """Asks for the bytes that `path` lacks, and writes what comes."""
    held = _size(path)
    headers = {"User-Agent": USER_AGENT, "Accept-Encoding": "identity"}
    headers |= {"Range": f"bytes={held}-"} if held else {}
    with requests.get(remote.url, headers=headers, stream=True, timeout=TIMEOUT) as response:
        if remote.url.startswith("https:") and not response.url.startswith("https:"):
            raise FetchError("it redirects to an address without encryption")
        if response.status_code == 416 and held:  # Nothing is lacking; the checks will tell.
            return
        if response.status_code not in (200, 206):
            kind = _PassingError if response.status_code in _PASSING else FetchError
            raise kind(f"the server answers {response.status_code} {response.reason}")
        done, total = _extent(response)
        if done > held:
            path.unlink(missing_ok=True)
            raise _PassingError("the server sends another part than the one asked for")
        chunks = response.iter_content(_CHUNK)
        first = next(chunks, b"")
        if not first or (not done and _WEB_PAGE.match(first)):
            raise _PassingError(f"the server sends {'a web page' if first else 'nothing'} instead")
        total = remote.size or total
        with path.open("ab") as file:
            file.truncate(done)  # A server that ignores the range starts again.
            for chunk in itertools.chain([first], chunks):
                done += len(chunk)
                if done > (remote.size or files.MAX_ZIP_BYTES):
                    path.unlink()
                    raise FetchError("it is larger than it should be")
                file.write(chunk)
                show(done, total or None)
    if done < total:
        raise _PassingError(f"it ends after {done} of {total} bytes")


def _extent(response: requests.Response) -> tuple[int, int]:
    """Where in the file the body starts, and the file's size: 0 if that is not stated."""
    if response.status_code == 200:
        length = response.headers.get("Content-Length", "")
        return 0, int(length) if length.isdecimal() else 0
    if not (match := re.match(r"bytes (\d+)-\d+/(\d*)", response.headers.get("Content-Range", ""))):
        raise _PassingError("the server does not say which part it sends")
    return int(match[1]), int(match[2] or 0)
