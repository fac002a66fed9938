"""How an item is named and described, in a table of splits or of predictions."""

import collections
from collections.abc import Iterable
from typing import TYPE_CHECKING

from lungjax.settings import Settings

if TYPE_CHECKING:
    from lungjax.data.dataset import Dataset

DETAILS = ("device", "age", "sex", "location")
"""What a corpus may know of a recording. A manifest's own columns follow these."""
OURS = (
    *("item", "task", "set", "split", "fold", "recording", "patient", "start", "end"),
    *("label", "predicted", "clip"),
)
"""The other columns of our tables, besides those of probabilities."""


def item_names(spans: Iterable[tuple[str, float, float]]) -> list[str]:
    """A stable name for each recording, start and end. It has the times in milliseconds.

    >>> item_names([("a", 0.036, 0.579), ("b", 0, 2), ("b", 0, 2)])
    ['a_36-579', 'b_0-2000', 'b_0-2000_2']
    """
    names, seen = [], collections.Counter[str]()
    for recording, start, end in spans:
        name = f"{recording.strip()}_{round(1000 * start)}-{round(1000 * end)}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return names


def item_rows(dataset: "Dataset") -> list[Settings]:
    """For each item of the dataset: its name, its place, its patient, and what else is known."""
    spans = [(i.recording.name, round(i.start, 6), round(i.end, 6)) for i in dataset.items]
    rows = []
    for item, name, (_, start, end) in zip(dataset.items, item_names(spans), spans, strict=True):
        recording = item.recording
        row: Settings = {"item": name, "recording": recording.name, "patient": item.patient}
        row |= {"start": start, "end": end} | {key: getattr(recording, key) for key in DETAILS}
        if len(dataset.task.corpora) > 1:  # No two corpora share a stethoscope.
            row["device"] = f"{recording.corpus}/{recording.device}".removesuffix("/")
        rows.append(row | {_own(key): value for key, value in recording.other})
    return rows


def is_detail(heading: str) -> bool:
    return heading not in OURS and not heading.startswith("p_")


def _own(name: str) -> str:
    return name if is_detail(name) and name not in DETAILS else f"own_{name}"
