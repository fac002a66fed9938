"""The one reader of tables, as editors, spreadsheets and annotation tools save them."""

import collections
import csv
import dataclasses
import io
import itertools
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from lungjax.io.errors import InputError
from lungjax.io.tables import parquet_tables, tool_files, workbooks
from lungjax.io.tables.apostrophes import strip_apostrophe
from lungjax.io.tables.text import MAX_BYTES, read_text

SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".xlsx", ".parquet", ".json", ".jsonl"),
    *(".textgrid", ".table", ".eaf", ".ann", ".lab", ".srt", ".vtt"),
)
MAX_TITLE_LINES = 50
NUMBER = r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?"

_COMMENT = re.compile(r"\s*#(?![A-Z/0]+[!?]|N/A|NV|#+[\t,;])")  # But not a spreadsheet's errors.
_TWO_NUMBERS = re.compile(rf"\s*{NUMBER} +{NUMBER} ")
_MAX_CELLS = 2**24


@dataclasses.dataclass(frozen=True)
class Row:
    """A line's cells, and its place ("file, line 3") for messages."""

    place: str
    cells: tuple[str, ...]


@dataclasses.dataclass(frozen=True)
class Table:
    """A file's rows that are not empty.

    Attributes:
        header: None if no row was recognised as one. `rows` then begins with any titles.
        separator: Between cells; empty for a workbook or a tool's own format.
        other_sheets: The names of a workbook's sheets that hold something else.
    """

    header: Row | None
    rows: Sequence[Row]
    separator: str = ""
    other_sheets: Sequence[str] = ()


Rating = Callable[[Sequence[str]], int]
"""How well a row's cells serve as the header: 0 if not at all, and more for better."""


def read(path: Path, rate: Rating, rows: bool = True) -> Table:
    """Reads delimited text, a workbook, Parquet, a TextGrid, an ELAN file or JSON.

    The header is the first of the best rated rows near the top. It decides the separator, so a
    cell may hold any other without quotes. Without a header, the lines decide by majority.

    Args:
        rows: Whether the rows below a header are needed. Faults in them are raised only if so.
    """
    if path.suffix.lower() == ".xlsx":
        return _from_workbook(path, rate)
    if path.suffix.lower() == ".parquet":
        named = parquet_tables.read(path)
        numbered = enumerate(zip(*named.values(), strict=True), 1)
        return Table(_row(str(path), named), [_row(f"{path}, row {n}", c) for n, c in numbered])
    lines = io.StringIO(read_text(path), newline=None).readlines()
    text = "".join(lines)
    if (records := tool_files.parse(text, path)) is not None:
        keys = list(dict.fromkeys(key for _, cells in records for key in cells))
        if len(keys) * len(records) > _MAX_CELLS:
            raise InputError(f"{path}: past the limit of {_MAX_CELLS:,} cells for a table.")
        found = [
            _row(f"{path}, {place}", [cells.get(k, "") for k in keys]) for place, cells in records
        ]
        return Table(_row(str(path), keys) if found else None, found)
    ratings = {
        (top, separator): rate(next(_csv([line], separator)))
        for (top, line), separator in itertools.product(enumerate(lines[:MAX_TITLE_LINES]), "\t;,|")
        if separator in line and len(line) < csv.field_size_limit()
    }
    if any(ratings.values()):
        top, separator = max(ratings, key=ratings.__getitem__)
        header, *below = _records(path, lines if rows else lines[: top + 1], top, separator)
        return Table(header, [row for row in below if any(row.cells)], separator)
    return _headed(*_by_majority(path, text), rate)


