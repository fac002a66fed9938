"""Finds a table's columns by their headings, or as the user names them with `--columns`."""

import collections
import dataclasses
import functools
import re
from collections.abc import Collection, Mapping, Sequence

from lungjax.io.errors import InputError, unknown
from lungjax.io.tables.table_files import Row

Columns = Mapping[str, str]
"""The user's heading for each column, as in `{"label": "Finding"}`. `#2` means the second column,
and an empty heading means that there is no such column."""

GIVEN, OWN, USUAL, OTHER = range(-1, 3)
"""Ranks of a heading: named by the user, the column's own name, its first pattern, its second."""

PATIENT = "(patient(en)?|subject|participant|person|proband)(id|no|nr|number|nummer|code)?|pid"
_MAX_NAMED = 30


@dataclasses.dataclass(frozen=True)
class Match:
    """The positions of the headings that fit a column best, and their rank."""

    rank: int
    positions: tuple[int, ...]


def parse(text: str | Columns) -> dict[str, str]:
    """Reads the value of `--columns`, or the mapping that stands for it.

    >>> parse("label=Sound, as heard,start=t0")
    {'label': 'Sound, as heard', 'start': 't0'}
    """
    if not isinstance(text, str):
        return {name: str(heading) for name, heading in text.items()}
    pairs = [pair.partition("=") for pair in re.split(r",(?=\s*\w+\s*=)", text) if pair.strip()]
    if not all(sign for _, sign, _ in pairs):
        raise InputError(f"--columns takes NAME=HEADING,..., as in label=Finding; not {text!r}.")
    return {name.strip().lower(): heading.strip() for name, _, heading in pairs}


def check(given: Columns, names: Collection[str]) -> None:
    """Refuses a name that this kind of table does not have."""
    for name in given:
        if name not in names:
            raise unknown("name in --columns", name, names)


def match(
    headings: Sequence[str], patterns: Mapping[str, tuple[str, ...]], given: Columns
) -> dict[str, Match]:
    """The columns that a header has.

    Args:
        patterns: For each column, patterns of the headings that may stand for it, best first.
            Headings are compared in lower case, without spaces and punctuation.
    """
    found = {}
    for name, heading in given.items():
        if name in patterns and heading and (positions := _positions(headings, heading)):
            found[name] = Match(GIVEN, positions)
    taken = {position for each in found.values() for position in each.positions}
    free = collections.defaultdict(list)
    for i, text in enumerate(headings):
        if i not in taken and len(text) < 80 and not text[:1].isdigit():
            free[text].append(i)
    for name in patterns.keys() - given.keys():
        ranks = {text: _rank(text, (name, *patterns[name])) for text in free}
        if fitting := {text: rank for text, rank in ranks.items() if rank is not None}:
            best = min(fitting.values())
            indices = (i for text in fitting if fitting[text] == best for i in free[text])
            found[name] = Match(best, tuple(sorted(indices)))
    return found


def positions(header: Row, found: Mapping[str, Match], given: Columns) -> dict[str, int]:
    """Each column's position. Raises if a named heading is absent, or if two fit one column."""
    for name, heading in given.items():
        if heading and name not in found:
            raise InputError(
                f"{header.place}: has no heading {heading!r}, which --columns gives for `{name}`. "
                f"Its headings are {listed(header.cells)}."
            )
    for name, each in sorted(found.items()):
        if len(each.positions) > 1:
            headings = " and ".join(repr(header.cells[i]) for i in each.positions[:5])
            raise InputError(
                f"{header.place}: {headings} could each be `{name}`. "
                f"Choose one, as in --columns={name}=#{each.positions[0] + 1}, or by its heading."
            )
    return {name: each.positions[0] for name, each in found.items()}


def missing(header: Row, names: Sequence[str], cause: str = "") -> InputError:
    """The error for a table in which these columns were not found."""
    cause = cause or f"found no column for {' or '.join(f'`{name}`' for name in names)}"
    return InputError(
        f"{header.place}: {cause}. The headings found are {listed(header.cells)}. "
        f"Name {'them' if names[1:] else 'it'} with "
        f"--columns='{','.join(f'{name}=HEADING' for name in names)}' "
        "(or, if the table has no header, with #1, #2, ... for HEADING)."
    )


def unused(header: Row, rows: Sequence[Row], used: Collection[int]) -> list[str]:
    """The headings of the other columns. One without a heading counts if it holds anything."""
    filled = {i for row in rows for i, cell in enumerate(row.cells) if cell}
    headings = dict(enumerate(header.cells))
    others = sorted((filled | {i for i in headings if headings[i]}) - set(used))
    return [headings.get(i) or f"#{i + 1}" for i in others]


def unused_warning(headings: Collection[str], sheets: Collection[str] = ()) -> list[str]:
    parts = {"Columns": (headings, " --columns=NAME=HEADING uses one."), "Sheets": (sheets, "")}
    return [
        f"{kind} that are not used: {len(names)} ({listed(names)}).{advice}"
        for kind, (names, advice) in parts.items()
        if names
    ]


def numbered(rows: Sequence[Row]) -> Row:
    """A header for rows that have none."""
    width = max(len(row.cells) for row in rows)
    return Row(rows[0].place, tuple(f"#{i + 1}" for i in range(width)))


def by_heading(given: Columns) -> dict[str, str]:
    """Those that the user names by a heading, and not by a number."""
    return {name: text for name, text in given.items() if not re.fullmatch(r"#\d+", text)}


def listed(texts: Collection[str]) -> str:
    shown = [repr(text[:60]) for text in list(texts)[:_MAX_NAMED]]
    return ", ".join(shown + ["..."] * (len(texts) > _MAX_NAMED))


def bare(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _positions(headings: Sequence[str], heading: str) -> tuple[int, ...]:
    exact = tuple(i for i, text in enumerate(headings) if text.strip() == heading)
    if not exact and re.fullmatch(r"#[1-9]\d{0,3}", heading):
        return (int(heading[1:]) - 1,) * (int(heading[1:]) <= len(headings))
    return exact or tuple(i for i, text in enumerate(headings) if bare(text) == bare(heading) != "")


@functools.lru_cache(maxsize=2**14)
def _rank(text: str, patterns: tuple[str, ...]) -> int | None:
    text = bare(text)
    return next((i for i, pattern in enumerate(patterns) if re.fullmatch(pattern, text)), None)
