"""Headings for the exports that have none: Audacity's, ELAN's, DCASE's and ICBHI's."""

import re
from collections.abc import Sequence

from lungjax.io.audio import sound
from lungjax.io.tables import columns, table_files, times
from lungjax.io.tables.columns import Columns
from lungjax.io.tables.table_files import Row, Table


def split(table: Table, given: Columns) -> tuple[Row, list[Row]]:
    """A header and the rows below it. Where no tool's layout fits, the first row is the header."""
    # Audacity may follow each label with a row of frequencies, which begins with a backslash.
    rows = [row for row in table.rows if row.cells[0] != "\\"] or list(table.rows)
    rows, width = table_files.without_titles(rows, _is_data), table_files.usual_width(rows)
    if columns.by_heading(given) != given:
        words = [set(_kinds(row)) == {"x"} for row in rows[:2]]
        return (rows[0], rows[1:]) if words == [True, False] else (columns.numbered(rows), rows)
    for top, row in enumerate(rows[: table_files.MAX_TITLE_LINES]):
        faulty = len(row.cells) == width and "t" in _kinds(row)  # No heading is a number.
        if (_is_data(row) or faulty) and not any(given.values()):
            body = rows[top:]
            if table.separator == " " and _kinds(row).startswith("tt") and not _has_flags(body):
                body = [Row(r.place, (*r.cells[:2], " ".join(r.cells[2:]))) for r in body]
            if headings := _guess(body, table.separator):
                return Row(row.place, headings), body
        if len(row.cells) == width:
            return row, rows[top + 1 :]
    return rows[0], rows[1:]


def _kinds(row: Row) -> str:
    """A letter for each cell: `t` for a time, `f` for a file's name, `x` for any other text."""
    suffixes = (*sound.SUFFIXES, ".eaf")
    return "".join(
        "f" if cell.lower().endswith(suffixes) else "x" if times.seconds(cell) is None else "t"
        for cell in row.cells
    )


def _is_data(row: Row) -> bool:
    """DCASE lists a recording without events by its name alone."""
    return "tt" in (kinds := _kinds(row)) or kinds == "f"


def _has_flags(rows: Sequence[Row]) -> bool:
    flags = ([table_files.to_number(cell) for cell in row.cells[2:]] for row in rows)
    return all(len(own) == 2 and set(own) <= {0, 1} for own in flags)


def _guess(rows: Sequence[Row], separator: str) -> tuple[str, ...]:
    timed = [kinds for row in rows if "tt" in (kinds := _kinds(row))]
    kinds = max(timed, key=len, default="")
    if kinds.startswith("tt"):
        return ("start", "end", *(("crackles", "wheezes") if _has_flags(rows) else ("label",)))
    if dcase := re.fullmatch(r"f(x?)tt[xt](.*)", kinds):
        return ("file", *[""] * len(dcase[1]), "start", "end", "label", *[""] * len(dcase[2]))
    if kinds == "fxtt":
        return ("file", "label", "start", "end")
    if kinds == "xtt" and 2 * len(timed) > len(rows):
        return ("label", "start", "end")
    if separator != " " and (elan := re.fullmatch(r"(x{1,2})(t{2,9})[xt](f{0,2})", kinds)):
        before, after = ("tier", "participant")[: len(elan[1])], ("file", "")[: len(elan[3])]
        if kinds == "xttx" and len({row.cells[0] for row in rows}) > 1:
            return ()  # The label may as well be the first cell as the last.
        cells = [row.cells[len(before) :][: len(elan[2])] for row in rows]
        if found := _elan_times(cells, len(elan[2])):
            return (*before, *found, "label", *after)
    return ()


def _elan_times(rows: Sequence[Sequence[str]], count: int) -> list[str]:
    """ELAN writes the start, the end and perhaps the duration, each in one to three formats."""
    values = [[times.seconds(cell) or 0.0 for cell in row] for row in rows if len(row) == count]

    def same(a: float, b: float) -> bool:
        return min(abs(a - b), abs(a - b / 1000)) < 0.002

    formats = 1
    while formats < count // 2 and all(same(row[0], row[formats]) for row in values):
        formats += 1
    if count not in (2 * formats, 3 * formats):
        return []
    if count == 3 * formats and not all(same(v[formats] - v[0], v[2 * formats]) for v in values):
        return []
    whole = all(cell.isdigit() for row in rows for cell in row[::formats])
    unit = " (ms)" * (whole and max(row[formats] for row in values) >= 100)
    rest = [""] * (formats - 1)
    return [f"start{unit}", *rest, f"end{unit}", *rest, *[""] * (count - 2 * formats)]
