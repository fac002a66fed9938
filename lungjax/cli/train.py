"""Train a config and test it. The same command again resumes."""

import argparse
import shlex
import signal
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from lungjax.cli import hosts, options
from lungjax.training.stopping import stop_on


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_experiment(parser, "a config file, or a name from `lungjax list`")
    parser.add_argument("--workdir", metavar="DIR", help="the run's folder (default: in runs/)")
    options.add_embed_audio(parser)
    hosts.add_arguments(parser)


def setting_up(args: argparse.Namespace) -> AbstractContextManager[object]:
    # One host that stopped alone would leave the others waiting.
    return stop_on(signal.SIGTERM, at_once=not hosts.join(args))


def run(args: argparse.Namespace) -> int:
    from lungjax.devices import is_writer
    from lungjax.reporting.screen import print_metrics
    from lungjax.runs.train import train

    overrides = dict(args.overrides)
    metrics = train(
        args.config,
        args.workdir,
        args.data,
        size=args.size,
        overrides=overrides,
        embed_audio=args.embed_audio,
    )
    if is_writer():
        if metrics["results"]:
            print_metrics(metrics)
            print(f"The model, predictions, metrics and report.html are in {metrics['workdir']}")
        else:
            _print_pretraining(metrics)
        if metrics["synthetic"]:
            program = "python run.py" if Path(sys.argv[0]).name == "run.py" else "lungjax"
            config = shlex.quote(f"--config={args.config}")
            print(f"On real data:  {program} {config} --data=PATH --size=cpu")
    return 0


def _print_pretraining(metrics: dict[str, Any]) -> None:
    from lungjax.reporting.screen import print_table

    print(f"\nPretrained without labels, to a loss of {metrics['loss']:.3f}\n")
    header = ["audio", "recordings", "known patients", "hours", "test recordings left out"]
    print_table(header, (list(each.values()) for each in metrics["heard"]))
    print()
    for warning in metrics["warnings"]:
        print(f"Warning: {warning}")
    option = shlex.quote(f"--config.init_from={metrics['workdir']}")
    print(f"To train on with labels:  lungjax --config=finetune {option} --data=LABELS")
