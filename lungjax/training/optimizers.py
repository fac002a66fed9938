"""A config's `optimizer` section as an Optax optimiser."""

import inspect
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import optax

from lungjax.config import Optimizer
from lungjax.declarations import wire
from lungjax.inference.network import Weights
from lungjax.io.errors import unknown
from lungjax.settings import Settings, chosen, require, without


def optimizers() -> dict[str, Callable[..., optax.GradientTransformation]]:
    """The functions of `optax` and `optax.contrib` whose first argument is a learning rate."""
    return {
        name: function
        for name, function in (vars(optax.contrib) | vars(optax)).items()
        if inspect.isfunction(function) and not name.startswith(("_", "scale_"))
        if name != "dpsgd"  # It needs each example's own gradient.
        if next(iter(inspect.signature(function).parameters), "").endswith("learning_rate")
    }


def make_schedule(settings: Optimizer, steps: int) -> optax.Schedule:
    """The learning rate of each step, counted from 0."""
    rate, warmup = settings.learning_rate, int(settings.warmup * steps)
    after = {
        "constant": optax.constant_schedule(rate),
        "cosine": optax.cosine_decay_schedule(rate, steps - warmup),
    }[settings.schedule]
    return optax.join_schedules([lambda step: rate * (step + 1) / (warmup + 1), after], [warmup])


def make_optimizer(settings: Optimizer, steps: int) -> optax.GradientTransformation:
    make = chosen("optimizer", optimizers(), settings.name)
    parameters = inspect.signature(make).parameters
    rate = next(iter(parameters))
    ours: Settings = {rate: make_schedule(settings, steps)}
    if "Callable" not in str(parameters[rate].annotation):
        plain = settings.schedule == "constant" and not settings.warmup
        require(plain, f"Optax's {settings.name} takes no schedule and no warmup.")
        ours[rate] = settings.learning_rate
    require(
        "weight_decay" in parameters or not settings.weight_decay,
        f"Optax's {settings.name} has no weight_decay. Set it to 0, or use optimizer.l2.",
    )
    if "weight_decay" in parameters:
        masks = without(dict(mask=_kernels, weight_decay_mask=_kernels), *settings.options)
        ours |= {"weight_decay": settings.weight_decay} | masks
    for name in settings.options:
        if name not in parameters or name in ours:
            raise unknown(f"option of {settings.name}", name, set(parameters) - set(ours))
    keywords = {name: value for name, value in ours.items() if name in parameters}
    optimizer = wire(make, "optimizer.options", settings.options, keywords)()
    return _storable(optax.chain(optax.add_decayed_weights(settings.l2), optimizer))


def _storable(optimizer: optax.GradientTransformationExtraArgs) -> optax.GradientTransformation:
    """The optimiser with a state of plain arrays. A checkpoint holds no key and no empty array."""

    def is_key(leaf: Any) -> bool:
        return jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)

    def pack(leaf: Any) -> Any:
        leaf = jnp.asarray(leaf)
        return jax.random.key_data(leaf) if is_key(leaf) else leaf if leaf.size else jnp.zeros(())

    def unpack(leaf: Any, like: Any) -> Any:
        if is_key(like):
            return jax.random.wrap_key_data(leaf)
        return leaf if like.size else jnp.zeros_like(like)

    def update(gradients: Any, state: Any, params: Any = None, **more: Any) -> tuple[Any, Any]:
        state = jax.tree.map(unpack, state, jax.eval_shape(optimizer.init, params))
        updates, state = optimizer.update(gradients, state, params, **more)
        return updates, jax.tree.map(pack, state)

    return optax.GradientTransformationExtraArgs(
        lambda params: jax.tree.map(pack, optimizer.init(params)), update
    )


def _kernels(weights: Weights) -> Any:
    return jax.tree.map(lambda value: value.ndim > 1, weights)
