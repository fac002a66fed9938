"""A report as LaTeX that fits the page of a plain `article`, and needs only `booktabs`."""

import collections
import re
from collections.abc import Iterator, Sequence

from lungjax.reporting.blocks import Block, Heading, Table, Text

LINE, GAP, CHARACTER = 340.0, 6.0, 4.4
"""In points: the text's width, the space between columns, and a character at `\\footnotesize`."""
WIDEST, MOST_LINES = 26, 34
"""Characters in a cell before it wraps, and lines in a float before it goes on in another."""

_SIGNS = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_SIGNS |= {"<": "$<$", ">": "$>$", "|": "$|$", "±": r"$\pm$", "[": "{[}", "]": "{]}", "*": "{*}"}
_SIGNS |= {character: f"\\{character}" for character in "&%$#_{}"}


def to_latex(blocks: Sequence[Block], comment: str) -> str:
    """Each table is a float with a label. Its caption has its heading, caveats and legend."""
    parts, section = [f"% {comment} It needs \\usepackage{{booktabs}}."], "results"
    heading, labels = "", collections.Counter[str]()
    for block in blocks:
        if isinstance(block, Table):
            for lines, caption in _floats(block):
                labels[section] += 1
                label = f"tab:{section}-{labels[section]}"
                top = [
                    r"\begin{table}[htbp]",
                    rf"\caption{{{escaped(heading + caption)}}}\label{{{label}}}",
                ]
                style = rf"\medskip\centering\footnotesize\setlength{{\tabcolsep}}{{{GAP / 2:g}pt}}"
                parts.append("\n".join([*top, style, *lines, r"\end{table}"]))
                if labels.total() % 16 == 0:  # LaTeX can hold back only so many floats.
                    parts.append(r"\clearpage")
        elif isinstance(block, Heading):
            section = re.sub(r"[^a-z0-9]+", "-", block.text.lower()).strip("-") or section
            heading = f"{block.text}. "
        elif isinstance(block, Text) and block.kind == "command":
            parts.append("\n".join(f"% {line}" for line in block.text.splitlines()))
        elif isinstance(block, Text):
            parts.append(rf"{{\sloppy {escaped(block.text)}\par}}")
    return "\n\n".join(parts) + "\n"


def escaped(text: str) -> str:
    """Text as text. A negative number gets a minus sign, and a long word may break."""
    text = re.sub(r"\S{25,}", lambda word: re.sub(r"[/,._=]", "\\g<0>\0", word[0]), text)
    text = "".join(_SIGNS.get(character, character) for character in " ".join(text.split()))
    text = re.sub(r"(?<![^\s(])-(?=\d)", "$-$", text).replace("--", "-{}-")
    text = re.sub(r"(?<![^\s(])'", "`", text)
    return text.replace("\0", r"\allowbreak{}")


def _floats(table: Table) -> Iterator[tuple[list[str], str]]:
    """The lines and the caption of each. Columns that do not fit go on in a tabular below."""
    columns = list(zip(*table.rows, strict=True))
    sizes = [
        min(WIDEST, max(*map(len, cells), *map(len, title.split() or [""])))
        for title, cells in zip(table.header, columns, strict=True)
    ]
    keys = list(range(min(max(table.left, 1), 2)))
    groups = [keys.copy()]
    for column in (k for k in range(len(keys), len(sizes)) if table.header[k] not in table.spare):
        if sum(CHARACTER * sizes[k] + GAP for k in (*groups[-1], column)) > LINE + GAP:
            groups.append(keys.copy())
        groups[-1].append(column)
    height = max(-(-len(cell) // WIDEST) for row in table.rows for cell in row) or 1
    step = max(1, (MOST_LINES // len(groups) - 3) // height)
    caption = " ".join([table.caption, *table.notes, table.legend])
    for first in range(0, len(table.rows), step):
        rows = table.rows[first : first + step]
        lines = [line for group in groups for line in _tabular(table, rows, group, sizes)]
        yield lines, f"{table.caption} Continued." if first else caption


def _tabular(
    table: Table, rows: list[list[str]], columns: list[int], sizes: list[int]
) -> list[str]:
    def cell(text: str, k: int, anchor: str) -> str:
        if len(text) <= sizes[k]:
            return escaped(text)
        side = r"\raggedright" if k < table.left else r"\raggedleft"
        return rf"\parbox[{anchor}]{{{CHARACTER * sizes[k]:.0f}pt}}{{{side} {escaped(text)}\strut}}"

    def line(cells: list[str], anchor: str = "t") -> str:
        return " & ".join(cell(cells[k], k, anchor) for k in columns) + r" \\"

    sides = "".join("l" if k < table.left else "r" for k in columns)
    top = [rf"\begin{{tabular}}{{@{{}}{sides}@{{}}}}", r"\toprule", line(table.header, "b")]
    return [*top, r"\midrule", *map(line, rows), r"\bottomrule", r"\end{tabular}\par\medskip"]
