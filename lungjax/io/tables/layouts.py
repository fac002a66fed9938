"""Which column of a table of annotations holds what: by its heading, or else by its place."""

import dataclasses
import difflib
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from lungjax.io.errors import InputError, unknown
from lungjax.io.tables import columns, headerless, table_files, times
from lungjax.io.tables.columns import OTHER, USUAL, Columns, Match
from lungjax.io.tables.table_files import Row, Table

_UNIT = "(time|zeit)?(in)?(s|secs?|seconds|sek|sekunden|ms|msec|milliseconds)?"
_CLOCK = "(hh?)?(mm|min)?(ss|sec)(ms|msec|s{2,3}|f{1,6}|mmm)?"
_ANY_UNIT = f"(time(stamp)?|s?zeit)?(in)?(s|secs?|seconds?|ms|msecs?|millis(econds?)?|{_CLOCK})?"
_OF = "(event|seg(ment)?|cycle|breath|region|label|annotation|interval|sound|time|t)"
_SOUND = "(lung|breath|respiratory|adventitious)?sounds?"
HEADINGS = {
    "file": (
        "(audio|wav|sound|recording)?(file(name|path)?|path)|audio|wav|recording(name|id)?"
        "|datei(name)?|pfad",
        f"beginpath|(audio|file)?url|({_SOUND}|audio|wav|file|clip|record)(id|name)|fname"
        "|fichier|archivo|arquivo",
        "beginfile|fileupload|clip|record",
    ),
    "label": (
        "labels?|class(name)?|category|diagnosis|sound(type)?|klasse|befund|diagnose",
        f"(event|scene|class|audio|cycle)(labels?|type|class)|{_SOUND}(type|class|label)?"
        "|findings?|choices?|classe|clase|etiqueta|étiquette",
        "annotations?(value)?|text|event|tags?|type|value|mark",  # These count only beside times.
    ),
    "patient": (columns.PATIENT,),
    "split": ("set|subset|partition|traintest",),
    "start": (
        f"(start|begin|beginn|anfang|onset){_UNIT}",
        f"([tx]min|{_OF}?(start|beg(in(ning)?)?|onset|anfang)(of{_OF})?){_ANY_UNIT}",
        f"{_OF}?(from|t0|von|d[eé]but|tempsdedépart|in[ií][cz]io){_ANY_UNIT}|(start|begin)samples?",
    ),
    "end": (
        f"(end|ende|stop|offset){_UNIT}",
        f"([tx]max|{_OF}?(end|stop|offset|finish)(of{_OF})?){_ANY_UNIT}",
        f"{_OF}?(to|t1|until|bis|(tempsde)?fin|fine|fim){_ANY_UNIT}|(end|stop)samples?",
    ),
    "duration": (f"{_OF}?(dur(ation)?|len(gth)?|delta|dauer|dur[eé]e){_ANY_UNIT}",),
    "crackles": ("(has|is|.+choice)?crackles?(flag|present|presence)?",),
    "wheezes": ("(has|is|.+choice)?wheez(es?|ing)(flag|present|presence)?",),
    "tier": ("tier(name|id)",),
    "fileoffsets": (),  # Raven's, where its other times run on through a sequence of files.
}
DETAILS = {
    "age": ("(patient|subject)?age(in)?(y|yrs?|years?|months?|weeks?|days?)?|alter|edad|âge",),
    "sex": ("(patient|subject)?(sex|gender)|geschlecht|sex[eo]",),
    "location": ("(chest|auscultation|recording)(location|position|point)|auscultationsite",),
    "device": ("stethoscope(model|type|name)?|(recording)?(device|equipment)|stethoskop",),
}
"""Columns that describe a recording, named as its fields are. They never decide a layout."""
OPTIONS = {"tier": None, "unit": tuple(times.UNITS), "unlabelled": ("keep",)}
"""Names in `--columns` that take a value and no heading, each with its valid values."""
NAMES = (*(name for name in HEADINGS if name not in ("fileoffsets", *OPTIONS)), *OPTIONS, *DETAILS)
COMPLETE, PLAIN = 20, 30
"""Ratings of a header: it has all the columns needed; it calls `file` and `label` as is usual."""

