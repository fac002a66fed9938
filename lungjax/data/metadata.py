"""What is known of a recording besides its sound, as arrays for a model that asks for it."""

import contextlib
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from tfds_builders.records import Recording

KNOWN = "_known"
"""With this after its name, a column is 1 where it has a value, and otherwise 0."""


@dataclass(frozen=True)
class Column:
    """How one thing, such as the age or the sex, becomes an array.

    Attributes:
        categories: The training set's values, sorted, if they are text. Empty for numbers.
        fill: What stands for an unknown number: the training set's mean.
    """

    name: str
    categories: tuple[str, ...] = ()
    fill: float = 0.0

    def encode(self, values: Sequence[str]) -> np.ndarray:
        """`[rows]` numbers, or `[rows, categories]` one-hot rows, which are zero if unknown."""
        if self.categories:
            return (np.array(values, str)[:, None] == self.categories).astype(np.float32)
        return np.array([self.fill if n is None else n for n in map(_number, values)], np.float32)


def values_of(recording: Recording) -> dict[str, str]:
    """All that is known of it, by the names that a model may ask for."""
    found = dict(recording.other) | {
        "age": "" if recording.age is None else str(recording.age),
        "sex": recording.sex,
        "location": recording.location,
        "stethoscope": recording.device,
    }
    known = {name: value for name, value in found.items() if value}
    return {name + KNOWN: "1" for name in known} | known


def fit_columns(names: Collection[str], recordings: Iterable[Recording]) -> tuple[Column, ...]:
    """The columns of those `names` for which some of the training recordings have a value."""
    rows, columns = [values_of(recording) for recording in recordings] if names else [], []
    for name in sorted(names):
        values = [row[name] for row in rows if name in row]
        numbers = [number for number in map(_number, values) if number is not None]
        if len(numbers) < len(values):
            columns.append(Column(name, tuple(sorted(set(values)))))
        elif values:
            is_flag = name.endswith(KNOWN)
            columns.append(Column(name, fill=0.0 if is_flag else float(np.mean(numbers))))
    return tuple(columns)


def encode(
    columns: Sequence[Column], recordings: Sequence[Recording | None]
) -> dict[str, np.ndarray]:
    """Each column's array, with a row for each recording. Of None, nothing is known."""
    rows = [values_of(each) if each else {} for each in recordings] if columns else []
    return {c.name: c.encode([row.get(c.name, "") for row in rows]) for c in columns}


def _number(text: str) -> float | None:
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    return None
