"""What the pieces of a config need from a batch and give to it, so that a bad mix is an error."""

from collections.abc import Callable, Collection
from typing import Any, TypeVar

from lungjax.settings import require

T = TypeVar("T")

_MEANINGS = {
    "decibels": "features in dB, with patches.standardize=False",
    "frame_targets": "a task with frame labels",
    "own_share": "the augmentation patch_mix, as the last one",
    "teacher": "a `teacher` stage with an output of the same name",
    "triplets": "batches of triplets: set sampler.name to triplets",
}


def declare(*, needs: Collection[str] = (), gives: Collection[str] = ()) -> Callable[[T], T]:
    """Decorates a front end, a sampler, an augmentation or a loss.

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


def given_by(piece: object) -> set[str]:
    return set(getattr(piece, "gives", ()))


def check_needs(piece: object, where: str, available: Collection[str]) -> None:
    for need in getattr(piece, "needs", ()):
        check_need(need, where, available)


def check_need(need: str, where: str, available: Collection[str]) -> None:
    there = ", ".join(sorted(available))
    meaning = _MEANINGS.get(need, f"'{need}', which nothing before it gives. There are: {there}")
    require(need in available, f"{where} needs {meaning}.")
