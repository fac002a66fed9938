"""Checks that a table has each item of a test set once, and nothing else."""

import collections
from collections.abc import Collection, Sequence

import numpy as np

from lungjax.evaluation.prediction_files import ItemTable
from lungjax.settings import require


def rows_of(
    table: ItemTable, test_set: Sequence[str], source: str, training: Collection[str] = ()
) -> np.ndarray:
    """The table's row for each item of the test set. Refuses a table with any other items.

    Args:
        source: What the test set comes from, for the message.
        training: The items that are known to be outside the test set.
    """
    counts, wanted, known = collections.Counter(table.names), set(test_set), set(training)
    others = [name for name in counts if name not in wanted]
    faults = {
        "missing": [name for name in test_set if name not in counts],
        "repeated": [name for name, count in counts.items() if count > 1],
        "from the training set": [name for name in others if name in known],
        "unknown": [name for name in others if name not in known],
    }
    lines = [
        f"  {len(names):,} {fault}: {', '.join(map(repr, names[:3]))}{', ...' * (len(names) > 3)}"
        for fault, names in faults.items()
        if names
    ]
    title = f"{table.path}: must have each of the {len(wanted):,} test items of {source} once."
    require(not lines, "\n".join([title, *lines]))
    rows = {name: row for row, name in enumerate(table.names)}
    return np.array([rows[name] for name in test_set])
