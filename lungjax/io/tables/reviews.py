"""The file of labels that a person downloads from the page of `lungjax predict`.

It is a manifest that also holds what is no label: the model's predictions, and rows without a
class, for a recording that the person was unsure of or an event that they removed.
"""

import dataclasses

from lungjax.io.errors import InputError
from lungjax.io.tables import columns
from lungjax.io.tables.annotation_rows import BLANK, Annotation
from lungjax.io.tables.layouts import Layout

NO_CLASS = ("unsure", "no usable signal")
"""What the person may say instead of a class."""

_PREDICTION = "modelprediction"
_OWN = ("review", _PREDICTION, "blind", "checksum")


def own_columns(layout: Layout) -> list[int]:
    """The positions of the page's own columns; none in any other table. Some may be deleted."""
    headings = [columns.bare(cell) for cell in layout.header.cells]
    found = [i for i, heading in enumerate(headings) if heading in _OWN]
    return found if len(found) > 1 else []


def check(layout: Layout) -> None:
    """Refuses to take the predictions for the labels."""
    column = layout.positions.get("label")
    if column in own_columns(layout) and columns.bare(layout.header.cells[column]) == _PREDICTION:
        raise InputError(
            f"{layout.header.place}: {layout.header.cells[column]!r} holds a model's predictions, "
            "which are not labels. A person's labels are in the column 'label'."
        )


def without_doubt(row: Annotation) -> Annotation:
    """Empties a label that is no class, such as `unsure` typed in a spreadsheet."""
    text = " ".join((row.label or "").casefold().split()).rstrip(".?")
    return dataclasses.replace(row, label="") if text in NO_CLASS or BLANK.fullmatch(text) else row
