"""Measures lungjax and its peers on the same work, in turns, on the CPU.

    python benchmarks/run.py [NAME...] [--once] [--format=json]

The peers come with `pip install -e '.[peers]'`. Both sides run in this process, so they share its
allocator settings. A ratio above 1 is in lungjax's favour.
"""

import argparse
import dataclasses
import json
import os
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from rich.console import Console
from rich.table import Column, Table

from benchmarks.measure import Result, measure
from lungjax.cli.process import tune_process


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="the cases to run; all by default")
    parser.add_argument("--format", choices=("table", "json"), default="table")
    parser.add_argument("--once", action="store_true", help="time one call, with no warm-up")
    arguments = parser.parse_args()

    os.environ["JAX_PLATFORMS"] = "cpu"
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"  # Compile times are a first run's.
    tune_process()
    from benchmarks import front_ends, predict, sweep, train_step  # JAX reads the settings now.

    cases = train_step.CASES | front_ends.CASES | predict.CASES | sweep.CASES
    if unknown := [name for name in arguments.names if name not in cases]:
        parser.error(f"no case is called '{unknown[0]}'. Choose from: {', '.join(cases)}.")
    results = []
    for name in arguments.names or cases:
        print(f"Measuring {name}", file=sys.stderr)
        try:
            case = cases[name]()
            results.append(measure(dataclasses.replace(case, once=case.once or arguments.once)))
        except ModuleNotFoundError as error:
            parser.error(f"{name} needs {error.name}: pip install -e '.[peers]'")
    if arguments.format == "json":
        print(json.dumps([dataclasses.asdict(result) for result in results], indent=2))
    else:
        Console().print(_table(results))


def _table(results: list[Result]) -> Table:
    table = Table(Column("name", no_wrap=True), "unit", box=None)
    for title in ("ours", "peer", "ratio", "our compile"):
        table.add_column(title, justify="right")
    for r in results:
        rates = f"{r.ours:.1f}", f"{r.peer:.1f}", f"{r.ratio:.2f}"
        table.add_row(r.name, f"{r.unit}/s", *rates, f"{r.ours_compile_seconds:.1f} s")
    return table


if __name__ == "__main__":
    main()
