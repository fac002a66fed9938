"""Compare runs and sweeps: means over seeds, verdicts, tables and figures for a paper."""

import argparse

import lungjax


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="+", metavar="DIR", help="a run, a sweep, a result file, or a folder of them"
    )
    parser.add_argument(
        "--out",
        metavar="PATH",
        help="a .html, .md, .csv or .tex file; a .pdf, .svg or .png figure; or .json for a result "
        "file (default: the screen)",
    )
    parser.add_argument(
        "--baseline",
        default="",
        metavar="SYSTEM",
        help="what differences are taken from (default: the first of each table)",
    )
    parser.add_argument(
        "--specificity",
        type=float,
        default=90.0,
        metavar="PERCENT",
        help="test the threshold that gives this on the validation patients (default: 90)",
    )


def run(args: argparse.Namespace) -> int:
    text = lungjax.report(
        args.paths, args.out, baseline=args.baseline, specificity=args.specificity
    )
    if not args.out:
        print(text, end="")
    return 0
