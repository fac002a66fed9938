"""A small network that follows breathing over several seconds."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from lungjax.features.base import FLOOR
from lungjax.models.base import Model, Outputs
from lungjax.models.checks import check_rates, check_sizes
from lungjax.models.layers import BatchNorm, Conv, Dropout, max_pool, peak
from lungjax.models.layers.envelopes import envelope_statistics
from lungjax.settings import require


class BreathNet(Model):
    """Two convolutions over a spectrogram in dB, then dilated ones over time.

    It sees only how each band moves about its own mean, and so nothing of a stethoscope's colour.
    Silence before and after the sound counts for nothing.

    Attributes:
        hidden: The size of each step of the sequence, which has one for two frames.
        dilations: Of the residual convolutions, in steps.
        dynamic_range_db: It ignores what lies more than this under the patch's peak.
        rejection_units: If not 0, the classes come from two dense layers of this size. They also
            see `envelope_statistics`, and can be trained while the rest is frozen.
    """

    channels: int = 8
    hidden: int = 48
    dilations: tuple[int, ...] = (1, 2, 4, 8, 16, 32, 2, 8)
    dropout: float = 0.1
    dynamic_range_db: float = 70.0
    frame_labels: tuple[str, ...] = ("breath",)
    rejection_units: int = 0

    frame_layers = ("*/frames/*",)

    def __post_init__(self) -> None:
        check_sizes(channels=self.channels, hidden=self.hidden, dilations=self.dilations)
        check_rates(dropout=self.dropout)
        require(self.rejection_units >= 0, "model.rejection_units must not be negative.")
        super().__post_init__()

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Outputs:
        batch, bands, frames, _ = x.shape
        require(bands % 4 == frames % 2 == 0, "breath_net needs bands in fours, and even frames.")
        loud = (x.max((1, 3)) > FLOOR + 1).astype(jnp.float32)
        before = loud @ jnp.triu(jnp.ones((frames, frames)))
        sounding = ((before > 0) & (before - loud < before[:, -1:]))[:, None, :, None]
        x = jnp.maximum(x, x.max((1, 2, 3), keepdims=True) - self.dynamic_range_db)
        decibels, count = x[..., 0], jnp.maximum(sounding.sum(2, keepdims=True), 1)
        x = jnp.arcsinh((x - (x * sounding).sum(2, keepdims=True) / count) / 6) * sounding
        mask = sounding.reshape(batch, -1, 2, 1).mean(2)

        x = max_pool(Conv(self.scaled(self.channels), dtype=self.dtype, use_bias=False)(x))
        x = nn.relu(BatchNorm(self.dtype)(x, train))
        x = Conv(self.scaled(2 * self.channels), dtype=self.dtype, use_bias=False)(x)
        x = nn.relu(BatchNorm(self.dtype)(x[:, ::2] + x[:, 1::2], train))
        x = Dropout(self.dropout)(x.swapaxes(1, 2).reshape(batch, frames // 2, -1), train)
        steps = self._layer(x, train) * mask
        for reach in self.dilations:
            padded = jnp.pad(steps, ((0, 0), (reach, reach), (0, 0)))
            near = jnp.concatenate([padded[:, : -2 * reach], steps, padded[:, 2 * reach :]], axis=2)
            steps += Dropout(self.dropout)(self._layer(near, train), train) * mask

        wide = self._layer(steps, train, 2) * mask
        hidden = embedding = wide.sum(1) / jnp.maximum(mask.sum(1), 1)
        if self.rejection_units:
            statistics = envelope_statistics(decibels, sounding[..., 0].astype(jnp.float32))
            pooled = jnp.sqrt(jnp.concatenate([embedding, peak(wide, 1)], axis=1) + 0.01)
            embedding = jnp.concatenate([statistics, pooled], axis=1)
            hidden = _Rejection(self.rejection_units, name="rejection_head")(embedding, train)
        logits = nn.Dense(self.classes, name="head")(hidden)
        in_time = nn.Dense(len(self.frame_labels), name="frames")(steps).repeat(2, axis=1)
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding}, in_time)

    def _layer(self, x: jax.Array, train: bool, times: int = 1) -> jax.Array:
        x = nn.Dense(times * self.scaled(self.hidden), use_bias=False, dtype=self.dtype)(x)
        return nn.relu(BatchNorm()(x, train))


class _Rejection(nn.Module):
    units: int

    @nn.compact
    def __call__(self, x: jax.Array, train: bool) -> jax.Array:
        x = Dropout(0.2)(BatchNorm()(x, train), train)
        return nn.relu(nn.Dense(self.units)(nn.relu(nn.Dense(self.units)(x))))
