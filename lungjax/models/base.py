"""What the loop knows of a model."""

import inspect
from typing import Any, ClassVar

import flax.linen as nn
import flax.struct
import jax
import jax.numpy as jnp

Variables = dict[str, Any]


@flax.struct.dataclass
class Outputs:
    """What every model returns, in float32.

    Attributes:
        probabilities: The model's prediction, `[batch, classes]`. Each row sums to one.
        logits: `[batch, classes]` for each head. Losses pick heads by name.
        embeddings: `[batch, size]` by name. Every model gives one called `embedding`.
        frame_logits: `[batch, frames, frame labels]`, from a frame-level head.
    """

    probabilities: jax.Array
    logits: dict[str, jax.Array]
    embeddings: dict[str, jax.Array]
    frame_logits: jax.Array | None = None


class Model(nn.Module):
    """A classifier: `model(patches, train=...)` gives `Outputs`.

    Patches are `[batch, bands, frames, channels]`. A subclass's fields are its config settings.
    A run fills in the fields called `frame_labels` (the task's, by name), `num_patients` and
    `num_devices` (those of the training set), if the model has them.

    Keyword-only arguments of `__call__` ask for arrays by name. `age`, `sex`, `location`,
    `stethoscope` and a manifest's own columns are given in testing too. The batch's other arrays,
    such as `device`, are given only in training.

    Attributes:
        classes: How many classes it tells apart.
        width: Multiplies the published numbers of channels.
        dtype: The type that it computes in. Parameters are always float32.
    """

    classes: int
    width: float = 1.0
    dtype: Any = jnp.float32

    class_layers: ClassVar[tuple[str, ...]] = ("*head*",)
    """Glob patterns of the weights that start afresh in fine-tuning."""
    frame_layers: ClassVar[tuple[str, ...]] = ()
    """Those that start afresh when `frame_labels` changes."""

    @classmethod
    def batch_inputs(cls) -> tuple[str, ...]:
        parameters = inspect.signature(cls.__call__).parameters.values()
        return tuple(p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name != "train")

    def scaled(self, channels: int) -> int:
        """A published number of channels at this width."""
        return max(4, round(channels * self.width))

    @nn.nowrap
    def sized(self) -> "Model":
        """The model to train: the place to read fields from a checkpoint. They are saved."""
        return self

    @nn.nowrap
    def starting_from(self, variables: Variables) -> Variables:
        """The variables that training starts from, given random ones: the place to load weights."""
        return variables
