"""Tells our outputs from a user's labels, so that a search for data can pass over them.

Tables go by their headings, which survive a spreadsheet. A label track looks like anyone's, so it
goes by the note that `outputs.write` left, and without one, by its times.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from lungjax.io import outputs
from lungjax.io.errors import InputError
from lungjax.io.tables import table_files
from lungjax.io.tables.text import read_text

TRACK = re.compile(r"\.labels(\.old-\d+)?\.txt$")
FRAME = 16
"""Milliseconds. The bundled models' events start and end at multiples of it."""

_HEADINGS = (
    {"task", "split", "recording", "predicted"},  # A run's predictions.csv.
    {"item", "set", "fold", "recording"},  # `splits`
    {"study", "system", "test_set"},  # `report`
    {"file", "label", "breaths_per_minute", "reason"},  # `predict`
)
_SCREEN = "A research tool's predictions, not a diagnosis."
_NO_SIGNAL = "no usable signal"
_CLUE = re.compile(r"\bp[\W_]|predicted|fold|test.set|breaths.per.minute", re.I)
_JSON = re.compile(
    r'\s*(\[\s*\{\s*"file":.*?"duration":.*?"label":.*?"probabilities":\s*\{'  # `predict`
    r'|\{\s*"format":\s*\d+,\s*"(commands|systems|source|protocol|synthetic|task|config|stages)"'
    r'|\{\s*"corpora":\s*\[)',  # `audit`
    re.DOTALL,
)
_LINE = re.compile(r"(\d+\.\d{3})000\t(\d+\.\d{6})\t([^\t]+)")


def outputs_among(files: Collection[Path]) -> set[Path]:
    """The files that lungjax wrote."""
    noted = {file: outputs.is_unchanged(file) for file in files}
    found = {file for file in files if noted[file] or _is_table_of_ours(file)}
    tracks = {file: _evidence(file) for file in files if noted[file] is None}
    # One label for a whole recording may be anyone's, unless it lies among tracks of ours.
    sure = any(each == "sure" for each in tracks.values())
    return found | {file for file, each in tracks.items() if each and sure}


def doubtful_tracks(files: Iterable[Path]) -> list[Path]:
    """The label tracks that `predict` may have written, though nothing shows it."""
    return [file for file in files if _evidence(file) and outputs.is_unchanged(file) is None]


def superseded(files: Collection[Path]) -> set[Path]:
    """Those `NAME.old-N` that have a newer version among `files`. The others stand in for NAME."""

    def age(file: Path) -> float:
        kept = outputs.KEPT.search(file.stem)
        return -int(kept[1]) if kept else -float("inf")

    newest = {original(file): file for file in sorted(files, key=age, reverse=True)}
    return set(files) - set(newest.values())


def original(file: Path) -> Path:
    """The name that a file had before an output took it."""
    return file.with_name((outputs.KEPT.sub("", file.stem) or file.stem) + file.suffix)


def _is_table_of_ours(file: Path) -> bool:
    if file.suffix.lower() not in table_files.SUFFIXES:
        return False
    try:
        if file.suffix.lower() != ".xlsx":
            text = read_text(file)
            if _JSON.match(text[:2000]) or _SCREEN in text[-200:]:
                return True
            if not _CLUE.search(text[:5000]):  # Most tables need not be parsed.
                return False
        table = table_files.read(file, _rate)
    except InputError:
        return False
    if not (table.header and _rate(table.header.cells)):  # JSON always has a header.
        return any(_SCREEN[:15] in " ".join(row.cells) for row in table.rows[-1:])
    headings = list(map(_plain, table.header.cells))
    if _rate(headings) > 1:
        return True
    # Columns may have been deleted. Then a label with its own column of probabilities tells.
    column = headings.index("label")
    labels = {_plain(row.cells[column]) for row in table.rows if column < len(row.cells)}
    return any(label == _plain(_NO_SIGNAL) or f"p_{label}" in headings for label in labels)


def _rate(cells: Sequence[str]) -> int:
    headings = set(map(_plain, cells))
    if any(headings >= ours for ours in _HEADINGS):
        return 2
    return headings >= {"file", "label"} and sum(each.startswith("p_") for each in headings) > 1


def _plain(cell: str) -> str:
    """`P Normal` and `p.normal`, as people and R respell it, are `p_normal`."""
    return re.sub(r"[\W_]+", "_", cell.strip().lower())


def _evidence(file: Path) -> str:
    """`sure`, `maybe` or nothing. A person's times are hardly ever whole frames of a model."""
    try:
        lines = read_text(file).splitlines() if TRACK.search(file.name) else []
    except InputError:
        return ""
    events = [found for line in lines if (found := _LINE.fullmatch(line))]
    if not events or len(events) < len(lines):
        return ""
    # The last time may be the recording's end.
    *times, _ = sorted({round(1e6 * float(event[k])) for event in events for k in (1, 2)})
    if any(time % (1000 * FRAME) for time in times):
        return ""
    uneven = sum(time % 100_000 > 0 for time in times)
    return "sure" if uneven > 2 or events[0][3] == _NO_SIGNAL else "maybe"
