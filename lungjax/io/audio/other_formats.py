"""Files that hold signals which the audio decoder does not read, and what to do with them."""

import contextlib
from collections.abc import Iterable
from pathlib import Path

_CONVERT = (
    "{} holds channels of signals, and is not read as audio. Save the sound's channel as WAV: "
    "in Python, read it with {} and write it with soundfile."
)


def advice(path: Path) -> str:
    """A message that names such a file, its format and the way out. Empty for any other file."""
    suffix = path.suffix.lower()
    with contextlib.suppress(OSError):
        with path.open("rb") as file:
            head = file.read(256)
        if head.startswith((b"0       ", b"\xffBIOSEMI")) and head[170:174:3] == b"..":  # A date.
            return f"{path}: {_CONVERT.format('an EDF or BDF file', 'pyedflib')}"
        signals = suffix in (".dat", ".mat") and not head.startswith(b"RIFF")
        if suffix == ".hea" or (signals and path.with_suffix(".hea").exists()):
            return f"{path}: {_CONVERT.format('a WFDB record', 'wfdb.rdrecord')}"
        if head.startswith(b"PAR1"):
            return f"{path}: a Parquet table. Commands that take --data read the audio inside it."
    return ""


def first_advice(paths: Iterable[Path]) -> str:
    return next(filter(None, map(advice, paths)), "")
