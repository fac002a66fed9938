"""What a table says about a recording besides its labels: age, sex, and the user's own columns."""

import collections
import re
from collections.abc import Iterable, Mapping
from typing import Any

from lungjax.io.tables import layouts, table_files
from tfds_builders import reading

_SEXES = {
    **dict.fromkeys(("f", "female", "woman", "girl"), "F"),
    **dict.fromkeys(("m", "male", "man", "boy"), "M"),
}
_PER_YEAR = {"y": 1.0, "m": 12.0, "w": 365.25 / 7, "d": 365.25}
_AGE = re.compile(
    rf"(?P<number>{table_files.NUMBER}) ?(?P<unit>y|yrs?|years?|months?|weeks?|days?)?"
)
_OLDEST = 130


def settle(cells: Iterable[tuple[str, str, str]]) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """Each recording's fields, and warnings about the values that stay unknown.

    These never stop a table from being read, because most runs do not need them.

    Args:
        cells: A recording's name, a column's name and a value that is not missing.
    """
    values: dict[tuple[str, str], set[Any]] = collections.defaultdict(set)
    problems = collections.defaultdict(set)
    for recording, column, text in cells:
        if (value := _value(column, text)) is None:
            problems["Ages that are no number of years, and stay unknown"].add(repr(text[:40]))
        else:
            values[recording, column].add(value)
    found: dict[str, dict[str, Any]] = collections.defaultdict(dict)
    for (recording, column), own in sorted(values.items()):
        if len(own) > 1:
            problems[f"Recordings whose rows differ in `{column}`, left unknown"].add(recording)
        else:
            (found[recording][column],) = own
    warnings = [text for problem in problems for text in reading.note(problem, problems[problem])]
    return {recording: _fields(own) for recording, own in found.items()}, warnings


def _fields(values: Mapping[str, Any]) -> dict[str, Any]:
    known = {name: value for name, value in values.items() if name in layouts.DETAILS}
    return known | {"other": tuple(pair for pair in values.items() if pair[0] not in known)}


def _value(column: str, text: str) -> str | float | None:
    if column != "age":
        return _SEXES.get(text.casefold(), text) if column == "sex" else text
    if not (age := _AGE.fullmatch(text.casefold())):
        return None
    years = table_files.to_number(age["number"]) / _PER_YEAR[(age["unit"] or "y")[0]]
    return years if 0 <= years <= _OLDEST else None
