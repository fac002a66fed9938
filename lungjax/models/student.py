"""The small student of Pham et al., "Predicting Respiratory Anomalies and Diseases Using Deep
Learning Models" (2020), table VI.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp

from lungjax.models.base import Model, Outputs
from lungjax.models.c_dnn import initializer
from lungjax.models.checks import check_lengths, check_patches, check_sizes
from lungjax.models.layers import Conv, avg_pool


class Student(Model):
    """Two convolutions without normalisation or dropout, a global mean and a dense layer.

    At the same width, its embedding is as long as CNN-MoE's.

    Attributes:
        channels: Of the two convolutions, at width 1.
        pool: The side of the average pooling between them.
        init_std: The standard deviation of the initial weights; None for Flax's usual ones.
    """

    channels: tuple[int, ...] = (128, 512)
    pool: int = 4
    init_std: float | None = 0.1

    def __post_init__(self) -> None:
        check_lengths(2, channels=self.channels)
        check_sizes(channels=self.channels, pool=self.pool)
        super().__post_init__()

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Outputs:
        check_patches(x, least=self.pool)
        init = initializer(self.init_std)
        first, second = (
            Conv(self.scaled(channels), dtype=self.dtype, kernel_init=init, name=f"conv_{i}")
            for i, channels in enumerate(self.channels)
        )
        x = avg_pool(nn.relu(first(x)), self.pool)
        embedding = nn.relu(second(x)).mean((1, 2), dtype=jnp.float32)
        logits = nn.Dense(self.classes, kernel_init=init, name="head")(embedding)
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding})
