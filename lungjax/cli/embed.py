"""Turn audio files, or a task's items, into embeddings."""

import argparse

import lungjax
from lungjax.cli import options
from lungjax.inference.bundled import DEFAULT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sounds", nargs="*", metavar="FILE|DIR", help="audio")
    parser.add_argument(
        "--model",
        default=DEFAULT,
        help=f"a run, a saved or bundled model, or any encoder that a probe takes ({DEFAULT})",
    )
    parser.add_argument(
        "--out", required=True, metavar="PATH", help="a .npz, .csv or .parquet file"
    )
    parser.add_argument(
        "--set",
        dest="features",
        metavar="KEY=VALUE",
        type=options.override,
        action="append",
        default=[],
        help="a setting of the encoder, as in --set layers=2,4 --set pooling=max",
    )
    parser.add_argument("--data", metavar="PATH", help="embed the items of this corpus or manifest")
    parser.add_argument("--task", default="", help="which items (default: the model's task)")
    options.add_columns(parser)


def run(args: argparse.Namespace) -> int:
    from lungjax.io.progress import say

    given = dict(data=args.data, task=args.task, columns=args.columns, features=dict(args.features))
    rows, size = lungjax.embed(args.sounds, args.model, out=args.out, **given)["embeddings"].shape
    say(f"{args.out}: {rows:,} embedding{'s' * (rows != 1)} of {size:,} numbers.")
    return 0
