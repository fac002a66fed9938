"""A report as HTML, Markdown, LaTeX, CSV, a result file, or text for the screen."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from lungjax.evaluation import caveats
from lungjax.evaluation.intervals import patient_interval
from lungjax.evaluation.rankings import Ranking, all_systems, rank
from lungjax.evaluation.studies import Study, result_file
from lungjax.evaluation.systems import System, figures
from lungjax.reporting.blocks import Block, Heading, Table, Text
from lungjax.reporting.comparison import compare, main_rankings
from lungjax.reporting.csv_text import to_csv
from lungjax.reporting.html import to_html
from lungjax.reporting.latex import to_latex
from lungjax.reporting.screen import table_text
from lungjax.settings import Settings, chosen, without

TITLE = "Results"
MADE_BY = "Written by lungjax report."
FIGURES = (".pdf", ".svg", ".png")


def render(studies: Sequence[Study], out: Path | None = None, baseline: str = "") -> str:
    """The text of the file `out`, in the format of its extension. A figure's is the screen's."""

    def screen() -> str:
        return _screen(compare(studies, baseline)[:-2])  # Without the legend.

    if out is None:
        return screen()
    formats: dict[str, Callable[[], str]] = {
        ".html": lambda: to_html(TITLE, compare(studies, baseline, out)),
        ".md": lambda: _markdown(compare(studies, baseline)),
        ".tex": lambda: to_latex(compare(studies, baseline)[:-2], MADE_BY),
        ".csv": lambda: _csv(studies, baseline),
        ".json": lambda: result_file(studies),
    } | dict.fromkeys(FIGURES, screen)
    return chosen(f"extension (of {out.name})", formats, out.suffix.lower())()


def _screen(blocks: Sequence[Block]) -> str:
    parts, notes = [], set[str]()
    for block in blocks:
        if isinstance(block, Table) and not block.folded:
            new = "".join(f"Note: {note}\n" for note in block.notes if note not in notes)
            notes |= set(block.notes)
            parts.append(
                f"{block.caption}\n{table_text(block.header, block.rows, block.left)}{new}"
            )
        elif isinstance(block, Heading):
            parts.append(f"{block.text}\n{'=' * len(block.text)}\n")
            notes = set()
        elif isinstance(block, Text):
            parts.append(f"{block.text}\n")
    if any(isinstance(block, Table) and block.folded for block in blocks):
        parts.append("For more subgroups, such as age and sex, add --out=NAME.html.\n")
    return "\n".join(parts)


def _markdown(blocks: Sequence[Block]) -> str:
    def escaped(text: str) -> str:
        special = r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])"  # An underscore in a word is safe.
        return re.sub(special, r"\\\g<0>", " ".join(text.split()))

    parts = [f"<!-- {MADE_BY} -->", f"# {TITLE}"]
    for block in blocks:
        if isinstance(block, Table):
            rule = ["---" if k < block.left else "--:" for k in range(len(block.header))]
            lines = (
                f"| {' | '.join(map(escaped, r))} |" for r in (block.header, rule, *block.rows)
            )
            parts += [escaped(block.caption), "\n".join(lines)]
            parts += ["\n".join(f"- {escaped(note)}" for note in block.notes)] * bool(block.notes)
        elif isinstance(block, Heading):
            parts.append(f"## {escaped(block.text)}")
        elif isinstance(block, Text) and block.kind == "command":
            parts.append("\n".join(f"    {line}" for line in block.text.splitlines()))
        elif isinstance(block, Text):
            parts.append(escaped(block.text))
    return "\n\n".join(parts) + "\n"


def _csv(studies: Sequence[Study], baseline: str) -> str:
    """A row for each system and test set, in the order that they were read, then failed runs."""
    rows, pooled = [], all_systems(studies)
    if baseline:
        main_rankings(studies, baseline)  # Which refuses an unknown one.
    rankings: dict[str, Ranking] = {}
    for study, system in ((each, system) for each in studies for system in each.systems):
        run = system.runs[0]
        for result in run.results:
            if result["test_set"] not in rankings:
                rankings[result["test_set"]] = rank(pooled, result, baseline)
            found = figures(system, result)
            numbers = without(found, "interval")
            numbers |= _bounds("interval", patient_interval(system.results_on(result)))
            rows.append(
                {"study": study.name, "system": system.name}
                | {f"label:{name}": label for name, label in system.labels.items()}
                | {key: result[key] for key in ("task", "unit", "split", "test_set", "items")}
                | {key: getattr(run, key) for key in ("protocol", "size", "synthetic", "complete")}
                | {"patients_overlap": run.patients_overlap}
                | {key: value and round(value, 2) for key, value in numbers.items()}
                | {"published_measure": found["published"] and system.measure}
                | _bounds("interval_with_seeds", found["interval"] if found["seeds"] > 1 else None)
                | _verdict(rankings[result["test_set"]], study, system)
                | {"warnings": " ".join(caveats.of_systems([system], result)), "state": "finished"}
            )
    for study, left in ((each, left) for each in studies for left in each.unfinished):
        if left.state != "failed" and study.systems:  # A sweep that is still under way.
            continue
        about: Settings = {
            "state": left.state,
            "run": left.name,
            "cause": left.cause,
            "log": left.log,
        }
        rows.append(
            {"study": study.name, "system": left.name.partition("/")[0], "test_set": None} | about
        )
    return to_csv(rows)


def _verdict(ranking: Ranking, study: Study, system: System) -> Settings:
    names = (system.name, f"{study.name}/{system.name}")
    own = [s for name in names[::-1] for s in ranking.systems if name in (s.name, *s.aliases)]
    found = ranking.comparisons.get(own[0].name)
    return (
        {"baseline": found and ranking.base.name}
        | {"difference": found and found.difference and round(found.difference, 2)}
        | _bounds("difference", found.interval if found else None)
        | {"p_value": found and found.p_value, "verdict": found and found.verdict}
    )


def _bounds(name: str, interval: Sequence[float] | None) -> Settings:
    low, high = [round(each, 2) for each in interval] if interval else (None, None)
    return {f"{name}_low": low, f"{name}_high": high}
