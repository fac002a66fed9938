"""Text files, in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import re
from pathlib import Path

from lungjax.io.errors import InputError

MAX_BYTES = 64 * 2**20
MAX_LINES = 2**20

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Decodes UTF-8, UTF-16 or UTF-32, with or without a mark; failing those, Windows-1252."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: past the limit of {MAX_BYTES >> 20} MiB for a text file.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.rstrip(b"\0").count(0) > len(data) / 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Byte by byte, so that one line pasted from elsewhere does not garble the others.
        text = re.sub("[\udc80-\udcff]", _as_windows, data.decode(errors="surrogateescape"))
    text = text.rstrip("\0\x1a").replace("\ufeff", "").replace("\u200b", "")
    if "\0" in text or (data and not data.strip(b"\0")):
        raise InputError(f"{path}: not a text file, or a damaged one.")
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise InputError(f"{path}: past the limit of {MAX_LINES:,} lines for a text file.")
    return text


def _as_windows(byte: re.Match[str]) -> str:
    return byte[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")
