"""The runtime for everything else: a function of the user's that returns an `Encoder`."""

import inspect
import marshal
from collections.abc import Callable
from pathlib import Path

from lungjax.encoders.base import Encoder, Source, digest_of, files_in, settings_for
from lungjax.io.storage.cache import fingerprint
from lungjax.plugins import load_installed
from lungjax.settings import Settings, require, without

ENCODERS: dict[str, Callable[..., Encoder]] = {}
"""Functions by name. Their arguments are settings of `features`. One called `weights` is a path."""


def find(name: str, settings: Settings) -> Source | None:
    if name not in ENCODERS:
        load_installed()
    if not (function := ENCODERS.get(name)):
        return None
    settings = settings_for(function, settings, positional=True)
    recipe = fingerprint(name, _code(function), repr(sorted(without(settings, "weights").items())))
    if not settings.get("weights"):
        return Source(function, settings, "", recipe)
    path = Path(settings["weights"]).expanduser().absolute()
    require(path.exists(), f"{path}: no such file or folder, for features.weights.")
    paths = {"weights": str(path)}
    return Source(function, settings | paths, digest_of(files_in(path)), recipe, paths)


def _code(function: Callable[..., Encoder]) -> str:
    """The text of its file, so that an edit there computes the embeddings again."""
    function = inspect.unwrap(getattr(function, "func", function))
    if not inspect.isfunction(function):
        return ""
    file = Path(inspect.getfile(function))
    return (file.read_bytes() if file.is_file() else marshal.dumps(function.__code__)).hex()
