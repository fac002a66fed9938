"""What changes from step to step."""

import difflib
import fnmatch
from collections.abc import Collection

import flax.struct
import jax
import optax

from lungjax.inference.network import Weights
from lungjax.io.errors import InputError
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
    fixed = frozen_paths(weights, freeze)
    params = {p: weights[p] for p in sorted(weights) if p.startswith("params/") and p not in fixed}
    require(params, "freeze leaves nothing to train.")
    frozen = {path: value for path, value in weights.items() if path not in params}
    changing = [path for path in weights if path in params or path.startswith("batch_stats/")]
    average = {path: weights[path].copy() for path in changing if averaged}
    return State(params, frozen, jax.jit(optimizer.init)(params), average)


def frozen_paths(weights: Collection[str], freeze: tuple[str, ...]) -> set[str]:
    """The arrays that a pattern matches, and the statistics of layers with no other parameter."""
    trained = [path for path in weights if path.startswith(("params/", "batch_stats/"))]
    names, frozen = {path: path.partition("/")[2] for path in trained}, set[str]()
    for pattern in freeze:
        if not (matched := {p for p in trained if fnmatch.fnmatchcase(names[p], pattern)}):
            raise _no_match(pattern, names.values())
        frozen |= matched
    layers = {path: name.rpartition("/")[0] for path, name in names.items()}
    params = {path for path in trained if path.startswith("params/")}
    whole = {layers[p] for p in params & frozen} - {layers[p] for p in params - frozen}
    return frozen | {path for path in trained if layers[path] in whole}


def _no_match(pattern: str, names: Collection[str]) -> InputError:
    """Lists the layers one level below the longest start of the pattern that exists."""
    start = pattern
    while (start := start.rpartition("/")[0]) and not fnmatch.filter(names, f"{start}/*"):
        pass
    depth = start.count("/") + 2 if start else 1
    parts = (name.split("/") for name in fnmatch.filter(names, f"{start}/*" if start else "*"))
    there = sorted({"/".join(each[:depth]) + "/*" * (len(each) > depth) for each in parts})
    near = "".join(f" Did you mean {x}?" for x in difflib.get_close_matches(pattern, there, n=1))
    return InputError(f"freeze: '{pattern}' matches nothing.{near} There are: {', '.join(there)}.")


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
