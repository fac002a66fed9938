"""Our own records: written whole or not at all, and stating their format.

What a user may have put in the way is not looked at here: see `lungjax.io.outputs`.
"""

import contextlib
import csv
import io
import json
from pathlib import Path
from typing import Any

from lungjax.io.errors import InputError
from lungjax.io.storage.atomic import atomic

RESTORE = (
    "Restore it from a copy, or repeat the command that wrote it. For a run, that is also "
    "`lungjax --config=RUN/config.json --workdir=RUN` with its --data."
)
"""What to do about a damaged file of a run or a model."""


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as draft:
        draft.write_bytes(content)


def to_json(content: object) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def read_csv(path: Path) -> list[dict[str, str]]:
    """Reads one of a run's tables, with its cells as they are written."""
    text = path.read_bytes().decode("utf-8-sig", "surrogateescape")
    if text.endswith("\n") and text.count("\n") > 1 and "\0" not in text:
        with contextlib.suppress(csv.Error, ValueError):
            header, *rows = filter(None, csv.reader(io.StringIO(text, newline=""), strict=True))
            return [dict(zip(header, row, strict=True)) for row in rows]
    raise InputError(f"{path}: damaged: it does not agree with what lungjax wrote. {RESTORE}")


def read_json(path: Path, newest: int, advice: str = RESTORE) -> dict[str, Any]:
    """Reads one of our JSON files, whose `format` may be at most `newest`."""
    try:
        content = json.loads(path.read_bytes())
        version = int(content["format"])
    except OSError as error:  # A driver of fsspec may leave `strerror` out.
        missing = isinstance(error, FileNotFoundError) and "No such file or directory"
        raise InputError(f"{path}: {error.strerror or missing or error}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: damaged, or not written by lungjax. {advice}") from None
    if version > newest:
        raise InputError(
            f"{path}: has format {version}, and this lungjax reads up to {newest}. Upgrade lungjax."
        )
    return content
