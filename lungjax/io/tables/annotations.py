"""Labelled stretches of audio, from a manifest or from what an annotation tool wrote."""

import collections
import dataclasses
import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from lungjax.io.audio import sound
from lungjax.io.errors import InputError, unknown
from lungjax.io.tables import annotation_rows, columns, layouts, reviews, times
from lungjax.io.tables.annotation_rows import BLANK, Annotation
from lungjax.io.tables.columns import Columns
from lungjax.io.tables.layouts import Layout
from lungjax.io.tables.table_files import Row

_NO_LABEL = re.compile(rf"{BLANK.pattern}|\?+", re.I)


@dataclasses.dataclass(frozen=True)
class Annotations:
    """What a file holds.

    Attributes:
        unlabelled: Rows that a tool wrote without a label. They are not among `rows`.
        points: Labels of an instant. They are not among `rows` either.
        void: The places of rows with neither a file nor a label, which are skipped.
        unused: The headings of the columns that were not read.
        other_sheets: The names of a workbook's sheets that were not read.
        tiers: The names of the tiers that were read.
        timelike: In a table without times, two unused headings that may be a start and an end.
    """

    rows: Sequence[Annotation] = ()
    unlabelled: Sequence[Annotation] = ()
    points: Sequence[Annotation] = ()
    void: Sequence[str] = ()
    unused: Sequence[str] = ()
    other_sheets: Sequence[str] = ()
    tiers: Sequence[str] = ()
    timelike: Sequence[str] = ()


def read(path: Path, given: Columns = {}, file: str = "") -> Annotations:
    """Reads a table of annotations. Faults in rows are left in the rows, to be listed together.

    Args:
        given: The user's `--columns`.
        file: The recording that the table is about, in case it has no column for that.
    """
    if not (layout := layouts.find(path, given)):
        return Annotations()
    _check(layout, given, file)
    reviews.check(layout)
    rows = _body(layout)
    cells = [(row, annotation_rows.named_cells(row, layout)) for row in rows]
    void = [row.place for row, own in cells if annotation_rows.is_void(own, layout)]
    cells = [(row, own) for row, own in cells if not annotation_rows.is_void(own, layout)]
    tiers = list(dict.fromkeys(own["tier"] for _, own in cells if own["tier"] and own["label"]))
    if tier := given.get("tier"):
        if tier not in tiers and (tiers or "tier" not in layout.positions):
            raise InputError(f"{path}: {unknown('tier', tier, tiers)}")
        cells, tiers = [(row, own) for row, own in cells if own["tier"] == tier], [tier]
    found = annotation_rows.parse(cells, layout, file)
    if untimed := "start" not in layout.positions and given.get("start") != "":
        _check_whole_files(layout, found)
    groups, reviewed = collections.defaultdict(list), bool(reviews.own_columns(layout))
    for _, annotation in found:
        annotation = reviews.without_doubt(annotation) if reviewed else annotation
        if given.get("unlabelled") and _NO_LABEL.fullmatch(annotation.label or ""):
            annotation = dataclasses.replace(annotation, label=None)
        groups[_group(annotation) if layout.from_tool or reviewed else "rows"].append(annotation)
    return Annotations(
        **groups,
        void=void,
        unused=_unused(layout, rows, tier),
        other_sheets=layout.table.other_sheets,
        tiers=tiers,
        timelike=_timelike(layout, rows) if untimed else (),
    )


def _check(layout: Layout, given: Columns, file: str) -> None:
    has = layout.positions.keys()
    flags = [name in has or given.get(name) == "" for name in ("crackles", "wheezes")]
    lacks = {
        "file": "file" not in has and not file,
        "label": "label" not in has and not all(flags),
        "start": "start" not in has and "end" in has,
        "end": "start" in has and not has & {"end", "duration"},
    }
    if "file" not in has and file and not has & {"start", "end"} and lacks["label"]:
        lacks |= {"start": True, "end": True}
    if names := [name for name in lacks if lacks[name]]:
        guessed = layout.rows and layout.rows[0].place == layout.header.place
        error = columns.missing(layout.rows[0] if guessed else layout.header, names)
        advice = " Or name the table after its recording, and give the folder that holds both."
        advice *= names == ["file"]
        if "file" in names and "patient" in has:
            heading = layout.header.cells[layout.positions["patient"]]
            advice += (
                " If the table has a row for each patient, whose ID begins the files' names, "
                f"give {heading!r} as `file`."
            )
        raise InputError(f"{error}{advice}")


