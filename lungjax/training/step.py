"""One step of training, for any model, losses and augmentations."""

from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax
from flax.traverse_util import flatten_dict, unflatten_dict
from jax.sharding import Mesh

from lungjax import devices, losses
from lungjax.config import Stage
from lungjax.data.batch import Batch
from lungjax.inference.network import Network, Weights
from lungjax.losses.heads import Heads
from lungjax.losses.terms import have_heads
from lungjax.models.base import Variables
from lungjax.models.layers import BatchNorm
from lungjax.training.batches import augment
from lungjax.training.state import State, frozen_paths

Scalars = dict[str, jax.Array]
HEADS = "loss_heads"
"""Where, among the parameters, those of the losses' heads are kept."""


class Context(NamedTuple):
    """What every step of a stage uses, and none changes.

    Attributes:
        network: The model in training, without its weights, and the network that it refines.
        counts: `[classes]` training items.
        seed: With the step's number, it gives the step's random key.
    """

    network: Network
    teacher: Network | None
    counts: Any
    seed: Any


Step = Callable[[State, Context, Batch, Any], tuple[State, Scalars]]


def make_step(
    stage: Stage,
    optimizer: optax.GradientTransformation,
    precision: str,
    mesh: Mesh,
    about_run: Mapping[str, Any] = {},
) -> Step:
    """The jitted `(state, context, batch, number) -> (state, scalars)`. It donates its state.

    Args:
        about_run: What an augmentation may ask for.
    """

    def loss(
        params: Weights, frozen: Weights, context: Context, batch: Batch, key: jax.Array
    ) -> tuple[jax.Array, tuple[Weights, Scalars]]:
        variables = unflatten_dict(params | frozen, "/")
        fixed = frozen_paths(params | frozen, stage.freeze) if stage.freeze_statistics else ()
        total_with, changed = _forward(
            stage, precision, mesh, about_run, variables, context, batch, key, fixed
        )
        total, terms = Heads().apply({"params": variables["params"].get(HEADS, {})}, total_with)
        scalars = {"loss": total} | {f"loss/{title}": value for title, value in terms.items()}
        return total, (frozen | changed, scalars)

    def step(state: State, context: Context, batch: Batch, number: int) -> tuple[State, Scalars]:
        def gradient(frozen: Weights, part: Batch, key: jax.Array) -> tuple:
            return jax.grad(loss, has_aux=True)(state.params, frozen, context, part, key)

        batch = jax.tree.map(lambda x: x[: stage.batch_size], batch)  # Drops the devices' padding.
        key = jax.random.fold_in(jax.random.key(context.seed), number)
        gradients, (frozen, scalars) = _in_parts(
            gradient, state.frozen, batch, key, stage.accumulate
        )

        def value(params: Weights, obj_fn: Any = None) -> jax.Array:  # Optax passes that on.
            return loss(params, state.frozen, context, batch, key)[0]

        updates, opt_state = optax.with_extra_args_support(optimizer).update(
            gradients,
            state.opt_state,
            state.params,
            value=scalars["loss"],  # These are for line searches and second-order methods.
            grad=gradients,
            value_fn=value,
            obj_fn=value,
        )
        params: Any = optax.apply_updates(state.params, updates)
        rate = 1 - jnp.minimum(stage.average, (1 + number) / (10 + number))  # Forgets the start.
        average = {n: x + rate * ((params | frozen)[n] - x) for n, x in state.average.items()}
        state = State(params, frozen, opt_state, average)
        return state, scalars | {"gradient_norm": optax.tree.norm(gradients)}

    return jax.jit(step, donate_argnums=0, out_shardings=devices.everywhere(mesh))


