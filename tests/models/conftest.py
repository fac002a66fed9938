import math
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest


@pytest.fixture(scope="session")
def random_variables():
    """A module's variables drawn by NumPy, which spares compiling its initialisers."""

    def draw(module, *args, **kwargs):
        rng = np.random.default_rng(0)

        def leaf(path, like):
            if path[-1].key in ("var", "scale", "epsilon"):
                return rng.uniform(0.5, 1.5, like.shape).astype("f")
            fan_in = math.prod(like.shape[:-1]) if like.ndim > 1 else 25
            return rng.normal(0, fan_in**-0.5, like.shape).astype("f")

        shapes = jax.eval_shape(lambda: module.init(jax.random.key(0), *args, **kwargs))
        return jax.tree.map_with_path(leaf, shapes)

    return draw


@pytest.fixture(scope="session")
def summary():
    """A model's parameter count and shapes on one patch, without computing anything."""

    def summarise(model, *patch):
        def init():
            x, key = jnp.zeros((1, *patch)), jax.random.key(0)
            return model.init_with_output(
                key, x, train=False, capture_intermediates=True, mutable=True
            )

        outputs, variables = jax.eval_shape(init)

        def shape(*path):
            layer = variables["intermediates"]
            for name in path:
                layer = layer[name]
            return layer["__call__"][0].shape[1:]

        params = variables["params"]
        count = sum(leaf.size for leaf in jax.tree.leaves(params))
        return SimpleNamespace(count=count, params=params, shape=shape, outputs=outputs)

    return summarise
