"""CNN-DNN and its VGG variants, from Pham et al., "A Deep Neural Network with Triplet Loss for
Detecting Anomaly of Respiratory Sounds", tables 1 and 3.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp

from lungjax.models.base import Model, Outputs
from lungjax.models.checks import check_choice, check_lengths, check_patches, check_rates
from lungjax.models.layers import BatchNorm, Conv, Dropout, global_max_pool, max_pool

CHANNELS = (64, 128, 256, 512)
HIDDEN = 1024
# The number of convolutions in each block.
VARIANTS = {
    "baseline": (1, 1, 1, 1),
    "vgg8": (1, 1, 2, 2),
    "vgg10": (2, 2, 2, 2),
    "vgg12": (2, 2, 3, 3),
}


class CNNDNN(Model):
    """Four convolutional blocks, a global maximum, two dense layers and a sigmoid per class.

    `probabilities` are the sigmoids divided by their sum. The sigmoids themselves, on which the
    paper's triplet loss acts, are the embedding called `probabilities`.

    Attributes:
        variant: `baseline`, `vgg8`, `vgg10` or `vgg12`.
        dropouts: After each of the four blocks, and after the hidden dense layer.
    """

    variant: str = "baseline"
    dropouts: tuple[float, ...] = (0.1, 0.15, 0.2, 0.25, 0.3)

    def __post_init__(self) -> None:
        check_choice("variant", self.variant, VARIANTS)
        check_lengths(len(CHANNELS) + 1, dropouts=self.dropouts)
        check_rates(dropouts=self.dropouts)
        super().__post_init__()

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Outputs:
        last = len(CHANNELS) - 1
        check_patches(x, least=2**last)
        for i, convolutions in enumerate(VARIANTS[self.variant]):
            x = BatchNorm(dtype=self.dtype, name=f"input_norm_{i}")(x, train)
            for j in range(convolutions):
                conv = Conv(self.scaled(CHANNELS[i]), dtype=self.dtype, name=f"conv_{i}_{j}")
                x = nn.relu(conv(x))
            x = BatchNorm(dtype=self.dtype, name=f"norm_{i}")(x, train)
            if i < last:
                x = Dropout(self.dropouts[i])(max_pool(x), train)
        embedding = global_max_pool(x).astype(jnp.float32)

        x = Dropout(self.dropouts[last])(embedding, train)
        x = nn.relu(nn.Dense(self.scaled(HIDDEN), dtype=self.dtype, name="hidden")(x))
        x = Dropout(self.dropouts[-1])(x, train)
        logits = nn.Dense(self.classes, dtype=jnp.float32, name="head")(x)
        return Outputs(
            nn.softmax(nn.log_sigmoid(logits)),  # Still sums to one if every sigmoid underflows.
            {"main": logits},
            {"embedding": embedding, "probabilities": nn.sigmoid(logits)},
        )
