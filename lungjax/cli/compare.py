"""Say whether system B is better than system A, allowing for patients and for seeds."""

import argparse

import lungjax
from lungjax.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "a run, a table of predictions, or a folder of those with one for each seed"
    parser.add_argument("a", metavar="A", help=f"the baseline: {about}")
    parser.add_argument("b", metavar="B", help="the system to judge, likewise")
    parser.add_argument(
        "--task", default="", help="needed for tables; for runs, one of their tasks"
    )
    parser.add_argument("--normal", default="", help="for the task manifest: the normal class")
    options.add_columns(parser, "item=Clip,predicted=Model")
    parser.add_argument("--format", choices=("table", "json"), default="table")


def run(args: argparse.Namespace) -> int:
    from lungjax.io.storage.records import to_json
    from lungjax.reporting.screen import print_comparison

    found = lungjax.compare(args.a, args.b, args.task, normal=args.normal, columns=args.columns)
    if args.format == "json":
        print(to_json(found), end="")
    else:
        print_comparison(found, [args.a, args.b])
    return 0
