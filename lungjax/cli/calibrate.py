"""Fit a model's thresholds to your stethoscope, from a few labelled recordings."""

import argparse
import shlex

import lungjax
from lungjax.inference.bundled import DEFAULT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", metavar="MANIFEST", required=True, help="your recordings")
    parser.add_argument("--out", metavar="DIR", required=True, help="the new model's folder")
    parser.add_argument(
        "--model", default=DEFAULT, help=f"a run, a saved model, or a bundled one ({DEFAULT})"
    )
    parser.add_argument("--columns", default="", help="headings, as in label=Finding,file=Name")


def run(args: argparse.Namespace) -> int:
    lungjax.calibrate(args.data, args.out, args.model, columns=args.columns)
    model = shlex.quote(f"--model={args.out}")
    print(f"Saved. Test it on other patients, and use it with:  lungjax predict FILE {model}")
    return 0
