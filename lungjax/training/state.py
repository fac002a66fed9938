"""What changes from step to step."""

import fnmatch

import flax.struct
import jax
import optax

from lungjax.inference.network import Weights
from lungjax.io.errors import unknown
from lungjax.models import Model
from lungjax.settings import require


@flax.struct.dataclass
class State:
    """A model in training.

    Attributes:
        params: The parameters that get gradients.
        frozen: Frozen parameters, batch statistics and constants.
        average: The running average of the parameters and batch statistics, if one is kept.
    """

    params: Weights
    frozen: Weights
    opt_state: optax.OptState
    average: Weights = flax.struct.field(default_factory=dict)

    @property
    def weights(self) -> Weights:
        """Those to validate and keep."""
        return self.params | self.frozen | self.average


def initial_state(
    weights: Weights,
    freeze: tuple[str, ...],
    optimizer: optax.GradientTransformation,
    averaged: bool = False,
) -> State:
    names = {path.removeprefix("params/") for path in weights if path.startswith("params/")}
    free = set(names)
    for pattern in freeze:
        if not (matched := fnmatch.filter(names, pattern)):
            raise unknown("parameter to freeze", pattern, {n.split("/")[0] + "/*" for n in names})
        free -= set(matched)
    require(free, "freeze leaves nothing to train.")
    params = {f"params/{name}": weights[f"params/{name}"] for name in sorted(free)}
    frozen = {path: value for path, value in weights.items() if path not in params}
    changing = [path for path in weights if path in params or path.startswith("batch_stats/")]
    average = {path: weights[path].copy() for path in changing if averaged}
    return State(params, frozen, jax.jit(optimizer.init)(params), average)


def init_from(
    random: Weights, source: Weights, name: str, fresh: tuple[str, ...] = Model.class_layers
) -> Weights:
    """The weights of the saved model called `name`, but for those that match a `fresh` pattern."""
    kept = [path for path in random if not any(fnmatch.fnmatchcase(path, each) for each in fresh)]
    for path in kept:
        require(path in source, f"{name}: has no weights for '{path}'. Keep its model settings.")
        there, here = source[path].shape, random[path].shape
        require(there == here, f"{name}: '{path}' has the shape {there} there, and {here} here.")
    return random | {path: source[path] for path in kept}
