"""Whom a system fails on: its results by stethoscope, age, sex, location or any other column."""

import collections
import math
from collections.abc import Mapping, Sequence

import numpy as np

from lungjax.evaluation.intervals import counted
from lungjax.evaluation.predictions import Predictions
from lungjax.evaluation.scores import Result
from lungjax.io.tables.table_files import to_number

AGES = {2: "under 2", 6: "2 to 5", 18: "6 to 17", 65: "18 to 64", math.inf: "65 and over"}
UNKNOWN, OTHERS = "unknown", "all others"
MOST_GROUPS = 12


def subgroups(
    predictions: Predictions, mask: np.ndarray, details: Mapping[str, Sequence[str]]
) -> list[Result]:
    """A result for each `group` of each column that it is `by`, if that column has several.

    Args:
        mask: The test items.
        details: By column, a cell for each of the predictions.
    """
    found = []
    for column, cells in details.items():
        groups, order = np.full(len(mask), "", object), list[str]()
        groups[mask], order = _grouped(column, np.array(cells)[mask].tolist())
        present = [name for name in (*order, UNKNOWN) if name in groups]
        for name in dict.fromkeys(present) if len(present) > 1 else ():
            rows = groups == name
            about = {"by": column, "group": name, "items": int(rows.sum())}
            found.append(about | counted(predictions, rows))
    return found


def age_group(age: float | None) -> str:
    return next((name for limit, name in AGES.items() if age is not None and age < limit), UNKNOWN)


def _grouped(column: str, cells: list[str]) -> tuple[list[str], list[str]]:
    """Each cell's group, and the groups in order. Many different numbers are cut into thirds."""
    counts = collections.Counter(filter(None, cells))
    numbers = {cell: to_number(cell) for cell in counts}
    is_numeric = all(map(math.isfinite, numbers.values()))
    order = sorted(counts, key=numbers.__getitem__ if is_numeric else None)
    if column == "age":
        names, order = {cell: age_group(age) for cell, age in numbers.items()}, list(AGES.values())
    elif len(counts) <= MOST_GROUPS:
        names = {cell: cell for cell in counts}
    elif is_numeric:
        thirds = np.array_split(np.array(order), 3)
        names = {str(cell): f"{third[0]} to {third[-1]}" for third in thirds for cell in third}
        order = list(dict.fromkeys(names.values()))
    else:
        largest = dict(counts.most_common(MOST_GROUPS - 1))
        names = {cell: cell if cell in largest else OTHERS for cell in counts}
        order = [*sorted(largest), OTHERS]
    return [names.get(cell, UNKNOWN) for cell in cells], order
