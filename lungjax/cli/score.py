"""Score anyone's predictions, checked against the test set of a config."""

import argparse

import lungjax
from lungjax.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "a table with the columns item and predicted (or p_CLASS), or a run; one for each seed"
    parser.add_argument("predictions", nargs="+", metavar="TABLE", help=about)
    options.add_experiment(parser, "the config that `lungjax splits` was given", required=False)
    parser.add_argument("--workdir", metavar="DIR", help="keep the results, for report and compare")
    parser.add_argument("--ensemble", action="store_true", help="average the probabilities")
    about = "one of the config's tasks; without --config, the task of a table with a column label"
    parser.add_argument("--task", default="", help=about)
    parser.add_argument("--normal", default="", help="for the task manifest: the normal class")
    parser.add_argument("--format", choices=("table", "json"), default="table")


def run(args: argparse.Namespace) -> int:
    from lungjax.io.progress import say
    from lungjax.io.storage.records import to_json
    from lungjax.reporting.screen import print_metrics

    metrics = lungjax.score(
        args.predictions,
        args.task,
        normal=args.normal,
        columns=args.columns,
        config=args.config,
        data=args.data,
        size=args.size,
        overrides={k: v for k, v in args.overrides if not (k == "columns" and args.columns)},
        workdir=args.workdir,
        ensemble=args.ensemble,
    )
    if args.format == "json":
        print(to_json(metrics), end="")
    else:
        print_metrics(metrics)
    if "protocol" not in metrics:
        say("Nothing checked that this is a whole test set. For that, add --config and --data.")
    elif args.workdir:
        say(f"Give {args.workdir} to `lungjax report` or `lungjax compare`, like a run.")
    return 0