_TIMES = ("start", "end", "duration")
_FLAGS = ("crackles", "wheezes")
_RAVEN_OR_ELAN = re.compile(r"selection|begintime(hh|ss|msec).*")
_TOOLS_OWN = re.compile(r"|selection|view|channel|(begin|end|duration|file) .*|.*\(.*\)", re.I)
_JSON_CELL = re.compile(r"""(\[\s*)?\{\s*["']|^\[\s*["'].*\]$|^\[\]$""")


@dataclasses.dataclass(frozen=True)
class Layout:
    """A table whose columns are known.

    Attributes:
        positions: Of the columns in `HEADINGS` that it has.
        details: The positions of those in `DETAILS`, and of the user's own.
        units: Of bare numbers in each column of times.
        from_tool: Whether an annotation tool wrote it, which may leave stretches without a label.
    """

    header: Row
    rows: Sequence[Row]
    table: Table
    positions: dict[str, int]
    details: dict[str, int]
    units: dict[str, str]
    from_tool: bool


def is_json(cell: str) -> bool:
    return bool(_JSON_CELL.match(cell))


def rate(cells: Sequence[str], given: Columns) -> int:
    """How well a row serves as the header of a table of annotations."""
    if any(map(_JSON_CELL.search, (cell[:80] for cell in cells))):
        return 0
    found = _match(cells, columns.by_heading(given))
    if all(name in found and found[name].rank <= USUAL for name in ("file", "label")):
        return PLAIN
    if "file" in found and ("label" in found or found.keys() >= set(_FLAGS)):
        return COMPLETE
    return len(found) if len(found) > 1 else 0


def find(path: Path, given: Columns) -> Layout | None:
    """The layout of a file's table, which may lack columns that are needed. None if it is empty."""
    given = {"device" if name == "stethoscope" else name: text for name, text in given.items()}
    for name in given.keys() - NAMES:
        _check_own(name, given[name])
    for name, valid in OPTIONS.items():
        if valid and name in given and given[name] not in valid:
            raise unknown(f"value in --columns={name}=", given[name], valid)
    table = table_files.read(path, lambda cells: rate(cells, given))
    if not (table.header or table.rows):
        return None
    named = {name: heading for name, heading in given.items() if name not in OPTIONS}
    header, rows = (table.header, table.rows) if table.header else headerless.split(table, named)
    extra = {name: named.pop(name) for name in list(named) if name not in HEADINGS}
    positions = columns.positions(header, _chosen(header, rows, given), named)
    bare = {columns.bare(cell) for cell in header.cells}
    raven_or_elan = "start" in positions and any(map(_RAVEN_OR_ELAN.fullmatch, bare))
    regions = _json_columns(rows)
    if not positions.keys() & {"label", *_FLAGS} and "label" not in given:
        # The annotator names a tier, a column or a control freely. If there is one, it is that.
        spare = [i for i, cell in enumerate(header.cells) if not _TOOLS_OWN.fullmatch(cell[:80])]
        choices = set(regions or spare * raven_or_elan) - set(positions.values())
        if len(choices) == 1:
            positions["label"] = choices.pop()
    units = {
        name: given.get("unit") or times.unit_of(header.cells[positions[name]])
        for name in positions.keys() & {*_TIMES, "fileoffsets"}
    }
    if "samples" in units.values() and set(units.values()) != {"samples"}:
        raise InputError(f"{header.place}: only some of the times are sample numbers.")
    from_tool = (
        raven_or_elan
        or not table.header
        or _is_audition(header.cells)
        or bool(bare & {"tmin", "xmin", "eventlabel", "leadtime"})
        or positions.get("label") in regions
    )
    details = _details(header, extra, positions.values())
    return Layout(header, rows, table, positions, details, units, from_tool)


