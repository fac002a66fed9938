"""Paths and URLs. A URL becomes a `UPath`, which reads like a `Path` through fsspec.

Files at a URL are written with `atomic`. What needs real files uses `copies`.
"""

import contextlib
import re
import uuid
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lungjax.io.errors import InputError, unknown

# `Path` turns `gs://bucket` into `gs:/bucket`, so one slash is enough. `C:/` is a drive.
_URL = re.compile(r"((?:\w+::)*[A-Za-z][A-Za-z0-9+.-]+):([/\\].*)", re.DOTALL)
_EXTRAS = {"gs": "gcs", "gcs": "gcs", "s3": "s3", "s3a": "s3"}


def locate(place: str | Path) -> Path:
    """The path or URL that a user gave. It need not exist, but its store must answer."""
    if not (found := _URL.fullmatch(str(place))):
        return Path(place).expanduser()
    scheme, rest = found[1].lower(), found[2].replace("\\", "/")
    if scheme in ("file", "local"):
        from urllib.request import url2pathname

        return Path(url2pathname(re.sub("^//(localhost(?=/))?", "", rest))).expanduser()
    url = f"{scheme}:{rest}" if rest.startswith("//") else f"{scheme}:/{rest}"
    for name in scheme.split("::"):
        _require_driver(name, url)
    if not rest.strip("/"):
        raise InputError(f"{url}: names no bucket or folder.")
    from upath import UPath

    # Other machines write there too, so no listing may be cached. SFTP's driver caches none.
    options: dict[str, Any] = {} if scheme in ("sftp", "ssh") else {"use_listings_cache": False}
    with as_bad_input(), failing_as(url, "cannot be reached"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "UPath .* not explicitly implemented")
        path: Any = UPath(url if scheme.startswith("http") else url.rstrip("/"), **options)
        with contextlib.suppress(FileNotFoundError):
            path.fs.info(path.path)
    return path


def is_url(place: object) -> bool:
    """Whether this is a URL. `locate` turns a `file://` one into a plain path."""
    return bool(_URL.fullmatch(str(place)))


def require_writable(folder: Path) -> None:
    """Writes and deletes a file at a URL, so that no work is done that could not be kept."""
    if not is_url(folder):
        return
    with TemporaryDirectory() as scratch, as_bad_input(), failing_as(folder, "cannot be written"):
        empty, probe = Path(scratch, "empty"), folder / f".probe-{uuid.uuid4().hex}"
        empty.touch()
        upload(empty, probe)
        delete(probe)


def upload(file: Path, url: Any) -> None:
    """Copies a file to a URL. An object store shows all of it or none."""
    with failing_as(url, "cannot be written"):
        try:
            url.fs.put_file(str(file), url.path)
        except FileNotFoundError:
            # A file server needs the folder first. In an object store, `mkdir` would make a bucket.
            if not url.fs.exists(url.anchor):
                raise FileNotFoundError("there is no such bucket") from None
            url.fs.makedirs(url.parent.path, exist_ok=True)
            url.fs.put_file(str(file), url.path)


def delete(url: Any) -> None:
    with failing_as(url, "cannot be deleted"), contextlib.suppress(FileNotFoundError):
        url.fs.rm_file(url.path)


@contextlib.contextmanager
def failing_as(url: object, problem: str) -> Iterator[None]:
    """Turns a driver's errors, which are of every kind, into an `OSError` that names the URL."""
    try:
        yield
    except Exception as error:
        first = error.__cause__ if isinstance(error, _StoreError) else error
        cause = " ".join(str(first).split())[:300].rstrip(".") or type(first).__name__
        raise _StoreError(0, f"{problem} ({cause})", str(url)) from first


@contextlib.contextmanager
def as_bad_input() -> Iterator[None]:
    """Blames a store's failure on the URL that the user gave."""
    try:
        yield
    except _StoreError as error:
        raise InputError(f"{error.filename}: {error.strerror}.") from error


class _StoreError(OSError):
    """A driver has failed."""


def _require_driver(scheme: str, url: str) -> None:
    import fsspec

    try:
        fsspec.get_filesystem_class(scheme)
    except ValueError:
        known = {*fsspec.available_protocols(), *fsspec.registry}
        raise InputError(f"{url}: {unknown('URL scheme', scheme, known)}") from None
    except ImportError as error:
        advice = f"pip install -e '.[{_EXTRAS[scheme]}]'" if scheme in _EXTRAS else error
        raise InputError(f"{url}: the driver for {scheme}:// is missing: {advice}") from None
