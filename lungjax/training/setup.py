"""A stage's network and first weights, and the checks that come before any work."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from jax.sharding import Mesh

from lungjax import devices
from lungjax.config import ROLES, Experiment, Optimizer, Stage
from lungjax.data.batch import Batch
from lungjax.data.dataset import Dataset
from lungjax.data.front_end import FrontEnd
from lungjax.data.metadata import Column, encode, fit_columns
from lungjax.data.splits import Fold
from lungjax.declarations import check_need
from lungjax.inference.classifier import Classifier
from lungjax.inference.network import Network, Weights, build_model
from lungjax.io.errors import InputError
from lungjax.models import MODELS
from lungjax.settings import Settings, chosen
from lungjax.tasks import Task, get_task
from lungjax.training.batches import augment, check_combination, metadata_inputs
from lungjax.training.optimizers import make_optimizer
from lungjax.training.state import State, init_from, initial_state
from lungjax.training.step import Context, make_heads, make_step


def earlier_stages(stage: Stage) -> Iterator[tuple[str, Stage]]:
    return ((role, before) for role in ROLES if (before := getattr(stage, role)))


def stage_classes(stage: Stage, task: Task) -> tuple[int, ...]:
    """The task's class for each of the stage's outputs."""
    indices = {name: index for index, name in enumerate(task.classes)}
    names = stage.classes or task.classes
    return tuple(sorted({chosen(f"{task.name} class", indices, name) for name in names}))


def asked_metadata(stage: Stage) -> set[str]:
    """The names that the models of a stage, and of those before it, ask of the data."""
    own = metadata_inputs(chosen("model", MODELS, stage.model.get("name")))
    return own.union(*(asked_metadata(before) for _, before in earlier_stages(stage)))


def metadata_columns(
    experiment: Experiment, dataset: Dataset, fold: Fold, source: Classifier | None
) -> tuple[Column, ...]:
    """How a fold encodes that metadata. A model that is fine-tuned keeps its own encoding."""
    kept = source.network.columns if source else ()
    names = asked_metadata(experiment) - {column.name for column in kept}
    return kept + fit_columns(names, (dataset.items[i].recording for i in fold.train))


def blank_network(
    stage: Stage,
    task: Task,
    refines: Network | None,
    patients: int = 2,
    stethoscopes: int = 2,
    columns: Sequence[Column] = (),
) -> Network:
    """The stage's network without weights, for so many training patients and stethoscopes."""
    classes = stage_classes(stage, task)
    known = dict(
        frame_labels=tuple(task.frame_labels), num_patients=patients, num_devices=stethoscopes
    )
    model = build_model(stage.model, len(classes), **known).sized()
    own = tuple(column for column in columns if column.name in model.batch_inputs())
    return Network({}, refines, model, classes, len(task.classes), own)


def first_weights(
    network: Network, random: Weights, source: Classifier | None, name: str
) -> Weights:
    """What training starts from: the model's pretrained weights, then those of `source`."""
    try:
        weights = flatten_dict(network.model.starting_from(unflatten_dict(random, "/")), sep="/")
    except InputError:
        if source is None:
            raise
        weights = random  # A saved model is fine-tuned without the checkpoint that it came from.
    if source is None:
        return weights
    model, fresh = network.model, network.model.class_layers
    if len({getattr(m, "frame_labels", None) for m in (model, source.network.model)}) > 1:
        fresh += model.frame_layers
    return init_from(weights, source.network.weights, name, fresh)


def about_run(
    experiment: Experiment, task: Task, network: Network, stethoscopes: int = 2
) -> Settings:
    """What an augmentation may ask about the run, which trains on so many `stethoscopes`."""
    classes = tuple(task.classes[index] for index in network.classes)
    return dict(
        features=experiment.features,
        classes=classes,
        frame_labels=tuple(task.frame_labels),
        model_inputs=network.model.batch_inputs(),
        num_devices=stethoscopes,
    )


def check(
    experiment: Experiment,
    mesh: Mesh,
    task: Task,
    source: Classifier | None,
    columns: Sequence[Column] = (),
) -> None:
    """Finds bad settings, and pretrained weights that are missing or do not fit."""

    def load(stage: Stage, network: Network) -> None:
        zeros = jax.tree.map(lambda like: np.zeros(like.shape, like.dtype), network.weights)
        first_weights(network, zeros, source if stage is experiment else None, experiment.init_from)

    trace(experiment, mesh, task, load, columns)


