"""Results in a terminal, on standard output."""

import io
import itertools
import operator
import shutil
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from lungjax.settings import Settings


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    print(table_text(header, rows, left), end="")


def table_text(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> str:
    """The first `left` columns are text, and the others numbers. Nothing is read as markup."""
    lines = [list(header), *([figure(cell) for cell in row] for row in rows)]
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 10_000
    sizes = [max(1, *map(len, column)) for column in itertools.zip_longest(*lines, fillvalue="")]
    total, cells = sum(sizes) + 2 * (len(sizes) - 1), "".join(itertools.chain(*lines))
    if total <= width and cells.isascii() and cells.isprintable():  # Rich takes 1 ms for a row.
        pads = [str.ljust if index < left else str.rjust for index in range(len(sizes))]
        head, *body = ("  ".join(map(operator.call, pads, line, sizes)).rstrip() for line in lines)
        return "\n".join([head, "─" * total, *body, ""])
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="left" if index < left else "right", overflow="fold")
    for line in lines[1:]:
        table.add_row(*map(Text, line))
    text = io.StringIO()
    Console(file=text, width=width).print(table)
    return "".join(f"{line.rstrip()}\n" for line in text.getvalue().splitlines())


def print_metrics(metrics: Settings) -> None:
    """The results, the first one's confusion matrix, and the warnings."""
    results, first = metrics["results"], metrics["results"][0]
    about = [f"{metrics[key]} {key}" for key in ("protocol", "size") if metrics.get(key)]
    about += [f"means of {first['seeds']} seeds"] if "seeds" in first else []
    print(f"\nScores in percent{''.join(f', {each}' for each in about)}\n")
    print_table(
        ["task", "split", "items", "Score", "95% interval", "Se", "Sp", "acc.", "F1"],
        (
            [
                result["task"] + (" by patient" if result["unit"] == "patient" else ""),
                *(result[key] for key in ("split", "items", "score")),
                _bounds(result.get("interval_with_seeds", result["interval"])),
                *(result[key] for key in ("sensitivity", "specificity", "accuracy", "macro_f1")),
            ]
            for result in results
        ),
        left=2,
    )
    print()
    if "confusion" in first:
        _print_details(metrics)
    for warning in metrics["warnings"]:
        print(f"Warning: {warning}")


def print_comparison(found: Settings, names: Sequence[str]) -> None:
    """What `lungjax.compare` returned."""
    print(f"{found['sentence']}\n")
    rows = zip("AB", names, found["seeds"], found["scores"], strict=True)
    print_table(["", "system", "seeds", "Score"], rows, left=2)
    print(f"\nVerdict: {found['verdict']}", end="")
    print("." if found["p_value"] is None else f" (p = {found['p_value']:.2g}).")
    for warning in found["warnings"]:
        print(f"Warning: {warning}")


def _print_details(metrics: Settings) -> None:
    first = metrics["results"][0]
    print_table(
        ["true \\ predicted", *first["classes"], "recall"],
        (
            [name, *row, first["recall"][name]]
            for name, row in zip(first["classes"], first["confusion"], strict=True)
        ),
    )
    print()
    if first.get("auroc"):
        areas = (
            f"{'any ' * (name not in first['classes'])}{name} {area:.2f}"
            for name, area in first["auroc"].items()
            if area is not None
        )
        print(f"AUROC: {', '.join(areas) or '-'}")
    if "recording_only_score" in first:
        groups = ("recording", "patient", "device")
        scores = (f"{group} {figure(first[f'{group}_only_score'])}" for group in groups)
        print(f"Score with no audio, from the training labels of the same: {', '.join(scores)}\n")
    if metrics.get("devices"):
        keys = ("device", "items", "score", "interval", "sensitivity", "specificity")
        devices = (each | {"interval": _bounds(each["interval"])} for each in metrics["devices"])
        rows = ([each[key] for key in keys] for each in devices)
        print_table(["stethoscope", "items", "Score", "95% interval", "Se", "Sp"], rows)
        print()
    if metrics.get("events"):
        header = ["events in time", "true", "found", "F-score", "error rate", "F1 at half overlap"]
        print_table(header, (list(scores.values()) for scores in metrics["events"]))
        print()


def _bounds(interval: Sequence[float] | None) -> str | None:
    return "{:.1f} to {:.1f}".format(*interval) if interval else None


def figure(value: object) -> str:
    return "-" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)
