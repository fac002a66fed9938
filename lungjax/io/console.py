"""Output that survives any console's encoding, such as that of a pipe on Windows."""

import codecs
import io
import sys
from typing import TextIO

_PLAIN = {"─": "-", "━": "-", "…": "...", "±": "+/-", "≥": ">=", "≤": "<=", "→": "->"}
_ERRORS = "lungjax.plain"


def tolerate_any_encoding() -> None:
    """Has standard output and error write a stand-in for each character that they lack."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ERRORS)


def write(stream: TextIO, text: str, is_data: bool) -> None:
    """Data that is piped is written in UTF-8, as a file would be. Other text is for people."""
    if is_data and stream is sys.stdout and hasattr(stream, "buffer") and not stream.isatty():
        stream.flush()
        stream.buffer.write(encoded(text))
        return
    try:
        stream.write(text)
    except UnicodeEncodeError:
        stream.write(text.encode(stream.encoding, _ERRORS).decode(stream.encoding))


def encoded(text: str) -> bytes:
    """UTF-8, in which a file name of another encoding keeps its own bytes."""
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="backslashreplace")


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_PLAIN.get(c) or ascii(c)[1:-1] for c in lacking), error.end


codecs.register_error(_ERRORS, _stand_in)
