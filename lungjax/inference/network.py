"""A model with its weights, and with the earlier stage that it refines."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import flax.struct
import jax
import jax.numpy as jnp
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict
from jax.sharding import Mesh

from lungjax import compat, devices
from lungjax.data.metadata import Column, encode
from lungjax.data.patches import PatchSet
from lungjax.declarations import wire
from lungjax.models import MODELS, Model, Outputs
from lungjax.runtime.prefetch import prefetch
from lungjax.settings import Settings, chosen, require, without

Weights = dict[str, jax.Array]
"""Every variable of a model, by a path such as `params/head/kernel`."""

BATCH_PER_DEVICE = 32
SMALL_BATCH = 4


def build_model(settings: Settings, classes: int, **known: Any) -> Model:
    """The model of a config's `model` section.

    Args:
        **known: What the run knows, for a model with a field of that name. Empty values are unused.
    """
    settings = compat.current_model_settings(settings)
    model = chosen("model", MODELS, settings.get("name"))
    given = {name: value for name, value in known.items() if value} | {"classes": classes}
    own = without(settings, "name", *(name for name in given if name != "classes"))
    return wire(model, "model", own, given, hide=("dtype", "parent", "name"))()


@flax.struct.dataclass
class Network:
    """All that turns patches into probabilities, as one pytree.

    Attributes:
        refines: The network whose embedding the model takes in place of the patch.
        classes: The task's class for each of the model's outputs.
        total: How many classes the task has.
        columns: The metadata that the model asks for, such as the age, and how each is encoded.
    """

    weights: Weights
    refines: "Network | None"
    model: Model = flax.struct.field(pytree_node=False)
    classes: tuple[int, ...] = flax.struct.field(pytree_node=False)
    total: int = flax.struct.field(pytree_node=False)
    columns: tuple[Column, ...] = flax.struct.field(pytree_node=False, default=())

    @property
    def all_columns(self) -> tuple[Column, ...]:
        """Its own, and those of the network that it refines."""
        earlier = self.refines.all_columns if self.refines else ()
        return tuple(dict.fromkeys(self.columns + earlier))

    def inputs(self, patches: jax.Array, metadata: Mapping[str, Any] = {}) -> jax.Array:
        """What the model is given for `[batch, bands, frames, channels]`."""
        return self.refines(patches, metadata).embeddings["embedding"] if self.refines else patches

    def __call__(self, patches: jax.Array, metadata: Mapping[str, Any] = {}) -> Outputs:
        """The model's outputs, with probabilities over all of the task's classes.

        Args:
            metadata: The arrays of its columns. One that is missing counts as unknown.
        """
        earlier = self.refines(patches, metadata) if self.refines else None
        inputs = earlier.embeddings["embedding"] if earlier else patches
        asked = self.asked(metadata, len(patches))
        outputs = self.model.apply(unflatten_dict(self.weights, "/"), inputs, train=False, **asked)
        assert isinstance(outputs, Outputs)
        blank = jnp.zeros((len(patches), self.total))
        probabilities = blank.at[:, self.classes].set(outputs.probabilities)
        if earlier:
            mine = jnp.isin(earlier.probabilities.argmax(axis=1), jnp.array(self.classes))
            probabilities = jnp.where(mine[:, None], probabilities, earlier.probabilities)
        return dataclasses.replace(outputs, probabilities=probabilities)

    def random_weights(self, key: jax.Array, patch_shape: tuple[int, ...]) -> Weights:
        inputs = self.inputs(jnp.zeros((1, *patch_shape)))
        variables = self.model.init(key, inputs, train=False, **self.asked({}, 1))
        return flatten_dict(dict(variables), sep="/")

    def asked(self, metadata: Mapping[str, Any], rows: int) -> dict[str, Any]:
        unknown = encode(self.columns, [None] * rows)
        return {name: jnp.asarray(metadata.get(name, x)) for name, x in unknown.items()}


@dataclasses.dataclass(frozen=True)
class PatchOutputs:
    """A network's outputs on every patch of some items.

    Attributes:
        probabilities: `[patches, classes]`.
        embeddings: `[items, size]`, the mean over each item's patches.
        frame_probabilities: `[patches, frames, frame labels]`, from a frame-level head.
    """

    patches: PatchSet
    probabilities: np.ndarray
    embeddings: np.ndarray
    frame_probabilities: np.ndarray | None


def require_finite(*probabilities: np.ndarray | None) -> None:
    """The largest of some NaNs is the first, which would pass for the class `normal`."""
    require(
        all(each is None or np.isfinite(each).all() for each in probabilities),
        "The model gives probabilities that are not finite, so it has no label to give. Its "
        "weights are damaged, or its training diverged. Restore it from a copy, or train it again.",
    )


def forward(
    network: Network, patches: PatchSet, mesh: Mesh, full_batches: bool = False
) -> PatchOutputs:
    """Runs the network in batches of one shape. The last is padded, so no patch is dropped."""
    few = len(patches) <= 4 * SMALL_BATCH and not full_batches
    size = mesh.size * (SMALL_BATCH if few else BATCH_PER_DEVICE)
    network = devices.replicate(network, mesh)
    metadata = patches.metadata(network.all_columns)

    def inputs(rows: np.ndarray) -> tuple[np.ndarray, Mapping[str, Any]]:
        return patches.read(rows), {name: array[rows] for name, array in metadata.items()}

    def read(first: int) -> tuple[np.ndarray, Mapping[str, Any]]:
        last = len(patches) - 1
        return devices.shard(lambda rows: inputs(np.minimum(first + rows, last)), size, mesh)

    firsts = range(0, len(patches), size)
    outputs: Any = None
    for first, (x, more) in zip(firsts, prefetch(read, firsts), strict=True):
        parts = devices.to_host(_apply(network, x, mesh, more))
        outputs = outputs or jax.tree.map(
            lambda part: np.empty((len(firsts) * size, *part.shape[1:]), part.dtype), parts
        )
        for whole, part in zip(*map(jax.tree.leaves, (outputs, parts)), strict=True):
            whole[first : first + size] = part
    probabilities, embeddings, frames = jax.tree.map(lambda whole: whole[: len(patches)], outputs)
    require_finite(probabilities, frames)
    return PatchOutputs(patches, probabilities, patches.average(embeddings), frames)


@functools.partial(jax.jit, static_argnames="mesh")
def _apply(
    network: Network, patches: jax.Array, mesh: Mesh, metadata: Mapping[str, Any] = {}
) -> tuple:
    with jax.default_matmul_precision("highest"):  # GPUs and TPUs otherwise round the operands.
        outputs = network(patches, metadata)
    frames = None if outputs.frame_logits is None else jax.nn.sigmoid(outputs.frame_logits)
    wanted = outputs.probabilities, outputs.embeddings["embedding"], frames
    return jax.lax.with_sharding_constraint(wanted, devices.everywhere(mesh))
