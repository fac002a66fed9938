"""CSV in which text stays text when a spreadsheet opens it."""

import csv
import io
from collections.abc import Mapping, Sequence

_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def to_csv(rows: Sequence[Mapping[str, object]]) -> str:
    """A header and the rows. Text that would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    columns = list(dict.fromkeys(name for row in rows for name in row))
    table: list[Sequence[object]] = [columns, *([row.get(c) for c in columns] for row in rows)]
    for cells in table:
        writer.writerow(
            f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA) else c for c in cells
        )
    return text.getvalue()
