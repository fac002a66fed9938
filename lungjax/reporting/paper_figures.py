"""Figures for a paper, as PDF, SVG or PNG: one of the systems, and one for each swept field."""

import io
import math
import re
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lungjax.evaluation import caveats
from lungjax.evaluation.rankings import by_test_set
from lungjax.evaluation.studies import Study
from lungjax.evaluation.systems import System, grouped
from lungjax.io.tables.table_files import to_number
from lungjax.reporting import plots
from lungjax.reporting.blocks import Estimates
from lungjax.reporting.comparison import main_rankings
from lungjax.reporting.score_tables import one_seed
from lungjax.settings import require

WIDTH = 6.5
"""In inches: the text of a page with one column."""
MAIN, PALE, PAPER, GREY = "#0d6e82", "#a9d2db", "#e07b00", "#5a6a72"
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "lungjax",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
}
_UNDATED = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": {}}


def figure_files(studies: Sequence[Study], out: Path, baseline: str = "") -> dict[Path, bytes]:
    """`out` shows the systems, and `NAME-FIELD` beside it the Score against each swept field."""
    rankings = main_rankings(studies, baseline)
    panels = [panel for ranking in rankings for panel in plots.estimates(ranking)]
    require(panels, f"{out}: there is no Score to draw.")
    systems = [system for ranking in rankings for system in ranking.systems]
    with matplotlib.rc_context(_STYLE):
        heights = [0.75 + 0.25 * len(panel.rows) for panel in panels]
        drawn = {out: _figure(panels, heights, _as_rows, systems)}
        for study in studies:
            shown = [system for group in by_test_set(study.systems) for system in group]
            for swept in grouped(plots.by_swept_field(shown), lambda panel: panel.field):
                parts = [out.stem, *[study.name] * (len(studies) > 1), swept[0].field]
                name = re.sub(r"[^\w.+-]+", "_", "-".join(parts)) + out.suffix
                numeric = all(np.isfinite(_values(panel)).all() for panel in swept)
                heights = [2.2 if numeric else 0.75 + 0.25 * len(panel.rows) for panel in swept]
                draw = _as_curve if numeric else _as_rows
                drawn[out.with_name(name)] = _figure(swept, heights, draw, shown)
        return {file: _saved(figure, out.suffix.lower()) for file, figure in drawn.items()}


def _figure(
    panels: Sequence[Estimates],
    heights: Sequence[float],
    draw: Callable[[Axes, Estimates], None],
    systems: Sequence[System],
) -> Figure:
    """The panels one above the other, then a legend and the caveats."""
    notes = textwrap.fill(" ".join([*caveats.conditions(systems), *one_seed(systems)]), 105)
    foot = 0.3 + 0.15 * len(notes.splitlines())
    figure = Figure((WIDTH, sum(heights) + foot), layout="constrained")
    *places, last = np.array(figure.subfigures(len(panels) + 1, height_ratios=[*heights, foot]))
    legend = dict[str, Any]()
    for place, panel in zip(places, panels, strict=True):
        axes = place.subplots()
        draw(axes, panel)
        place.suptitle(textwrap.fill(panel.caption, 90), x=0.01, ha="left", size=9, weight="bold")
        legend |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    last.legend(legend.values(), legend, loc="upper center", ncols=4, frameon=False, borderpad=0)
    last.text(0.01, 0.08, notes, color=GREY, size=8, va="bottom")
    return figure


def _as_rows(axes: Axes, panel: Estimates) -> None:
    """A row for each system."""
    rows = np.arange(len(panel.rows))
    _marks(lambda y, scores, **style: axes.plot(scores, y, **style), panel, rows, seed="|")
    axes.set_yticks(rows, [textwrap.fill(row.label, 45) for row in panel.rows])
    axes.set(xlabel="Score", ylim=(len(rows) - 0.5, -0.5))
    axes.grid(axis="x", color="0.9")
    axes.tick_params(axis="y", length=0)
    for y, row in enumerate(panel.rows):
        axes.text(1.02, y, f"{row.mean:.1f}", transform=axes.get_yaxis_transform(), va="center")


def _as_curve(axes: Axes, panel: Estimates) -> None:
    """The Score against a field whose values are numbers."""
    values = _values(panel)
    order = values.argsort()
    axes.plot(values[order], [panel.rows[k].mean for k in order], color=MAIN, linewidth=1, zorder=3)
    _marks(axes.plot, panel, values, seed="_")
    if values.min() > 0 and math.log10(values.max() / values.min()) > 0.99:
        axes.set_xscale("log")
        axes.minorticks_off()
    axes.set_xticks(values, [row.label for row in panel.rows])
    axes.set(xlabel=panel.field, ylabel="Score")
    axes.grid(axis="y", color="0.9")


def _marks(plot: Callable[..., object], panel: Estimates, places: np.ndarray, seed: str) -> None:
    """Draws each row at its place. `plot` takes places and Scores."""
    for place, row in zip(places, panel.rows, strict=True):
        dot = dict(linestyle="", zorder=4)
        plot([place], [row.mean], marker="o", color=MAIN, label="mean Score", **dot)
        if row.interval:
            bar = dict(color=PALE, linewidth=5, solid_capstyle="butt", label="95% interval")
            plot([place] * 2, row.interval, **bar)
        if len(row.seeds) > 1:
            plot([place] * len(row.seeds), row.seeds, marker=seed, color="k", label="a seed", **dot)
        if row.published:
            hollow = dict(marker="D", color=PAPER, markerfacecolor="none", label="published")
            plot([place], [row.published], **hollow, **dot)


def _values(panel: Estimates) -> np.ndarray:
    return np.array([to_number(row.label) for row in panel.rows])


def _saved(figure: Figure, suffix: str) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=suffix[1:], dpi=200, metadata=_UNDATED[suffix])
    return file.getvalue()
