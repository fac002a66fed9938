"""Classify audio files with a trained model. Not a diagnosis."""

import argparse
import sys

import lungjax
from lungjax.inference.bundled import DEFAULT
from lungjax.io.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sounds", nargs="+", metavar="FILE|DIR", help="audio")
    parser.add_argument(
        "--model", default=DEFAULT, help=f"a run, a saved model, or a bundled one ({DEFAULT})"
    )
    parser.add_argument("--task", default="", help="one of the tasks that the model predicts")
    formats = ("table", "json", "csv", "html", "audacity", "challenge")
    parser.add_argument(
        "--format", choices=formats, help="default: by the suffix of --out, or table"
    )
    parser.add_argument("--out", metavar="PATH", help="write here, not to the screen")
    parser.add_argument("--plot", metavar="DIR", help="draw each file here, as a PNG")
    parser.add_argument(
        "--hide-predictions",
        action="store_true",
        help="on a page, hide each prediction until its recording is labelled",
    )


def run(args: argparse.Namespace) -> int:
    from lungjax.io.progress import say
    from lungjax.reporting.predictions import format_of

    if args.format == "html" and not args.out and sys.stdout.isatty():
        raise InputError("--format=html writes a page with the audio in it: add --out=PAGE.html.")
    errors = []

    def on_error(error: InputError) -> None:
        errors.append(error)
        say(f"lungjax: {error}")

    format = args.format or format_of(args.out) or "table"
    options = dict(task=args.task, format=format, plot=args.plot, on_error=on_error)
    options |= dict(hide_predictions=args.hide_predictions)
    lungjax.predict(args.sounds, args.model, out=args.out or sys.stdout, **options)
    return 2 if errors else 0
