"""List the exact items of a config's split, to train a model elsewhere."""

import argparse
import collections

import lungjax
from lungjax.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_experiment(parser, "a config file or name, which gives the task and the split")
    parser.add_argument("--out", metavar="PATH", help="a .csv file (default: the screen)")
    parser.add_argument("--clips", metavar="DIR", help="also cut each item into a WAV file here")


def run(args: argparse.Namespace) -> int:
    from lungjax.io.progress import say
    from lungjax.reporting.csv_text import to_csv

    given = dict(clips=args.clips, size=args.size, overrides=dict(args.overrides))
    rows = lungjax.splits(args.config, args.data, args.out, **given)
    if not args.out:
        print(to_csv(rows), end="")
    sets = collections.Counter(row["set"] for row in rows)
    folds = len({row["fold"] for row in rows})
    counts = ", ".join(f"{sets[name]:,} {name}" for name in ("train", "validation", "test"))
    source = "" if args.data else " They are from the SYNTHETIC demo corpus."
    say(f"{len(rows):,} rows in {folds} fold{'s' * (folds > 1)}: {counts}.{source}")
    return 0
