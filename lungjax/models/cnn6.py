"""CNN6 (Kong et al., 2020), as Moummad and Farrugia use it (https://arxiv.org/abs/2210.16192)."""

import flax.linen as nn
import jax

from lungjax.models.base import Model, Outputs
from lungjax.models.checks import check_patches, check_sizes
from lungjax.models.layers import BatchNorm, Conv, avg_pool, peak


class CNN6(Model):
    """Blocks of a 5x5 convolution, BatchNorm, ReLU and 2x2 average pooling.

    The embedding is the last map's mean over time, then its maximum plus its mean over frequency.

    Attributes:
        channels: Of each block, at width 1.
    """

    channels: tuple[int, ...] = (64, 128, 256, 512)

    def __post_init__(self) -> None:
        check_sizes(channels=self.channels)
        super().__post_init__()

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Outputs:
        check_patches(x, least=2 ** len(self.channels))
        for channels in self.channels:
            x = Conv(self.scaled(channels), (5, 5), self.dtype, use_bias=False)(x)
            x = avg_pool(nn.relu(BatchNorm(self.dtype)(x, train)))
        x = x.astype("float32").mean(axis=2)
        embedding = peak(x, 1) + x.mean(axis=1)
        logits = nn.Dense(self.classes, name="head")(embedding)
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding})