def trace(
    experiment: Experiment,
    mesh: Mesh,
    task: Task | None = None,
    then: Callable[[Stage, Network], None] = lambda stage, network: None,
    columns: Sequence[Column] = (),
) -> list[jax.stages.Traced]:
    """Traces the step of each stage on shapes alone.

    Args:
        task: Needed only where its classes come from the data.
        then: Is called with each stage, and its network with the shapes of its weights.
    """
    task = task or get_task(experiment.task)
    front_end = FrontEnd(experiment.features, experiment.patches, experiment.cycles)
    shape, traced = front_end.patch_shape, []

    def visit(stage: Stage) -> Network:
        earlier = {role: visit(before) for role, before in earlier_stages(stage)}
        network = blank_network(stage, task, earlier.get("refines"), columns=columns)
        classes = len(network.classes)
        batch = batch_like(stage.batch_size, shape, classes, len(task.frame_labels), mesh, columns)
        check_combination(stage, {*batch.keys(), *front_end.gives})
        about = about_run(experiment, task, network)
        _check_model_inputs(stage, network, batch, about)
        weights = jax.eval_shape(lambda n: n.random_weights(jax.random.key(0), shape), network)
        optimizer = make_optimizer(stage.optimizer, 100)
        context = Context(network, earlier.get("teacher"), np.ones(classes, "f"), np.uint32(0))

        def begin(weights: Weights, context: Context) -> State:
            heads = make_heads(stage, mesh, about, batch)(weights, context)
            return initial_state(weights | heads, stage.freeze, optimizer, bool(stage.average))

        state = jax.eval_shape(begin, weights, context)
        step = make_step(stage, optimizer, experiment.precision, mesh, about)
        traced.append(step.trace(state, context, batch, 0))  # type: ignore[attr-defined]
        if stage.optimizer.name != Optimizer.name:
            _check_derivatives(traced[-1], stage)
        then(stage, replace(network, weights=weights))
        return replace(network, weights=weights)

    visit(experiment)
    return traced


def _check_model_inputs(stage: Stage, network: Network, batch: Batch, about: Settings) -> None:
    """Refuses a model that asks for what neither the data nor an augmentation gives."""
    parameters = inspect.signature(network.model.__call__).parameters
    for name in network.model.batch_inputs():
        if parameters[name].default is inspect.Parameter.empty:  # Testing must give it too.
            check_need(name, "model", [column.name for column in network.columns])
    asked = sorted(metadata_inputs(type(network.model)))
    if needs := [name for name in asked if parameters[name].default is None]:
        augmented = jax.eval_shape(lambda b: augment(stage, jax.random.key(0), b, about), batch)
        for name in needs:
            check_need(name, "model", augmented.keys())


def _check_derivatives(step: jax.stages.Traced, stage: Stage) -> None:
    """Some optimisers differentiate the gradient. JAX finds that it cannot only when it lowers."""
    try:
        step.lower()
    except TypeError as error:
        if "forward-mode" not in str(error):
            raise
        raise InputError(
            f"Optax's {stage.optimizer.name} needs second derivatives, which the layers of "
            f"{stage.model['name']} do not have. Choose another optimizer.name."
        ) from None


def batch_like(
    size: int,
    patch: tuple[int, ...],
    classes: int,
    frame_labels: int,
    mesh: Mesh,
    columns: Sequence[Column] = (),
) -> Batch:
    def rows(*shape: int, dtype: Any = np.float32) -> jax.ShapeDtypeStruct:
        padded = -(-size // mesh.size) * mesh.size
        return jax.ShapeDtypeStruct((padded, *shape), dtype, sharding=devices.by_rows(mesh))

    frames = rows(patch[1], frame_labels, 2) if frame_labels else None
    numbers = rows(dtype=np.int32)
    metadata = {name: rows(*x.shape[1:]) for name, x in encode(columns, [None]).items()}
    return Batch(rows(*patch), rows(classes), frames, patient=numbers, device=numbers, **metadata)
