"""The batch of a step, as a pure function of the seed and the step, and its augmentations."""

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
from lungjax.declarations import check_needs, given_by, wire
from lungjax.losses.terms import loss_of
from lungjax.models import MODELS, Model
from lungjax.settings import chosen, require, without

Draw = Callable[[int], tuple[np.ndarray, np.ndarray]]
"""From a step to its `[batch]` patches, and the `[batch, 2]` band and frame of each one's crop."""


def make_draw(stage: Stage, targets: Targets, crop: int, seed: int) -> Draw:
    """Chooses each step's patches with the stage's sampler. Every host draws the same ones."""
    given = {**targets.origins, "unscored": targets.unscored, "normal": targets.labels == 0}
    given["item"] = targets.items
    sampler = wire(_sampler(stage), "sampler", without(stage.sampler, "name"), given, first=4)

    def draw(step: int) -> tuple[np.ndarray, np.ndarray]:
        rows = np.asarray(sampler(targets.groups, stage.batch_size, seed, step))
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
        about_run: What an augmentation may ask for.
    """
    for index, (name, settings) in enumerate(stage.augmentations.items()):
        change = chosen("augmentation", AUGMENTATIONS, name)
        if settings is not None:
            wired = wire(change, f"augmentations.{name}", settings, about_run, first=2)
            changed = wired(jax.random.fold_in(key, index), batch)
            require(isinstance(changed, Batch), f"augmentations.{name} must return a Batch.")
            batch = _without_invalid_integers(batch, changed)
    return batch


def check_combination(stage: Stage, available: Collection[str]) -> None:
    """Refuses a piece that needs what nothing before it gives."""
    arrays = dict.fromkeys([*available, "item", "normal", "unscored"], ...)
    wire(_sampler(stage), "sampler", without(stage.sampler, "name"), arrays, first=4)
    pieces: dict[str, object] = {"sampler": _sampler(stage)}
    for name, settings in stage.augmentations.items():
        if settings is not None:
            pieces[f"augmentations.{name}"] = chosen("augmentation", AUGMENTATIONS, name)
    pieces["model"] = MODELS.get(stage.model.get("name", ""))
    for title, term in stage.losses.items():
        if term is not None:
            pieces[f"losses.{title}"] = loss_of(title, term)
    for where, piece in pieces.items():
        check_needs(piece, where, available)
        available = {*available, *given_by(piece)}


def metadata_inputs(model: type[Model]) -> set[str]:
    """What a model asks for, apart from the arrays that batches have only in training."""
    in_training = {"patches", "targets", "frame_targets", "patient", "device"}
    return set(model.batch_inputs()) - in_training.union(*map(given_by, AUGMENTATIONS.values()))


def _sampler(stage: Stage) -> Callable[..., np.ndarray]:
    return chosen("sampler", SAMPLERS, stage.sampler.get("name"))


def _without_invalid_integers(before: Batch, after: Batch) -> Batch:
    """Drops integers that were blended and arrays that kept too few rows, so none is misread."""

    def invalid(name: str) -> bool:
        old, new = (jnp.issubdtype(b[name].dtype, jnp.integer) for b in (before, after))
        return old and (not new or len(after[name]) != len(after.patches))

    return after.replace(**{name: None for name in before.keys() & after.keys() if invalid(name)})
