"""CSV in which text stays text when a spreadsheet opens it."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from lungjax.io.tables.apostrophes import add_apostrophe


def to_csv(rows: Sequence[Mapping[str, object]]) -> str:
    """A header and the rows. Text that would run as a formula gets a leading apostrophe."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    return _line(columns) + "".join(_line(map(row.get, columns)) for row in rows)


def _line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    # The writer quotes a carriage return only if its own lines end in one.
    csv.writer(text).writerow(add_apostrophe(c) if isinstance(c, str) else c for c in cells)
    return text.getvalue().removesuffix("\r\n") + "\n"
