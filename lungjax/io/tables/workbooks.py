"""The cells of an xlsx workbook, as text."""

import bisect
import datetime
import itertools
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lungjax.io.errors import InputError

_MAX_COLUMNS = 256
_MAX_ROWS = 2**20
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")


def read(path: Path, max_bytes: int) -> dict[str, list[tuple[int, list[str]]]]:
    """Each sheet's rows that are not empty, with their numbers."""
    import openpyxl  # Slow to import, and seldom needed.

    found = {}
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > max_bytes:
                raise ValueError(f"it expands past the limit of {max_bytes >> 20} MiB")
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # Some programs state a wrong size.
                rows = sheet.iter_rows(max_col=_MAX_COLUMNS, values_only=True)
                texts = {
                    number: _texts(cells)
                    for number, cells in enumerate(itertools.islice(rows, _MAX_ROWS), 1)
                    if cells.count(None) < len(cells)
                }
                _fill_merged(texts, _merged(sheet))
                found[sheet.title] = list(texts.items())
    except Exception as error:  # openpyxl raises nearly anything on a damaged file.
        raise InputError(f"{path}: cannot be read as a workbook ({error}).") from error
    return found


def _merged(sheet: Any) -> list[tuple[int, int, int, int]]:
    """The left, top, right and bottom of each merged cell, counted from 1."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # A sheet that is read row by row does not list them.
        return [range_boundaries(cells.decode()) for cells in _MERGED.findall(source.read())]


def _fill_merged(rows: dict[int, list[str]], merged: Sequence[tuple[int, int, int, int]]) -> None:
    """Copies each merged cell's text to the cells that it covers.

    A title stays in its first column. Rows and columns that hold nothing of their own stay empty.
    """
    numbers = list(rows)
    used = {i for cells in rows.values() for i, text in enumerate(cells) if text}
    for left, top, right, bottom in merged:
        first = rows.get(top, [])
        if not (text := "".join(first[left - 1 : left])):
            continue
        is_title = sum(map(bool, first)) == 1
        covered = [i for i in used if left <= i + 1 <= (left if is_title else right)]
        for number in numbers[bisect.bisect_left(numbers, top) : bisect.bisect(numbers, bottom)]:
            rows[number] += [""] * (max(covered) + 1 - len(rows[number]))
            for i in covered:
                rows[number][i] = text


def _texts(cells: Sequence[object]) -> list[str]:
    """Up to the last cell that holds something."""
    width = 1 + max(i for i, cell in enumerate(cells) if cell is not None)
    return [_text(cell) for cell in cells[:width]]


def _text(cell: object) -> str:
    """Time cells become clock times. Some programs date them to the calendar's first day."""
    if isinstance(cell, datetime.datetime) and cell.date() <= datetime.date(1900, 1, 1):
        return str(cell.time())
    if isinstance(cell, datetime.timedelta) and cell.days > 0:
        hours, rest = str(cell - datetime.timedelta(cell.days)).split(":", 1)
        return f"{24 * cell.days + int(hours)}:{rest}"
    return "" if cell is None else str(cell)
