"""Anyone's table of true and predicted classes."""

import dataclasses
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from lungjax.io.errors import InputError
from lungjax.io.tables import columns, table_files
from lungjax.io.tables.columns import Columns
from lungjax.io.tables.table_files import Row

_CLASS = "(labels?|class(es)?|y|values?)?"
HEADINGS = {
    "label": (
        f"y(true|test)|(true|actual|target|ref(erence)?|gold|expected|gt|(ground)?truth)s?{_CLASS}"
        f"|{_CLASS}true",
        "labels|class|y|observed|obs",
    ),
    "predicted": (f"{_CLASS}pred(icted|iction|ict)?s?{_CLASS}|yhat", "outputs?|estimated?"),
    "patient": ("patientid", columns.PATIENT),
    "split": (),
    "task": (),
    "item": (),
    "set": (),
}


@dataclasses.dataclass(frozen=True)
class PredictionTable:
    """A table whose columns are known.

    Attributes:
        positions: Of the columns in `HEADINGS` that it has.
        notes: Warnings about how it was read.
    """

    header: Row
    rows: Sequence[Row]
    positions: dict[str, int]
    notes: Sequence[str] = ()

    def column(self, name: str) -> list[str]:
        """A cell for each row, by a name in `HEADINGS` or by a heading. Empty if there is none."""
        position = self.positions.get(name) if name in HEADINGS else self.header.cells.index(name)
        return [
            row.cells[position] if position is not None and position < len(row.cells) else ""
            for row in self.rows
        ]

    def warnings(self, used: Collection[str] = ()) -> list[str]:
        """The notes, and the columns that are neither known nor among the headings `used`."""
        unused = columns.unused(self.header, self.rows, self.positions.values())
        return [*self.notes, *columns.unused_warning([h for h in unused if h not in used])]


def read(
    path: Path, given: Columns, is_class: Callable[[str], bool], needed: Sequence[str]
) -> PredictionTable:
    """Reads the table. Two or three columns need no header: label, predicted and patient.

    Args:
        given: The user's `--columns`.
        is_class: Whether a cell is known to name a class, and so is no heading.
        needed: The columns that it must have.
    """
    columns.check(given, HEADINGS)
    named = columns.by_heading(given)

    def rate(cells: Sequence[str]) -> int:
        found = columns.match(cells, HEADINGS, named)
        return all(name in found for name in needed)

    table = table_files.read(path, rate)
    header, rows, notes = table.header, table.rows, columns.unused_warning((), table.other_sheets)
    if rows and not header:
        rows = table_files.without_titles(rows)
        if named or "item" in needed or _is_header(rows, is_class):
            header, *rows = rows
        else:
            header = columns.numbered(rows)
            if not given:
                given = _by_position(rows)
                notes.append(f"There is no header, so the columns are taken as {', '.join(given)}.")
    if not (header and rows):
        raise InputError(f"{path}: holds no predictions.")
    positions = columns.positions(header, columns.match(header.cells, HEADINGS, given), given)
    if lacking := [name for name in needed if name not in positions]:
        raise columns.missing(header, lacking)
    if not given:  # Joined files repeat their header.
        rows = [row for row in rows if row.cells != header.cells] or rows
    for row in rows:
        if table.separator and any(row.cells[len(header.cells) :]):
            raise InputError(f"{row.place}: has more cells than columns.")
    return PredictionTable(header, rows, positions, notes)


def _is_header(rows: Sequence[Row], is_class: Callable[[str], bool]) -> bool:
    """A first row is one if it has a known heading, or nothing that could be a class."""
    first, below = rows[0].cells, {cell.casefold() for row in rows[1:] for cell in row.cells}
    others = [cell for cell in first if not (is_class(cell) or cell.casefold() in below)]
    return len(others) == len(first) or bool(columns.match(others, HEADINGS, {}))


def _by_position(rows: Sequence[Row]) -> dict[str, str]:
    first = rows[0]
    filled = [cell for cell in first.cells if cell]
    if len(filled) > 1 and filled == [str(i) for i in range(len(filled))]:
        raise InputError(
            f"{first.place}: {','.join(filled)} is ambiguous: it may be the header that pandas "
            "writes, or a first item. Write the header label,predicted. Or add "
            "--columns=label=0,predicted=1 if it is a header, and "
            "--columns='label=#1,predicted=#2' if it is an item."
        )
    if not 2 <= len(first.cells) <= 3 or not all(first.cells):
        raise columns.missing(first, ("label", "predicted"))
    return {name: f"#{i}" for i, name in enumerate(list(HEADINGS)[: len(first.cells)], 1)}