def _check_own(name: str, heading: str) -> None:
    """Refuses a name for a column of the user's own that looks like a slip for a known one."""
    if name.isidentifier() and name not in HEADINGS and columns.bare(name) == columns.bare(heading):
        return
    usual = {known: patterns[:1] for known, patterns in (HEADINGS | DETAILS).items()}
    near = difflib.get_close_matches(name, NAMES, cutoff=0.8) or columns.match([name], usual, {})
    if near:
        raise InputError(
            f"Unknown name in --columns '{name}'. Did you mean {' or '.join(sorted(near))}? "
            "For a column of your own, choose another name."
        )
    if not (heading and name.isidentifier()):
        raise unknown("name in --columns", name, NAMES)


def _details(header: Row, given: Columns, used: Collection[int]) -> dict[str, int]:
    """A column that two headings fit is not read, unless the user chooses one."""
    free = ["" if i in used else cell for i, cell in enumerate(header.cells)]
    found = columns.match(free, {n: DETAILS[n] for n in DETAILS.keys() - given.keys()}, {})
    found = {name: each for name, each in found.items() if len(each.positions) == 1}
    named = columns.match(header.cells, dict.fromkeys(given, ()), given)
    return columns.positions(header, found | named, given)


def _is_audition(cells: Sequence[str]) -> bool:
    """Adobe Audition's markers. Their `Type` is the kind of marker, and their `Name` the label."""
    return {"name", "start", "time format"} <= {cell.casefold() for cell in cells}


def _match(cells: Sequence[str], given: Columns) -> dict[str, Match]:
    """Headings that could mean other things count only beside those that they belong with."""
    if _is_audition(cells):
        given = {"label": "Name", **given}
    found = columns.match(cells, HEADINGS, {n: h for n, h in given.items() if n not in OPTIONS})
    if (given.get("duration") or given.get("start") == "") and "end" not in given:
        found.pop("end", None)
    offset = "end" in found and columns.bare(cells[found["end"].positions[0]]).startswith("offset")
    if offset and "duration" in found and "start" not in found and not given.keys() & _TIMES:
        found["start"] = found.pop("end")  # Beside a duration, an offset is where it begins.
    timed = "start" in found and bool(found.keys() & {"end", "duration"})
    loose = () if timed else ("start", "end", "label")
    return {n: m for n, m in found.items() if n not in loose or m.rank <= OTHER}


def _chosen(header: Row, rows: Sequence[Row], given: Columns) -> dict[str, Match]:
    """The matches, without the columns that others make needless."""
    found, needless = _match(header.cells, given), set[str]()
    for name in found.keys() & _TIMES:
        headings = [columns.bare(header.cells[i]) for i in found[name].positions]
        stems = {re.sub(f"{_ANY_UNIT}$", "", heading) for heading in headings}
        if len(stems) == 1 and len(set(headings)) > 1:  # ELAN writes a time in several formats.
            found[name] = Match(found[name].rank, found[name].positions[:1])
    if "label" in found:
        vague = found["label"].rank > OTHER and found.keys() >= set(_FLAGS)
        needless |= {"label"} if vague or any(map(given.get, _FLAGS)) else set(_FLAGS)
    if "end" in found or "start" not in found:
        needless.add("duration")
    if "start" not in found:
        needless.add("tier")
    if "start" in found and found["start"].rank > OTHER and not _holds_times(rows, found["start"]):
        needless |= set(_TIMES)
    return {name: each for name, each in found.items() if name not in needless or name in given}


def _holds_times(rows: Sequence[Row], column: Match) -> bool:
    cells = (row.cells[i] for row in rows for i in column.positions if i < len(row.cells))
    return any(times.seconds(cell) is not None for cell in cells)


def _json_columns(rows: Sequence[Row]) -> list[int]:
    """The columns that hold Label Studio's regions or choices; those with labels, if any."""
    cells = [(i, cell) for row in rows for i, cell in enumerate(row.cells) if is_json(cell)]
    return sorted({i for i, cell in cells if "labels" in cell} or {i for i, _ in cells})
