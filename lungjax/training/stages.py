"""Turns a stage's settings into a job for the loop, after training the stages that it uses."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import jax
import numpy as np
from jax.sharding import Mesh

from lungjax import devices
from lungjax.config import Experiment, Stage
from lungjax.data.clips import Clips
from lungjax.data.dataset import Dataset
from lungjax.data.front_end import FrontEnd
from lungjax.data.patches import PatchSet, Scale
from lungjax.data.splits import Fold
from lungjax.data.targets import patch_targets
from lungjax.inference.classifier import Classifier
from lungjax.inference.network import Network, Weights, forward
from lungjax.io.progress import say
from lungjax.settings import require
from lungjax.tasks.items import UNLABELLED
from lungjax.tasks.scoring import confusion, rounded
from lungjax.training.batches import make_draw
from lungjax.training.checkpoints import History
from lungjax.training.feed import Source, make_feed
from lungjax.training.loop import Job, run_job
from lungjax.training.optimizers import make_optimizer
from lungjax.training.reuse import shared
from lungjax.training.setup import (
    about_run,
    batch_like,
    blank_network,
    earlier_stages,
    first_weights,
    metadata_columns,
    stage_classes,
)
from lungjax.training.state import initial_state
from lungjax.training.step import Context, make_heads, make_step


@dataclass(frozen=True)
class FoldData:
    """What the stages of one fold share. Nothing here is drawn from the test set.

    Attributes:
        init_from: The saved model whose weights the last stage starts from.
        commit: Sends `workdir`, which is on this machine, to the run's URL if it has one.
        observe: Is shown the network at each validation, and has no say in which one is kept.
    """

    experiment: Experiment
    dataset: Dataset
    clips: Clips
    fold: Fold
    scale: Scale
    front_end: FrontEnd
    workdir: Path
    mesh: Mesh
    init_from: Classifier | None = None
    commit: Callable[[], None] = lambda: None
    observe: Callable[[Network], None] = lambda network: None

    def patches(self, items: np.ndarray) -> PatchSet:
        return PatchSet.of(self.clips, items, self.experiment.patches, self.scale)


def train_stage(stage: Stage, name: str, data: FoldData) -> tuple[Network, dict[str, History]]:
    """The trained network, and the history of this stage and of each one before it."""
    histories: dict[str, History] = {}
    earlier: dict[str, Network] = {}
    for role, before in earlier_stages(stage):
        earlier[role], history = train_stage(before, f"{name}.{role}", data)
        histories |= history
    experiment, task, labels = data.experiment, data.dataset.task, data.dataset.labels
    classes = stage_classes(stage, task)
    items = data.fold.train[np.isin(labels[data.fold.train], (*classes, UNLABELLED))]
    counts = (labels[items, None] == np.array(classes)).sum(axis=0, dtype=np.float32)
    require(counts.any(), f"No training item has any of the classes {', '.join(stage.classes)}.")
    columns = metadata_columns(experiment, data.dataset, data.fold, data.init_from)
    patches = shared((name, "patches"), lambda: data.patches(items))
    targets = shared(
        (name, "targets"),
        lambda: patch_targets(data.dataset, items, patches, data.front_end.hop, columns),
    )
    patients, stethoscopes = (int(targets.origins[n].max()) + 1 for n in ("patient", "device"))
    network = blank_network(stage, task, earlier.get("refines"), patients, stethoscopes, columns)
    steps = stage.steps or math.ceil(stage.epochs * len(patches) / stage.batch_size)

    weights = jax.jit(Network.random_weights, static_argnums=2)(
        devices.to_host(network), jax.random.key(experiment.seed), data.front_end.patch_shape
    )
    source = data.init_from if stage is experiment else None
    weights = first_weights(network, weights, source, experiment.init_from)
    size = sum(value.size for path, value in weights.items() if path.startswith("params/"))
    say(f"{name}: {stage.model['name']}, {size:,} parameters, on {len(patches):,} patches.")

    about, shape = about_run(experiment, task, network, stethoscopes), data.front_end.patch_shape
    about["recordings"] = data.dataset.recorded
    context = Context(network, earlier.get("teacher"), counts, np.uint32(experiment.seed))
    context = devices.replicate(context, data.mesh)
    like = batch_like(
        stage.batch_size, shape, len(classes), len(task.frame_labels), data.mesh, columns
    )
    first_heads = shared((name, "heads"), lambda: make_heads(stage, data.mesh, about, like))
    heads = first_heads(devices.to_host(weights), context)
    optimizer = shared((name, "optimizer"), lambda: make_optimizer(stage.optimizer, steps))
    state = initial_state(
        weights | devices.to_host(heads), stage.freeze, optimizer, bool(stage.average)
    )
    step = shared(
        (name, "step"), lambda: make_step(stage, optimizer, experiment.precision, data.mesh, about)
    )

    def with_weights(trained: Weights) -> Network:
        return replace(network, weights={path: trained[path] for path in weights})

    def validate(weights: Weights) -> float | None:
        held = data.fold.validation
        data.observe(with_weights(weights))
        if not len(held):
            return None
        outputs = forward(with_weights(weights), data.patches(held), data.mesh)
        predicted = task.pool(outputs.probabilities, outputs.patches).argmax(axis=1)
        return rounded(task.scores(confusion(task, labels[held], predicted))[0])

    draw = make_draw(stage, targets, experiment.patches.crop, experiment.seed)
    job = Job(
        name=name,
        steps=steps,
        feed=make_feed(step, context, Source(patches, targets, network.classes, draw), data.mesh),
        validate=validate,
        validations=stage.validations,
        keep_best=stage.select == "best",
        checkpoint_every=experiment.checkpoint_every,
        commit=data.commit,
    )
    end = run_job(job, state, data.workdir, data.mesh)
    trained = with_weights(devices.replicate(end.kept, data.mesh))
    return trained, histories | {name: end.history}