def read_rows(path: Path) -> list[Row]:
    """Splits a file into trimmed cells, leaving out empty rows, `#` comments and empty margins."""
    return _by_majority(path, read_text(path))[0]


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest number of cells; of equally common ones, that of the later rows."""
    return collections.Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def without_titles(
    rows: Sequence[Row], is_data: Callable[[Row], bool] = lambda _: False
) -> list[Row]:
    """Drops the rows at the top that are narrower than the table."""
    width = usual_width(rows)
    return list(itertools.dropwhile(lambda row: len(row.cells) < width and not is_data(row), rows))


def select(rows: Sequence[Row], columns: Mapping[str, str]) -> list[Row]:
    """Drops the titles and header above a table, and orders its cells as `columns`.

    Args:
        rows: From `read_rows`.
        columns: For each column, a pattern for its heading and one for its values. Without a
            header, the table starts at the first row whose first cell, or half of whose cells,
            hold such values; so a faulty first row is not taken for a title.
    """
    for index, row in enumerate(rows):
        pairs = zip(columns.values(), row.cells, strict=False)
        hits = [bool(re.fullmatch(values, cell, re.IGNORECASE)) for values, cell in pairs]
        if hits[0] or 2 * sum(hits) >= max(len(columns), len(row.cells)):
            return list(rows[index:])
        if order := _find_columns(row, columns):
            return [_reorder(below, order, len(row.cells)) for below in rows[index + 1 :]]
    return []


def to_number(text: str) -> float:
    """A number with a decimal point or comma; NaN for any other text."""
    return float(text.replace(",", ".")) if re.fullmatch(NUMBER, text) else math.nan


def number(text: str, place: str, what: str) -> float:
    """A finite number, or an error that calls it `what`."""
    if math.isfinite(value := to_number(text)):
        return value
    raise InputError(f"{place}: {what} must be a number, not {text[:40]!r}.")


def choice(
    text: str,
    valid: Collection[str],
    place: str,
    what: str,
    aliases: Mapping[str, str] | None = None,
) -> str:
    """The valid name that `text` spells, whatever its letter case and spaces."""
    if text in valid:
        return text
    names = {name: name for name in valid}
    for spelling, name in {**names, **(aliases or {})}.items():
        if "".join(spelling.casefold().split()) == "".join(text.casefold().split()):
            return name
    raise InputError(f"{place}: unknown {what} {text[:40]!r}. Expected one of: {', '.join(names)}.")


def _row(place: str, cells: Iterable[str]) -> Row:
    return Row(place, tuple(strip_apostrophe(c.replace("\u200b", "").strip()) for c in cells))


def _headed(rows: Sequence[Row], separator: str, rate: Rating) -> Table:
    ratings = [rate(row.cells) for row in rows[:MAX_TITLE_LINES]]
    if not any(ratings):
        return Table(None, rows, separator)
    top = ratings.index(max(ratings))
    return Table(rows[top], rows[top + 1 :], separator)


def _from_workbook(path: Path, rate: Rating) -> Table:
    sheets = {}
    for name, numbered in workbooks.read(path, MAX_BYTES).items():
        rows = [_row(f"{path}, row {number}", cells) for number, cells in numbered]
        if rows := [row for row in rows if any(row.cells)]:
            sheets[name] = _headed(rows, "", rate)
    ratings = {name: rate(t.header.cells) if t.header else 0 for name, t in sheets.items()}
    best = [name for name in sheets if ratings[name] == max(ratings.values())]
    if not best:
        return Table(None, [])
    if len(best) > 1 and ratings[best[0]]:
        raise InputError(f"{path}: {len(best)} of its sheets hold such a table. Join them.")
    name = max(best, key=lambda name: len(sheets[name].rows))
    return dataclasses.replace(sheets[name], other_sheets=[n for n in sheets if n != name])


def _csv(lines: Sequence[str], separator: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _records(path: Path, lines: Sequence[str], top: int, separator: str) -> Iterator[Row]:
    reader, start = _csv(lines[top:], separator), top
    try:
        for cells in reader:
            end = top + reader.line_num
            if end > start + 1:  # A cell of several lines, or a stray quote that swallows rows.
                list(_csv(lines[start:end], separator, strict=True))
            yield _row(f"{path}, line {start + 1}", cells)
            start = end
    except csv.Error as error:
        raise InputError(
            f"{path}, line {start + 1}: a quote is not closed, or a cell is too long ({error})."
        ) from error


def _by_majority(path: Path, text: str) -> tuple[list[Row], str]:
    lines = {
        number: line
        for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)
        if line.strip() and not _COMMENT.match(line)
    }
    votes = collections.Counter(_separator(line) for line in reversed(lines.values()))
    separator = max(votes, key=votes.__getitem__, default=" ")
    rows = []
    for number, line in lines.items():
        place = f"{path}, line {number}"
        if cells := _split(line, separator if separator in line else _separator(line), place):
            rows.append(Row(place, cells))
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(row.place, row.cells[margin:]) for row in rows], separator


def _separator(line: str) -> str:
    """The separator that one line suggests."""
    bare = re.sub(r'"[^"]*"', "x", line)
    if "\t" not in bare.strip() and _TWO_NUMBERS.match(bare):  # Times, then a label's free text.
        return " "
    for separator in ("\t", ";", "|"):
        if separator in bare.strip():
            return separator
    only_decimal_commas = len(bare.split()) > 1 and not re.search(r"(?<!\d),|,(?!\d)", bare)
    return "," if "," in bare and not only_decimal_commas else " "


def _split(line: str, separator: str, place: str) -> tuple[str, ...]:
    if separator == " ":
        line = " ".join(line.split())
    try:
        cells = next(_csv([line], separator, strict=separator == "\t"))
    except csv.Error as error:
        if separator != "\t" or len(line) > csv.field_size_limit():
            raise InputError(f"{place}: not a row of a table ({error}).") from error
        cells = line.split("\t")  # Audacity writes a label's quotes as they are.
    cells = [strip_apostrophe(cell.strip()) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


def _find_columns(row: Row, columns: Iterable[str]) -> list[int] | None:
    order = []
    for column in columns:
        hits = [i for i, cell in enumerate(row.cells) if re.search(column, cell, re.IGNORECASE)]
        if len(hits) != 1 or hits[0] in order:
            return None
        order += hits
    return order


def _reorder(row: Row, order: Sequence[int], width: int) -> Row:
    if len(row.cells) > width:
        raise InputError(f"{row.place}: {len(row.cells)} cells under a header of {width}.")
    return Row(row.place, tuple(row.cells[i] if i < len(row.cells) else "" for i in order))
