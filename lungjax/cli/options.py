"""Options that several commands share."""

import argparse
import ast
from typing import Any


class _Columns(argparse.Action):
    """Joins repeated values. Where a command takes a config, they become its setting `columns`."""

    def __call__(self, _: Any, args: argparse.Namespace, value: Any, flag: Any = None) -> None:
        args.columns = ",".join(filter(None, [args.columns, value]))
        if hasattr(args, "overrides"):
            args.overrides = [*args.overrides, ("columns", args.columns)]


def add_data(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        metavar="PATH",
        help="a folder, zip or manifest, or `download` (default: the synthetic demo corpus)",
    )
    add_columns(parser)


def add_columns(parser: argparse.ArgumentParser, example: str = "label=Finding,start=t0") -> None:
    parser.add_argument(
        "--columns",
        action=_Columns,
        default="",
        metavar="NAME=HEADING,...",
        help=f"your table's headings, where they are not recognised, as in {example}",
    )


def add_import(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--import",
        dest="imports",
        metavar="FILE|MODULE",
        action="append",
        default=[],
        help="first run your code, which adds models, losses, corpora or tasks; may be repeated",
    )


def add_embed_audio(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--embed-audio", action="store_true", help="put the worst mistakes' audio in report.html"
    )


def add_experiment(
    parser: argparse.ArgumentParser, config_help: str, required: bool = True
) -> None:
    parser.add_argument("--config", required=required, help=config_help)
    parser.add_argument(
        "--config.KEY",
        dest="overrides",
        metavar="VALUE",
        type=override,
        action="append",
        default=[],
        help="change a setting, as in --config.seed=1 or --config.split.protocol=random_kfold",
    )
    add_data(parser)
    parser.add_argument(
        "--size",
        choices=("paper", "cpu", "demo"),
        help="as published (the default with --data), for two cores, or for a first look",
    )


def override(setting: str) -> tuple[str, object]:
    """A dotted path and its value: a Python literal, true or false, or else text."""
    path, _, text = setting.partition("=")
    try:
        spelt = text.capitalize() if text.lower() in ("true", "false", "none") else text
        return path, ast.literal_eval(spelt)
    except (ValueError, SyntaxError):
        return path, text
