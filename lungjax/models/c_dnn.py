"""C-DNN, the baseline of Pham et al., "Predicting Respiratory Anomalies and Diseases Using Deep
Learning Models" (2020), table II. Its trunk is also CNN-MoE's.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp

from lungjax.io.errors import InputError
from lungjax.models.base import Model, Outputs
from lungjax.models.checks import check_lengths, check_patches, check_rates, check_sizes
from lungjax.models.layers import BatchNorm, Conv, Dropout, avg_pool

POOLED_BLOCKS = (0, 1, 3)


def initializer(std: float | None) -> nn.initializers.Initializer:
    """Weights from N(0, std), or Flax's usual ones when `std` is None."""
    if std is None:
        return nn.initializers.lecun_normal()
    if std <= 0:
        raise InputError(f"The model's init_std must be above zero or None, not {std}.")
    return nn.initializers.normal(std)


class CDNN(Model):
    """Six convolutional blocks, a global mean and a dense layer.

    Attributes:
        channels: Of each block, at width 1.
        dropouts: After each block. The last acts on the pooled vector.
        init_std: The standard deviation of the initial weights; None for Flax's usual ones.
    """

    channels: tuple[int, ...] = (64, 128, 256, 256, 512, 512)
    dropouts: tuple[float, ...] = (0.1, 0.15, 0.2, 0.2, 0.25, 0.25)
    init_std: float | None = 0.1

    def __post_init__(self) -> None:
        check_lengths(6, channels=self.channels, dropouts=self.dropouts)
        check_sizes(channels=self.channels)
        check_rates(dropouts=self.dropouts)
        super().__post_init__()

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Outputs:
        embedding = self.trunk(x, train).mean((1, 2), dtype=jnp.float32)
        head = nn.Dense(self.classes, kernel_init=initializer(self.init_std), name="head")
        logits = head(Dropout(self.dropouts[-1])(embedding, train))
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding})

    def trunk(self, x: jax.Array, train: bool) -> jax.Array:
        """The map before global pooling, `[batch, bands // 8, frames // 8, channels]`."""
        check_patches(x, least=2 ** len(POOLED_BLOCKS))
        init = initializer(self.init_std)
        for i, channels in enumerate(self.channels):
            x = BatchNorm(dtype=self.dtype, name=f"input_norm_{i}")(x, train)
            x = Conv(self.scaled(channels), dtype=self.dtype, kernel_init=init, name=f"conv_{i}")(x)
            x = BatchNorm(dtype=self.dtype, name=f"norm_{i}")(nn.relu(x), train)
            if i in POOLED_BLOCKS:
                x = avg_pool(x)
            if i < len(self.channels) - 1:
                x = Dropout(self.dropouts[i])(x, train)
        return x
