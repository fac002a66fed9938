"""StethoNet: a small network that classifies a patch and finds events in time."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from lungjax.features.base import FLOOR
from lungjax.io.errors import InputError
from lungjax.models.base import Model, Outputs
from lungjax.models.checks import check_rates, check_sizes
from lungjax.models.layers import BatchNorm, Conv, Dropout, max_pool, peak

STRIDE = 4
"""Frames to each step of the trunk's sequence."""


class StethoNet(Model):
    """Convolutions over a spectrogram in dB, then over time, with attention for a summary.

    The patch's mean level is taken away, and silent frames count for nothing. It is told how much
    of the patch is sound, so it knows the length of a short clip.

    Attributes:
        channels: Of the 3x3 convolutions.
        hidden: The size of each step of the sequence.
        blocks: Residual convolutions over time, each of which also sees the patch's mean.
        members: More than one makes an ensemble of networks with their own weights and losses.
        dynamic_range_db: If not 0, it ignores what lies more than so many dB under the mean of the
            lowest third of the bands. A quiet recording has only the recorder's noise down there.
        frame_labels: What it finds in time. A task with frame labels sets them.
    """

    channels: tuple[int, ...] = (24, 48, 48, 64)
    hidden: int = 96
    blocks: int = 2
    dropout: float = 0.15
    members: int = 1
    dynamic_range_db: float = 0.0
    frame_labels: tuple[str, ...] = ("breath", "crackle", "wheeze")

    frame_layers = ("*/marks/*",)

    def __post_init__(self) -> None:
        check_sizes(channels=self.channels, hidden=self.hidden, blocks=self.blocks)
        check_sizes(members=self.members)
        check_rates(dropout=self.dropout)
        super().__post_init__()

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Outputs:
        if self.members > 1:
            return self._ensemble(x, train)
        batch, bands, frames, _ = x.shape
        if bands % 8 or frames % STRIDE:
            raise InputError(f"stethonet needs bands in eights and frames in fours, not {x.shape}.")
        sounding = (x.max((1, 3)) > FLOOR + 1)[:, None, :, None]
        count = jnp.maximum(sounding.sum(2, keepdims=True), 1)
        if self.dynamic_range_db:
            low = (x[:, : bands // 3].mean(1, keepdims=True) * sounding).sum(2, keepdims=True)
            x = jnp.maximum(x, low / count - self.dynamic_range_db)
        level = (x * sounding).sum(2, keepdims=True) / count  # [batch, bands, 1, channels]
        loudness = level[:, : bands // 2].mean(1, keepdims=True)
        # The sound's colour, which a stethoscope changes, and each band's rise above its mean.
        x = jnp.concatenate([(x - loudness)[..., :1] / 20, (x - level) / 6], axis=-1) * sounding
        mask = sounding.reshape(batch, -1, STRIDE, 1).mean(2)

        steps = self._trunk(x, train)
        length = nn.Dense(steps.shape[-1], name="length")(
            jnp.log(count / frames).reshape(batch, 1, 1)
        )
        steps = (steps + length) * mask
        for _ in range(self.blocks):
            steps += self._over_time(steps, mask, train) * mask

        steps = Dropout(self.dropout)(steps, train)
        attention = nn.softmax(nn.Dense(1, name="attention")(steps) + jnp.log(mask + 1e-9), axis=1)
        strongest = peak(jnp.where(mask > 0, steps, -10), 1)
        embedding = jnp.concatenate([(attention * steps).sum(1), strongest], axis=1)
        logits = nn.Dense(self.classes, name="head")(embedding)
        in_time = nn.Dense(len(self.frame_labels), name="marks")(steps).repeat(STRIDE, axis=1)
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding}, in_time)

    def _ensemble(self, x: jax.Array, train: bool) -> Outputs:
        names = [f"member_{i}" for i in range(self.members)]
        each = [self.copy(members=1, name=name)(x, train) for name in names]
        mean = jax.tree.map(lambda *values: sum(values) / self.members, *each)
        logits = {name: one.logits["main"] for name, one in zip(names, each, strict=True)}
        embedding = jnp.concatenate([one.embeddings["embedding"] for one in each], axis=1)
        return Outputs(mean.probabilities, logits, {"embedding": embedding}, mean.frame_logits)

    def _trunk(self, x: jax.Array, train: bool) -> jax.Array:
        """`[batch, bands, frames, channels]` to `[batch, frames / 4, hidden]`."""
        batch, bands, frames, _ = x.shape
        # Squares of four bins become channels: nothing is lost, on a quarter of the map.
        x = x.reshape(batch, bands // 2, 2, frames // 2, -1).swapaxes(2, 3)
        x = x.reshape(batch, bands // 2, frames // 2, -1)
        for i, channels in enumerate(self.channels):
            x = Conv(self.scaled(channels), dtype=self.dtype, use_bias=False)(x)
            if i == 0:
                x = max_pool(x)
            x = nn.relu(BatchNorm(dtype=self.dtype)(x, train))
            if i == len(self.channels) - 2:
                x = jnp.maximum(x[:, ::2], x[:, 1::2])
        x = Dropout(self.dropout)(x.swapaxes(1, 2).reshape(batch, frames // STRIDE, -1), train)
        x = nn.Dense(self.scaled(self.hidden), use_bias=False, dtype=self.dtype)(x)
        return nn.relu(BatchNorm()(x, train))

    def _over_time(self, steps: jax.Array, mask: jax.Array, train: bool) -> jax.Array:
        mean = steps.sum(1, keepdims=True) / jnp.maximum(mask.sum(1, keepdims=True), 1)
        near = Conv(steps.shape[-1], (1, 5), dtype=self.dtype, use_bias=False)(steps[:, None])[:, 0]
        return nn.relu(BatchNorm()(near + nn.Dense(steps.shape[-1], use_bias=False)(mean), train))
