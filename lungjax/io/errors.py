"""The error that blames the input and not the program."""

import difflib
from collections.abc import Iterable

EXTENSIBLE = (
    *("model", "loss", "front end", "augmentation", "sampler"),
    *("corpus", "task", "protocol", "hook"),
)
"""The kinds of name that a user's code can add."""
IMPORT_ADVICE = "If it is your own, add --import=FILE|MODULE, or import its module in Python."


class InputError(ValueError):
    """Bad input or usage. Its message names the file or setting, and the cause."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest valid ones."""
    names = sorted(valid)
    near = difflib.get_close_matches(str(name), names, n=3)
    hint = f"Did you mean {' or '.join(near)}?" if near else f"Choose from: {', '.join(names)}."
    advice = f" {IMPORT_ADVICE}" if kind in EXTENSIBLE else ""
    return InputError(f"Unknown {kind} '{name}'. {hint}{advice}")
