"""How the pieces of a config say what they need, and the one function that gives it to them.

A model, a sampler, an augmentation, a loss or an optimiser asks for a value by naming an argument
after it. What is no value, such as features in dB, it declares with `declare`.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from lungjax.compat import LOSS_ARGUMENTS
from lungjax.settings import checked, require

T = TypeVar("T")

ABOUT_RUN = (
    *("classes", "features", "frame_labels", "model_inputs", "num_devices", "num_patients"),
    "recordings",
)
"""The values that a keyword-only argument may ask for too. Any other is a setting."""

_MEANINGS = {
    **{
        name: f"the {name} of training recordings. In a manifest, name it: --columns={name}=HEADING"
        for name in ("age", "location", "sex", "stethoscope")
    },
    "decibels": "features in dB, with patches.standardize=False",
    "frame_targets": "a task with frame labels",
    "own_share": "the augmentation patch_mix, as the last one",
    "pairs": "batches of pairs: set sampler.name to pairs",
    "teacher": "a `teacher` stage with an output of the same name",
    "triplets": "batches of triplets: set sampler.name to triplets",
}


def declare(*, needs: Collection[str] = (), gives: Collection[str] = ()) -> Callable[[T], T]:
    """Decorates a front end, a sampler, an augmentation, a model or a loss.

    Args:
        needs: What must hold of the batch that it gets: the names of arrays, or of properties such
            as `decibels` and `triplets`.
        gives: What holds of the batch afterwards, for the pieces that come later.

    Example:
        >>> @declare(needs=["decibels"])
        ... def louder(key, batch, *, gain: float = 6.0):
        ...     return batch.replace(patches=batch.patches + gain)
        >>> check_needs(louder, "augmentations.louder", {"patches", "decibels"})
    """

    def decorate(piece: Any) -> Any:
        piece.needs, piece.gives = tuple(needs), tuple(gives)
        return piece

    return decorate


def wire(
    piece: Callable[..., T],
    where: str,
    settings: Mapping[str, Any],
    given: Mapping[str, Any],
    first: int = 0,
    hide: Collection[str] = (),
) -> Callable[..., T]:
    """The piece with its settings checked and filled in, and with the values that it asks for.

    Args:
        where: Its place in the config, such as `losses.focal`.
        given: What the run has for this kind of piece, by name. None stands for nothing.
        first: How many arguments the result still takes, such as an augmentation's key and batch.
        hide: Arguments that keep their defaults, and are no settings.

    Example:
        >>> def scaled(x, num_devices, *, factor: float = 1.0):
        ...     return x * factor / num_devices
        >>> wire(scaled, "losses.scaled", {"factor": 3}, {"num_devices": 2}, first=1)(4)
        6.0
    """
    available = {name: value for name, value in given.items() if value is not None}
    parameters = list(inspect.signature(piece).parameters.values())
    values, hidden = {}, [*hide, *(p.name for p in parameters[:first])]
    for p in parameters[first:]:
        name = LOSS_ARGUMENTS.get(p.name, p.name)
        if p.kind == p.KEYWORD_ONLY:
            if name in ABOUT_RUN and name in available and name not in settings:
                values[name] = available[name]
        elif name in available:
            values[p.name] = available[name]
        elif p.kind < p.VAR_POSITIONAL and p.default is p.empty and name not in settings:
            require(not inspect.isclass(piece), f"The setting '{where}.{name}' is missing.")
            check_need(name, where, available)
    values |= checked(piece, settings, f"{where}.", hide=[*hidden, *values], positional=True)
    ordered = [p for p in parameters[first:] if p.kind == p.POSITIONAL_ONLY]
    more = [values.pop(p.name, p.default) for p in ordered]
    return lambda *arguments: piece(*arguments, *more, **values)


def asks_for(piece: Callable[..., object]) -> list[str]:
    """The names of its positional arguments."""
    parameters = inspect.signature(piece).parameters.values()
    return [LOSS_ARGUMENTS.get(p.name, p.name) for p in parameters if p.kind < p.VAR_POSITIONAL]


def given_by(piece: object) -> set[str]:
    return set(getattr(piece, "gives", ()))


def check_needs(piece: object, where: str, available: Collection[str]) -> None:
    for need in getattr(piece, "needs", ()):
        check_need(need, where, available)


def check_need(need: str, where: str, available: Collection[str]) -> None:
    there = ", ".join(sorted(available))
    meaning = _MEANINGS.get(need, f"'{need}', which nothing before it gives. There are: {there}")
    if where == "model" and need not in _MEANINGS:
        meaning += f". For a manifest's column, add --columns={need}=HEADING"
    require(need in available, f"{where} needs {meaning}.")
