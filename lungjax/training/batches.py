"""The batch of a step, as a pure function of the seed and the step, and its augmentations."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from lungjax.config import Stage
from lungjax.data.augmentations import AUGMENTATIONS
from lungjax.data.batch import Batch
from lungjax.data.samplers import SAMPLERS
from lungjax.data.targets import Targets
from lungjax.declarations import check_needs, given_by
from lungjax.losses.terms import loss_of
from lungjax.settings import checked, chosen, require, without

Draw = Callable[[int], tuple[np.ndarray, np.ndarray]]
"""From a step to its `[batch]` patches, and the `[batch, 2]` band and frame of each one's crop."""


def make_draw(stage: Stage, targets: Targets, crop: int, seed: int) -> Draw:
    """Chooses each step's patches with the stage's sampler. Every host draws the same ones."""
    sampler = _sampler(stage)
    asked = list(inspect.signature(sampler.func).parameters.values())[4:]
    known = {**targets.origins, "unscored": targets.unscored}
    arrays = {p.name: known[p.name] for p in asked if p.name in known and p.kind != p.KEYWORD_ONLY}

    def draw(step: int) -> tuple[np.ndarray, np.ndarray]:
        rows = np.asarray(sampler(targets.groups, stage.batch_size, seed, step, **arrays))
        count = len(targets.groups)  # A device would silently clip an index that is too large.
        require(
            rows.ndim == 1
            and rows.dtype.kind in "iu"
            and -count <= rows.min() <= rows.max() < count,
            f"The sampler must return a list of integers below {count}, the number of patches.",
        )
        rng = np.random.default_rng([seed, step, 1])
        return rows, rng.integers(crop + 1, size=(len(rows), 2))

    return draw


def augment(stage: Stage, key: jax.Array, batch: Batch, about_run: Mapping[str, Any]) -> Batch:
    """Applies the stage's augmentations, in the order in which they are written.

    Args:
        about_run: About the run, for the augmentations that have an argument of the same name.
    """
    for index, (name, settings) in enumerate(stage.augmentations.items()):
        change = chosen("augmentation", AUGMENTATIONS, name)
        if settings is not None:
            settings = checked(change, settings, f"augmentations.{name}.", hide=about_run)
            taken = {
                k: v for k, v in about_run.items() if k in inspect.signature(change).parameters
            }
            changed = change(jax.random.fold_in(key, index), batch, **settings, **taken)
            require(isinstance(changed, Batch), f"augmentations.{name} must return a Batch.")
            batch = _without_invalid_integers(batch, changed)
    return batch


def check_combination(stage: Stage, available: Collection[str]) -> None:
    """Refuses a sampler, an augmentation or a loss that needs what nothing before it gives."""
    pieces: dict[str, object] = {"sampler": _sampler(stage).func}
    for name, settings in stage.augmentations.items():
        if settings is not None:
            pieces[f"augmentations.{name}"] = chosen("augmentation", AUGMENTATIONS, name)
    for title, term in stage.losses.items():
        if term is not None:
            pieces[f"losses.{title}"] = loss_of(title, term)
    for where, piece in pieces.items():
        check_needs(piece, where, available)
        available = {*available, *given_by(piece)}


def _sampler(stage: Stage) -> functools.partial:
    sampler = chosen("sampler", SAMPLERS, stage.sampler.get("name"))
    settings = checked(sampler, without(stage.sampler, "name"), "sampler.")
    return functools.partial(sampler, **settings)


def _without_invalid_integers(before: Batch, after: Batch) -> Batch:
    """Drops integers that were blended and arrays that kept too few rows, so none is misread."""

    def invalid(name: str) -> bool:
        old, new = (jnp.issubdtype(b[name].dtype, jnp.integer) for b in (before, after))
        return old and (not new or len(after[name]) != len(after.patches))

    return after.replace(**{name: None for name in before.keys() & after.keys() if invalid(name)})
