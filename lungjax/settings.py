"""Checks plain settings against the signature of the function or dataclass that takes them."""

import dataclasses
import inspect
import types
import typing
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from lungjax.io.errors import EXTENSIBLE, InputError, unknown
from lungjax.plugins import load_installed

T = TypeVar("T")
Settings = dict[str, Any]


def checked(
    target: Callable[..., object],
    settings: Mapping[str, Any],
    where: str,
    hide: Collection[str] = (),
    positional: bool = False,
) -> Settings:
    """`settings` as keyword arguments of `target`, with their names and types checked.

    Args:
        target: A dataclass, or a function whose keyword-only arguments are its settings.
        settings: Values by name. Lists become tuples, and mappings the annotated dataclass.
        where: What precedes a setting's name in messages, such as `model.`.
        hide: Arguments that the caller supplies, and users may not.
        positional: Whether a function's other arguments are settings too.
    """
    parameters = {
        name: parameter
        for name, parameter in inspect.signature(target).parameters.items()
        if name not in hide
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if positional or inspect.isclass(target) or parameter.kind == parameter.KEYWORD_ONLY
    }
    for name in settings:
        if name not in parameters:
            raise unknown("setting", where + name, (where + known for known in parameters))
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in settings:
            raise InputError(f"The setting '{where}{name}' is missing.")
    hints = _hints(target)
    return {name: _typed(value, hints.get(name), where + name) for name, value in settings.items()}


def chosen(kind: str, registry: Mapping[str, T], name: object) -> T:
    """The entry of a registry, or an error with the nearest names."""
    if kind in EXTENSIBLE and isinstance(name, str) and name not in registry:
        load_installed()
    if not isinstance(name, str) or name not in registry:
        raise unknown(kind, name, registry)
    return registry[name]


def without(settings: Mapping[str, Any], *names: str) -> Settings:
    return {name: value for name, value in settings.items() if name not in names}


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)


def flatten(tree: Mapping[str, Any], prefix: str = "") -> Settings:
    """Nested settings by their dotted paths."""
    flat = {}
    for name, value in tree.items():
        if isinstance(value, Mapping) and value:
            flat.update(flatten(value, f"{prefix}{name}."))
        else:
            flat[prefix + name] = value
    return flat


def _hints(target: Callable[..., object]) -> Settings:
    try:
        return typing.get_type_hints(target)
    except NameError:  # Flax's base class has annotations that only a type checker can resolve.
        return {name: p.annotation for name, p in inspect.signature(target).parameters.items()}


def _typed(value: Any, hint: Any, where: str) -> Any:
    kind, inner = typing.get_origin(hint) or hint, typing.get_args(hint)
    if kind in (types.UnionType, typing.Union):
        if value is None and type(None) in inner:
            return None
        return _typed(value, inner[0] if len(inner) == 2 and type(None) in inner else None, where)
    if kind is typing.Literal:
        return chosen(where, {option: option for option in inner}, value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return kind(**checked(kind, _typed(value, dict, where), f"{where}."))
    if kind is tuple:
        values = value if isinstance(value, list | tuple) else [value]
        return tuple(_typed(each, inner[0] if ... in inner else None, where) for each in values)
    if kind is float and type(value) is int:
        return float(value)
    if kind is int and type(value) is float and value.is_integer():
        return int(value)
    if kind in (bool, int, float, str, dict):
        require(
            isinstance(value, kind) and isinstance(value, bool) == (kind is bool),
            f"The setting '{where}' takes a value of type {kind.__name__}, not {value!r}.",
        )
    if isinstance(value, dict):
        hint = inner[1] if inner else None
        return {name: _typed(each, hint, f"{where}.{name}") for name, each in value.items()}
    return tuple(value) if isinstance(value, list) else value
