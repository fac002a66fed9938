import flax.linen as nn
import jax

from lungjax.models import Model, Outputs
from lungjax.models.layers import BatchNorm, peak
from lungjax.models.layers.convolution import Conv


class Adversarial(Model):
    """One convolution, whose embedding learns to hide the stethoscope from a second head."""

    channels: int = 64
    num_devices: int = 1  # The run fills this in.

    @nn.compact
    def __call__(self, patches, train=False):  # [batch, bands, frames, channels]
        x = Conv(self.scaled(self.channels), dtype=self.dtype)(patches)
        x = nn.relu(BatchNorm()(x, train))
        embedding = peak(x, 2).reshape(len(x), -1).astype("float32")
        opposed = 2 * jax.lax.stop_gradient(embedding) - embedding  # The gradient's sign turns.
        logits = {
            "main": nn.Dense(self.classes, name="head")(embedding),
            "device": nn.Dense(self.num_devices, name="device_head")(opposed),
        }
        return Outputs(nn.softmax(logits["main"]), logits, {"embedding": embedding})
