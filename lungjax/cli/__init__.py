"""The command line. A command is a module with `add_arguments(parser)` and `run(args)`.

Commands import the library inside `run`, so that `--help` answers at once. One may also have
`setting_up(args)`, a context that is entered before the user's code or JAX can take a device.
"""

import argparse
import contextlib
import importlib
import sys
from collections.abc import Sequence
from typing import NoReturn

import lungjax
from lungjax.cli import options
from lungjax.cli.process import tune_process
from lungjax.io.console import tolerate_any_encoding
from lungjax.io.errors import InputError, unknown
from lungjax.plugins import import_code
from lungjax.training.stopping import DivergedError, PreemptedError, interruptible

COMMANDS = (
    *("train", "sweep", "report", "compare", "list", "audit"),
    *("evaluate", "predict", "embed", "calibrate", "splits", "score", "export"),
)
_MODULES = {"list": "listing"}  # A submodule called `list` would hide the built-in here.


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Runs a command. Returns 0 on success, 2 for bad input or usage, and 1 otherwise."""
    tolerate_any_encoding()
    try:
        with interruptible():
            return _run(list(sys.argv[1:] if arguments is None else arguments))
    except InputError as error:
        return _fail(str(error), 2)
    except (DivergedError, PreemptedError) as error:
        return _fail(str(error), 1)
    except BrokenPipeError:
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error), 1)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 1)


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="lungjax",
        description=f"{(lungjax.__doc__ or '').splitlines()[0]} With no command, it trains.",
        epilog="Start with: lungjax --config=cnn_moe. Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=lungjax.__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in COMMANDS:
        module = importlib.import_module(f"lungjax.cli.{_MODULES.get(name, name)}")
        about = module.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        module.add_arguments(command)
        options.add_import(command)
        setting_up = getattr(module, "setting_up", contextlib.nullcontext)
        command.set_defaults(run=module.run, setting_up=setting_up)
    return parser


def _run(arguments: list[str]) -> int:
    if not arguments or arguments[0] not in (*COMMANDS, "-h", "--help", "--version"):
        if arguments and not arguments[0].startswith("-"):
            raise unknown("command", arguments[0], COMMANDS)
        arguments.insert(0, "train")
    args = make_parser().parse_args(_gather_overrides(arguments))
    tune_process()
    with args.setting_up(args):
        for source in args.imports:
            import_code(source)
        return args.run(args)


def _gather_overrides(arguments: list[str]) -> list[str]:
    """Rewrites `--config.KEY=VALUE`, whose keys argparse cannot know, as one repeated option."""
    words, rewritten = iter(arguments), []
    for word in words:
        if word.startswith("--config."):
            setting = word.removeprefix("--config.")
            if "=" not in setting:
                setting += "=" + next(words, "")
            word = f"--config.KEY={setting}"
        rewritten.append(word)
    return rewritten


def _fail(message: str, code: int) -> int:
    print(f"lungjax: {message}", file=sys.stderr)
    return code
