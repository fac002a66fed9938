"""A user's Parquet table, which may hold its audio inside, as Hugging Face's datasets do."""

import contextlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lungjax.io.errors import InputError
from lungjax.io.storage import files
from lungjax.io.storage.cache import cache_dir, fingerprint
from lungjax.io.tables.text import MAX_LINES


def has_audio(path: Path) -> bool:
    """Whether a file is a Parquet table with a column of audio."""
    with contextlib.suppress(InputError):
        if path.suffix.lower() == ".parquet":
            with _opened(path) as file:
                return bool(_audio_column(file))
    return False


def read(path: Path) -> dict[str, list[str]]:
    """Each column as text, with classes by name. Audio becomes `file`: its path in `unpack`."""
    with _opened(path) as file:
        audio = _audio_column(file)
        others = [field.name for field in file.schema_arrow if not _is_bulky(field.type)]
        found = {"file": _audio_names(path, file, audio)} if audio else {}
        for name, values in file.read(others).to_pydict().items():
            classes = _classes(file, name)
            heading = f"{name} (original)" if audio and name.lower() == "file" else name
            found[heading] = [_text(value, classes) for value in values]
        return found


def unpack(path: Path) -> Path:
    """Writes the table's audio to a folder in the cache, once."""

    def fill(folder: Path) -> None:
        for name, cell in _audio_cells(path):
            (folder / name).parent.mkdir(exist_ok=True)
            if cell.get("bytes"):
                (folder / name).write_bytes(cell["bytes"])
            elif cell.get("array") and cell.get("sampling_rate"):
                import soundfile

                rate = int(cell["sampling_rate"])
                soundfile.write(folder / name, cell["array"], rate, "FLOAT", format="WAV")

    status = path.stat()
    key = fingerprint(ascii(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return files.make_once(cache_dir() / files.UNZIPPED / key, fill)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import pyarrow.parquet  # Slow to import, and seldom needed.

    try:
        with path.open("rb") as source, pyarrow.parquet.ParquetFile(source) as file:
            if file.metadata.num_rows > MAX_LINES:
                raise ValueError(f"it is past the limit of {MAX_LINES:,} rows")
            yield file
    except (OSError, ValueError, pyarrow.ArrowException) as error:
        raise InputError(f"{path}: cannot be read as Parquet ({error}).") from error


def _fields(kind: Any) -> set[str]:
    return {kind.field(i).name for i in range(kind.num_fields)}


def _is_bulky(kind: Any) -> bool:
    return bool(_fields(kind) & {"bytes", "array"}) or "binary" in str(kind)


def _audio_column(file: Any) -> str:
    """Pictures are stored as audio is, so a column that is called audio comes first."""
    names = [
        field.name
        for field in file.schema_arrow
        if _fields(field.type) & {"bytes", "sampling_rate"}
        and _feature(file, field.name).get("_type", "Audio") == "Audio"
    ]
    return "audio" if "audio" in names else next(iter(names), "")


def _audio_names(path: Path, file: Any, column: str) -> list[str]:
    """The row's number keeps apart the clips that have one name, or none."""
    written = [""] * file.metadata.num_rows
    if "path" in _fields(file.schema_arrow.field(column).type):
        cells = file.read([f"{column}.path"])[column].to_pylist()
        written = [re.split(r"[/\\]", (cell or {}).get("path") or "")[-1] for cell in cells]
    names = (f"{row}-{name[-50:]}".rstrip("-. ") for row, name in enumerate(written, 1))
    return ["/".join(re.sub(r"[^-\w.]", "_", part) for part in (path.stem, n)) for n in names]


def _audio_cells(path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    with _opened(path) as file:
        column = _audio_column(file)
        names = _audio_names(path, file, column)
        batches = file.iter_batches(16, columns=[column])
        cells = (cell or {} for batch in batches for cell in batch[column].to_pylist())
        yield from zip(names, cells, strict=True)


def _feature(file: Any, column: str) -> dict[str, Any]:
    """What Hugging Face's library says about a column, if it wrote the file."""
    with contextlib.suppress(LookupError, TypeError, ValueError):
        return dict(
            **json.loads(file.schema_arrow.metadata[b"huggingface"])["info"]["features"][column]
        )
    return {}


def _classes(file: Any, column: str) -> dict[int, str]:
    """The names of a column's class numbers. There, -1 means that a row has no label."""
    feature = _feature(file, column)
    names = feature.get("feature", feature).get("names")
    return {-1: "", **dict(enumerate(names))} if isinstance(names, list) else {}


def _text(value: Any, classes: dict[int, str]) -> str:
    if isinstance(value, list):
        inner = [classes.get(each, each) if isinstance(each, int) else each for each in value]
        return json.dumps(inner, default=str)
    return (
        "" if value is None else str(classes.get(value, value) if isinstance(value, int) else value)
    )
