"""From a row's cells to its label and times."""

import ast
import collections
import dataclasses
import json
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from lungjax.io.tables import columns, layouts, times
from lungjax.io.tables.layouts import Layout
from lungjax.io.tables.table_files import Row

BLANK = re.compile(r"|-+|n/?a|nan|null", re.I)

_YES = re.compile(r"1([.,]0+)?|true|t|yes|y|x|\+|present|checked|ja|wahr|oui|vrai|s[ií]", re.I)
_NO = re.compile(r"0([.,]0+)?|false|f|no|n|-|absent|unchecked|nein|falsch|non|faux", re.I)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_NAMES = re.compile(r"\w*labels?|choices")
_CLASSES = ("normal", "crackle", "wheeze", "both")

Cells = dict[str, str]  # A row's cells by the names in `layouts.HEADINGS`; "" where it has none.


@dataclasses.dataclass(frozen=True)
class Annotation:
    """One row, as the user wrote it.

    Attributes:
        span: The start and the end in seconds; None for the whole file.
        label: None where there is none, and the user keeps such rows as unlabelled items.
        fault: Why the row could not be read, if so.
        in_samples: Whether `span` counts samples instead.
        details: Its cells in the layout's `details`, as pairs of a name and a text.
    """

    place: str
    file: str = ""
    label: str | None = ""
    span: tuple[float, float] | None = None
    patient: str = ""
    split: str = ""
    fault: str = ""
    in_samples: bool = False
    details: tuple[tuple[str, str], ...] = ()


def named_cells(row: Row, layout: Layout) -> Cells:
    own = {name: row.cells[i] for name, i in layout.positions.items() if i < len(row.cells)}
    return collections.defaultdict(str, own)


def is_void(cells: Cells, layout: Layout) -> bool:
    """Whether a row is about no recording, like that of a patient's own form in REDCap."""
    texts = (cells[name] for name in ("file", "label", "start", "end"))
    ticked = (cells[name] and not _NO.fullmatch(cells[name]) for name in ("crackles", "wheezes"))
    return "file" in layout.positions and not any(texts) and not any(ticked)


def parse(
    rows: Sequence[tuple[Row, Cells]], layout: Layout, file: str
) -> list[tuple[Row, Annotation]]:
    """Each annotation with its row. `file` stands in where the table has no column of files."""
    ticked = not any(_NO.fullmatch(own[n]) for _, own in rows for n in ("crackles", "wheezes"))
    return [(row, a) for row, own in rows for a in _annotations(row, own, layout, ticked, file)]


def _annotations(
    row: Row, cells: Cells, layout: Layout, ticked: bool, file: str
) -> list[Annotation]:
    """A row's annotations: one, unless its label is a list of regions."""
    file = cells["file"] if "file" in layout.positions else file
    base = Annotation(row.place, file, cells["label"], None, cells["patient"], cells["split"])
    in_samples = layout.units.get("start") == "samples"
    base = dataclasses.replace(base, in_samples=in_samples, details=tuple(_details(row, layout)))
    width, regions = len(layout.header.cells), layouts.is_json(cells["label"])
    try:
        if layout.table.separator and len(row.cells) > width:
            advice = "quote those that hold a separator"
            if not layout.table.header:
                advice = f"expected {', '.join(filter(None, layout.header.cells))}"
            raise ValueError(f"{len(row.cells)} cells under a header of {width}; {advice}")
        for name, text in cells.items():
            if "\n" in text and not (name == "label" and regions):
                raise ValueError(f"the {name} runs over several lines")
        base = dataclasses.replace(base, span=_span(cells, layout.units))
        if regions:
            return list(_regions(cells["label"], base)) or [dataclasses.replace(base, label="")]
        if "label" not in layout.positions:
            crackles, wheezes = (_flag(cells, n, layout, ticked) for n in ("crackles", "wheezes"))
            return [dataclasses.replace(base, label=_CLASSES[crackles + 2 * wheezes])]
        return [base]
    except ValueError as error:
        return [dataclasses.replace(base, fault=str(error))]


def _details(row: Row, layout: Layout) -> Iterator[tuple[str, str]]:
    """A bare age gets the unit that its heading states."""
    for name, i in layout.details.items():
        text = row.cells[i] if i < len(row.cells) else ""
        unit = name == "age" and re.search("month|week|day", layout.header.cells[i], re.I)
        yield name, f"{text} {unit[0]}" if unit and text[-1:].isdigit() else text


def _span(cells: Cells, units: dict[str, str]) -> tuple[float, float] | None:
    if all(BLANK.fullmatch(cells[name]) for name in units):
        return None

    def time(name: str) -> float:
        if (value := times.seconds(cells[name], units.get(name, "s"))) is None:
            raise ValueError(
                f"the {name.replace('fileoffsets', 'file offset')} must be a number or a clock "
                f"time, not {cells[name][:40]!r}"
            )
        return value

    start = time("start")
    end = round(start + time("duration"), 9) if "duration" in units else time("end")
    if units.get("end") == "ms" and _THOUSANDS.fullmatch(cells["end"]) and end - start < 0.02:
        raise ValueError(f"{cells['end']} ms is ambiguous; write it without a thousands separator")
    if "fileoffsets" in units and (offset := time("fileoffsets")) != start:
        return offset, round(offset + end - start, 9)
    return start, end


def _flag(cells: Cells, name: str, layout: Layout, ticked: bool) -> bool:
    """An empty cell means no only in a table that never writes a no."""
    text = cells[name]
    if name not in layout.positions or _NO.fullmatch(text) or (ticked and not text):
        return False
    if not _YES.fullmatch(text):
        raise ValueError(f"the flag for {name} must be 1 or 0, yes or no, not {text[:40]!r}")
    return True


def _regions(cell: str, base: Annotation) -> Iterator[Annotation]:
    """Label Studio's cell: regions with times and labels, or choices for the whole file."""
    try:
        parsed = _literal(cell)
        values: list[Any] = parsed if isinstance(parsed, list) else [parsed]
        if all(isinstance(value, str) for value in values):
            values = [{"labels": values}]
        for value in values:
            value = value["value"] if isinstance(value.get("value"), dict) else value
            names = next((value[key] for key in value if _NAMES.fullmatch(key)), None) or []
            label = "+".join(sorted(names)) if isinstance(names, list) else str(names)
            cells = {name: str(value.get(name, "")) for name in ("start", "end")}
            if not (span := _span(cells, dict.fromkeys(cells, "s"))) and len(value) > 1:
                raise ValueError(f"a region needs start and end, but has {columns.listed(value)}")
            label = label.encode(errors="replace").decode()
            yield dataclasses.replace(base, label=label, span=span or base.span)
    except (SyntaxError, TypeError, AttributeError, RecursionError, MemoryError) as error:
        raise ValueError(f"the label is no list of regions: {cell[:40]!r}") from error


def _literal(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:  # pandas writes such a cell as Python would.
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.literal_eval(text)
        except ValueError as error:
            raise SyntaxError from error
