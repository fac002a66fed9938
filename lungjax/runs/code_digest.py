"""A fingerprint of the code that an experiment names, so that an edited loss is another system.

It reads the loaded bytecode. Comments, docstrings and a file's other functions do not count.
"""

import functools
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from types import CodeType
from typing import Any

from lungjax.config import ROLES, Experiment, Stage
from lungjax.data.augmentations import AUGMENTATIONS
from lungjax.data.samplers import SAMPLERS
from lungjax.features import FRONT_ENDS
from lungjax.io.storage.cache import fingerprint
from lungjax.losses import LOSSES
from lungjax.models import MODELS

_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def code_digest(experiment: Experiment) -> str:
    """Covers the front ends, models, losses, samplers and augmentations, and what they call."""
    names = str(experiment.features.get("name")).split("+")
    pieces = [*(FRONT_ENDS.get(name.strip()) for name in names), *_pieces(experiment)]
    return fingerprint([list(_content(piece, _package(piece), {})) for piece in pieces])


def _pieces(stage: Stage) -> Iterator[Any]:
    yield from (MODELS.get(stage.model["name"]), SAMPLERS.get(stage.sampler["name"]))
    for title, term in sorted(stage.losses.items()):
        if term is not None:
            yield LOSSES.get(term.get("name", title))
    yield from (AUGMENTATIONS.get(n) for n, on in stage.augmentations.items() if on is not None)
    for role in ROLES:
        if earlier := getattr(stage, role):
            yield from _pieces(earlier)


def _content(value: Any, package: str, seen: dict[int, Any]) -> Iterator[str]:
    """The constants and instructions that `value` stands for, outside of other libraries."""
    if isinstance(value, bool | int | float | str):
        yield repr(value)
    elif isinstance(value, CodeType):
        yield value.co_code.hex() + repr(value.co_names)
        yield from _content(value.co_consts, package, seen)
    elif isinstance(value, tuple | list | frozenset):
        for each in sorted(value, key=repr) if isinstance(value, frozenset) else value:
            yield from _content(each, package, seen)
    elif isinstance(value, functools.partial):
        yield from _content([value.func, value.args, *value.keywords.items()], package, seen)
    elif isinstance(value, property):
        yield from _content(value.fget, package, seen)
    elif callable(value) and id(value) not in seen and _is_within(value, package):
        seen[id(value)] = value
        yield from _content(tuple(_parts(inspect.unwrap(value), package)), package, seen)


def _parts(value: Any, package: str) -> Iterator[Any]:
    """What a class or a function is made of, and what it refers to."""
    if inspect.isclass(value):
        yield value.__bases__
        yield [each for name, each in vars(value).items() if name[:2] != "__" or name == "__call__"]
    elif inspect.isfunction(value):
        code, names = value.__code__, list(_names(value.__code__))
        constants = tuple(None if each == value.__doc__ else each for each in code.co_consts)
        yield code.replace(co_consts=constants)
        yield value.__defaults__, list((value.__kwdefaults__ or {}).items())
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        for found in (*closure, *map(value.__globals__.get, names)):
            if inspect.ismodule(found) and _is_within(found, package):
                yield [vars(found).get(name) for name in names]
            elif not isinstance(found, list):  # A list may be state that changes as code runs.
                yield found
    else:
        yield type(value)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _module(value: Any) -> str:
    return value.__name__ if inspect.ismodule(value) else str(getattr(value, "__module__", ""))


def _package(value: Any) -> str:
    return _module(value).partition(".")[0]


def _is_within(value: Any, package: str) -> bool:
    """Whether it belongs to `package` or to the user's own files. Our input and output do not."""
    module = _module(value)
    if module.startswith("lungjax."):
        return package == "lungjax" and module.split(".")[1] not in ("io", "settings", "compat")
    file = getattr(sys.modules.get(module), "__file__", None)
    return _package(value) == package or bool(file and not file.startswith(_INSTALLED))
