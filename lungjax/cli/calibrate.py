"""Fit a model's thresholds to your recordings, or to a sensitivity or a specificity."""

import argparse
import shlex

from lungjax.inference.bundled import DEFAULT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", metavar="MANIFEST", required=True, help="your recordings")
    parser.add_argument("--out", metavar="DIR", required=True, help="the new model's folder")
    parser.add_argument(
        "--model", default=DEFAULT, help=f"a run, a saved model, or a bundled one ({DEFAULT})"
    )
    parser.add_argument(
        "--sensitivity", type=float, metavar="PERCENT", help="find so many of the abnormal sounds"
    )
    parser.add_argument(
        "--specificity", type=float, metavar="PERCENT", help="or pass so many of the normal ones"
    )
    parser.add_argument("--task", default="", help="one of the tasks that the model predicts")
    parser.add_argument("--columns", default="", help="headings, as in label=Finding,file=Name")


def run(args: argparse.Namespace) -> int:
    from lungjax.runs.calibrate import save_calibrated

    aims = {"sensitivity": args.sensitivity, "specificity": args.specificity}
    found = save_calibrated(args.data, args.out, args.model, args.columns, args.task, aims)
    print(*found.lines, sep="\n")
    if found.changed:
        flags = shlex.join([f"--model={args.out}", *[f"--task={args.task}"] * bool(args.task)])
        print(f"Saved. Test it on other patients, and use it with:  lungjax predict FILE {flags}")
    else:
        print(f"{args.out} is an unchanged copy of {args.model}.")
    return 0
