"""The parts that a report is made of, whatever its format. Only HTML shows the pictures."""

import contextlib
import math
import os
import urllib.parse
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from lungjax.evaluation.systems import System
from lungjax.io.storage.urls import is_url


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Text:
    text: str
    kind: Literal["plain", "warning", "command", "verdict"] = "plain"


@dataclass(frozen=True)
class Table:
    """Its first `left` columns are text, and the others numbers.

    Attributes:
        folded: Whether it starts closed on a page, and is left out on the screen.
        notes: The warnings that go with its figures.
        legend: How to read it, for a format in which it may float away from the text.
        spare: The headings of columns that a narrow page leaves out.
    """

    caption: str
    header: list[str]
    rows: list[list[str]]
    left: int = 1
    folded: bool = False
    notes: Sequence[str] = ()
    legend: str = ""
    spare: Sequence[str] = ()


@dataclass(frozen=True)
class Tiles:
    """Headline figures, each a title, a value and a remark."""

    tiles: list[tuple[str, str, str]]


@dataclass(frozen=True)
class Matrix:
    caption: str
    classes: list[str]
    counts: list[list[int]]


@dataclass(frozen=True)
class Axis:
    title: str
    ticks: list[float]

    @classmethod
    def over(cls, title: str, values: Iterable[float]) -> "Axis":
        """A few round ticks that take in the values."""
        values = list(values)
        low, high = min(values), max(values)
        span = high - low or 10.0
        power = 10.0 ** math.floor(math.log10(span / 5))
        step = next(power * each for each in (1, 2, 5, 10) if power * each >= span / 5)
        first = math.floor(low / step)
        last = max(math.ceil(high / step), first + 1)
        return cls(title, [round(k * step, 12) for k in range(first, last + 1)])

    def share(self, value: float) -> float:
        """Where a value lies, from 0 at the first tick to 1 at the last."""
        return (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])


@dataclass(frozen=True)
class Series:
    """`points` are `[count, 2]`. A `guide` is a dashed line that the legend leaves out."""

    name: str
    points: np.ndarray
    style: Literal["line", "dots", "both", "guide"] = "line"


@dataclass(frozen=True)
class Plot:
    """An axis without a title is not drawn."""

    caption: str
    x: Axis
    y: Axis
    series: list[Series]


@dataclass(frozen=True)
class Estimate:
    label: str
    mean: float
    seeds: list[float]
    interval: list[float] | None
    published: float | None


@dataclass(frozen=True)
class Estimates:
    """A row for each system, or for each value of a swept `field`."""

    caption: str
    axis: Axis
    rows: list[Estimate]
    field: str = ""


@dataclass(frozen=True)
class Sound:
    """A spectrogram and perhaps its audio, both in base 64: a PNG and a WAV.

    Attributes:
        span: The seconds of the recording at its left and right edges.
    """

    caption: str
    remark: str
    image: str
    audio: str
    span: tuple[float, float]


@dataclass(frozen=True)
class Cards:
    """Things that stand side by side, as many as fit."""

    cards: list[Matrix | Plot | Estimates | Sound | Table]


@dataclass(frozen=True)
class Links:
    """For each system's name, the title and the relative address of each run's page."""

    rows: dict[str, list[tuple[str, str]]]

    @classmethod
    def between(cls, page: Path, systems: Sequence[System]) -> "Links":
        rows: dict[str, list[tuple[str, str]]] = {}
        for system, run in ((each, one) for each in systems for one in each.runs):
            with contextlib.suppress(ValueError):  # They are on different drives.
                if run.folder and is_url(run.folder) == is_url(page):
                    way = os.path.relpath(
                        str(run.folder / "report.html"), str(page.parent.resolve())
                    )
                    address = urllib.parse.quote(os.fsencode(way.replace(os.sep, "/")))
                    title = run.name if run.seed is None else f"seed {run.seed}"
                    rows.setdefault(system.name, []).append((title, address))
        return cls(rows)


Block = Heading | Text | Table | Tiles | Cards | Links


def table(
    caption: str, rows: Sequence[Mapping[str, object]], left: int = 1, folded: bool = False
) -> Table:
    """A table from rows by column. Columns that hold only None are left out."""
    header = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    cells = [[cell(row[name]) for name in header] for row in rows]
    return Table(caption, header, cells, left, folded)


def cell(value: object) -> str:
    """A count, a figure, an interval or text."""
    if isinstance(value, list):
        return " to ".join(map(cell, value))
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:z.1f}"
    return "-" if value is None else str(value)