def make_heads(
    stage: Stage, mesh: Mesh, about_run: Mapping[str, Any], like: Batch
) -> Callable[[Weights, Context], Weights]:
    """A function that draws the first weights of the losses' heads. `like` is a batch of shapes."""

    def draw(weights: Weights, context: Context) -> Weights:
        batch = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype)[: stage.batch_size], like)
        variables, key = unflatten_dict(weights, "/"), jax.random.key(context.seed)
        total_with, _ = _forward(stage, "float32", mesh, about_run, variables, context, batch, key)
        return flatten_dict({"params": {HEADS: Heads().init(key, total_with)["params"]}}, sep="/")

    if not have_heads(stage.losses):
        return lambda weights, context: {}
    return jax.jit(draw, out_shardings=devices.everywhere(mesh))


def _forward(
    stage: Stage,
    precision: str,
    mesh: Mesh,
    about_run: Mapping[str, Any],
    variables: Variables,
    context: Context,
    batch: Batch,
    key: jax.Array,
    fixed: Collection[str] = (),
) -> tuple[Callable[..., tuple], Weights]:
    """Augments, and runs the model: the losses as a function of their heads, and new statistics.

    Args:
        fixed: The paths of the weights that stay as they are.
    """
    augment_key, dropout_key = jax.random.split(key)
    batch = augment(stage, augment_key, batch, about_run)
    batch = jax.lax.with_sharding_constraint(batch, devices.by_rows(mesh))
    model = context.network.model.clone(dtype=jnp.dtype(precision))
    inputs = context.network.inputs(batch.patches, {**batch})
    with _stored_statistics_in(fixed):
        outputs, changed = model.apply(
            variables,
            inputs,
            train=True,
            rngs={"dropout": dropout_key},
            mutable=["batch_stats"],
            **{name: batch[name] for name in model.batch_inputs() if name in batch},
        )
    changed = {p: x for p, x in flatten_dict(dict(changed), sep="/").items() if p not in fixed}
    teacher = context.teacher(batch.patches, {**batch}) if context.teacher else None
    given = dict(counts=context.counts, teacher=teacher, num_devices=about_run.get("num_devices"))
    return (
        lambda heads: losses.weighted_sum(stage.losses, outputs, heads=heads, **given, **batch),
        changed,
    )


def _stored_statistics_in(frozen: Collection[str]) -> AbstractContextManager[object]:
    """Has each batch normalisation whose statistics are frozen use them, as it does in testing."""

    def call(method: Callable[..., Any], args: Any, kwargs: Any, context: Any) -> Any:
        layer = context.module
        is_norm = context.method_name == "__call__" and isinstance(layer, BatchNorm | nn.BatchNorm)
        if not is_norm or "/".join(["batch_stats", *layer.path, "mean"]) not in frozen:
            return method(*args, **kwargs)
        x = args[0] if args else kwargs["x"]
        if isinstance(layer, BatchNorm):
            return method(x, False)
        object.__setattr__(layer, "use_running_average", None)  # Flax takes it only once.
        return method(x, use_running_average=True)

    return nn.intercept_methods(call) if frozen else nullcontext()


def _in_parts(
    gradient: Callable[..., tuple], frozen: Weights, batch: Batch, key: jax.Array, parts: int
) -> tuple:
    """The mean of `gradient` over equal parts of the batch, one part in memory at a time."""
    if parts == 1:
        return gradient(frozen, batch, key)

    def add(carry: tuple, inputs: tuple) -> tuple:
        gradients, (frozen, scalars) = gradient(carry[1], *inputs)
        return (optax.tree.add_scale(carry[0], 1 / parts, gradients), frozen), scalars

    batches = jax.tree.map(lambda x: x.reshape(parts, -1, *x.shape[1:]), batch)
    scalars: Scalars
    zeros = optax.tree.zeros_like(jax.eval_shape(gradient, frozen, batch, key)[0])
    (mean, frozen), scalars = jax.lax.scan(
        add, (zeros, frozen), (batches, jax.random.split(key, parts))
    )
    return mean, (frozen, jax.tree.map(jnp.mean, scalars))