def _body(layout: Layout) -> list[Row]:
    """The rows without comments and repeated headers, and with a cell too many mended."""
    header, width = layout.header.cells, len(layout.header.cells)
    rows = [row for row in layout.rows if row.cells != header and not _is_comment(row)]
    if layout.table.separator and all(len(r.cells) > width and not r.cells[-1] for r in rows):
        rows = [Row(row.place, row.cells[:-1]) for row in rows]  # Each ends with a separator.
    if layout.table.separator and "file" in layout.positions:
        rows = [
            Row(row.place, _rejoined(row.cells, layout.positions["file"], width)) for row in rows
        ]
    return rows


def _is_comment(row: Row) -> bool:
    """A file's name may begin with `#` too, as may a row's number."""
    alone = not any(row.cells[1:]) and not row.cells[0].lower().endswith(sound.SUFFIXES)
    return row.cells[0].startswith("#" if alone else "# ")


def _rejoined(cells: tuple[str, ...], file: int, width: int) -> tuple[str, ...]:
    """Mends a file name that holds commas, as KAUH's do, and was written without quotes."""
    stop = file + 1 + max(0, len(cells) - width)
    ends = [cell.lower().endswith(sound.SUFFIXES) for cell in cells[file:stop]]
    if len(ends) > 1 and ends[-1] and not any(ends[:-1]):
        return (*cells[:file], ",".join(cells[file:stop]), *cells[stop:])
    return cells


def _group(annotation: Annotation) -> str:
    """Praat's tables show an empty label as `?`."""
    if annotation.fault:
        return "rows"
    if annotation.span and annotation.span[0] == annotation.span[1]:
        return "points"
    return "unlabelled" if annotation.label in ("", "?") else "rows"


def _check_whole_files(layout: Layout, found: Sequence[tuple[Row, Annotation]]) -> None:
    """Rows that differ, but are about one file, must have times in a column that was missed."""
    seen: dict[str, tuple[str, list[str]]] = {}
    used = set(layout.positions.values())
    for row, annotation in found:
        if annotation.file and not (annotation.span or annotation.fault):
            others = [cell for i, cell in enumerate(row.cells) if i not in used and cell]
            key = [(annotation.label or "").casefold().rstrip("."), *others]
            place, first = seen.setdefault(annotation.file, (row.place, key))
            if first != key:
                lines = " and ".join(each.rpartition(", ")[2] for each in (place, row.place))
                cause = f"{annotation.file} has several rows ({lines}), but no times were found"
                error = columns.missing(layout.header, ("start", "end"), cause)
                raise InputError(f"{error} If each row is a whole file, add --columns=start=.")


def _timelike(layout: Layout, rows: Sequence[Row]) -> list[str]:
    """Two unused columns side by side in which every row holds a time, and then a later one."""

    def rises(cells: Sequence[str]) -> bool:
        start, end, *_ = (*map(times.seconds, cells), None, None)
        return start is not None and end is not None and start < end

    for i, pair in enumerate(itertools.pairwise(layout.header.cells)):
        free = {i, i + 1}.isdisjoint(layout.positions.values())
        if free and all(rises(row.cells[i : i + 2]) for row in rows):
            return list(pair)
    return []


def _unused(layout: Layout, rows: Sequence[Row], tier: str | None) -> list[str]:
    """A column of tiers is used when it selects one, or when it is none of the user's own."""
    own = layout.table.header and layout.table.separator
    used = [i for name, i in layout.positions.items() if name != "tier" or tier or not own]
    used += [*layout.details.values(), *reviews.own_columns(layout)]
    return columns.unused(layout.header, rows, used)
