"""The network of Ngo et al., "An Inception-Residual-based Architecture with Multi-objective Loss
for Detecting Respiratory Anomalies", section IV-B.

The paper's text names the layers of each block but not their wiring, which is ours.
"""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from lungjax.models.base import Model, Outputs
from lungjax.models.checks import (
    check_choice,
    check_lengths,
    check_patches,
    check_rates,
    check_sizes,
)
from lungjax.models.layers import BatchNorm, Dropout, avg_pool, max_pool, peak
from lungjax.models.layers.inception import Inception

COMBINERS = ("linear", "concat")
EPSILON = 1e-5


def residual_norm(x: jax.Array, weight: float) -> jax.Array:
    """`weight * x`, plus `[batch, bands, frames, channels]` standardised per example and band."""
    y = x.astype(jnp.float32)
    return (weight * y + nn.standardize(y, axis=(2, 3), epsilon=EPSILON)).astype(x.dtype)


def _unit_length(x: jax.Array) -> jax.Array:
    return x * jax.lax.rsqrt(jnp.square(x).sum(1, keepdims=True) + EPSILON)


class DoubleInception(nn.Module):
    """Doub-Inc: twice (3x3 + 1x1 + 4x1 convolutions, BN, ReLU), then a 2x2 average pooling."""

    features: int
    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x: jax.Array, train: bool) -> jax.Array:
        for _ in range(2):
            x = Inception(self.features, ((3, 3), (1, 1), (4, 1)), dtype=self.dtype)(x)
            x = nn.relu(BatchNorm(dtype=self.dtype)(x, train))
        return avg_pool(x)


class ResidualInception(nn.Module):
    """Inc-Res: average-pooled Kx1 + KxK + 1xK convolutions, and a max-pooled 1x1 shortcut."""

    features: int
    kernel: int
    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x: jax.Array, train: bool) -> jax.Array:
        k = self.kernel
        y = Inception(self.features, ((k, 1), (k, k), (1, k)), pooled=True, dtype=self.dtype)(x)
        y += nn.Dense(self.features, use_bias=False, dtype=self.dtype, name="shortcut")(max_pool(x))
        return nn.relu(BatchNorm(dtype=self.dtype)(y, train))


class LinearCombiner(nn.Module):
    """`[batch, branches, size]` to `[batch, size]`: element-wise weights, a bias and a ReLU."""

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        weights = self.param("weights", nn.initializers.constant(1 / x.shape[1]), x.shape[1:])
        bias = self.param("bias", nn.initializers.zeros, x.shape[2:])
        return nn.relu((x * weights).sum(1) + bias)


class InceptionResidual(Model):
    """A branch with its own head for each input channel, and a head on their combination.

    The heads and embeddings of the branches are `branch0`, `branch1`, ...; those of the combination
    are `main` and `embedding`. One channel gives one branch, which is then `main` and `embedding`.

    Attributes:
        channels: Of the Doub-Inc block and the two Inc-Res blocks, at width 1.
        kernels: K of the two Inc-Res blocks.
        dropouts: After each of the three blocks.
        norm_weight: The share of the input that residual normalisation lets through.
        attention: Whether each pooled view passes through self-attention.
        heads: Of attention, at width 1.
        key_size: Of each attention head.
        combiner: `linear` or `concat`.
        head_dropout: Between the two dense layers of each head.
        embedding_norm: Whether a branch's embedding is batch-normalised. The paper's is not.
        unit_embeddings: Whether embeddings are given at unit length. The paper's are not.
    """

    channels: tuple[int, ...] = (64, 128, 256)
    kernels: tuple[int, ...] = (3, 5)
    dropouts: tuple[float, ...] = (0.1, 0.15, 0.2)
    norm_weight: float = 0.4
    attention: bool = True
    heads: int = 16
    key_size: int = 32
    combiner: str = "linear"
    head_dropout: float = 0.2
    embedding_norm: bool = True
    unit_embeddings: bool = True

    def __post_init__(self) -> None:
        check_lengths(3, channels=self.channels, dropouts=self.dropouts)
        check_lengths(2, kernels=self.kernels)
        check_sizes(
            channels=self.channels, kernels=self.kernels, heads=self.heads, key_size=self.key_size
        )
        check_rates(dropouts=self.dropouts, head_dropout=self.head_dropout)
        check_choice("combiner", self.combiner, COMBINERS)
        super().__post_init__()

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Outputs:
        check_patches(x, least=2 ** len(self.channels))
        vectors = {}
        for i in range(x.shape[-1]):
            name = f"branch{i}"
            vectors[name] = self._embed(self._backbone(x[..., i, None], train, name), train, name)

        branches = list(vectors.values())
        if len(branches) == 1:
            vectors = {"main": branches[0]}
        elif self.combiner == "linear":
            vectors["main"] = LinearCombiner(name="combiner")(jnp.stack(branches, axis=1))
        else:
            vectors["main"] = jnp.concatenate(branches, axis=1)

        logits = {name: self._head(vector, train, name) for name, vector in vectors.items()}
        embeddings = jax.tree.map(_unit_length, vectors) if self.unit_embeddings else dict(vectors)
        embeddings["embedding"] = embeddings.pop("main")
        return Outputs(nn.softmax(logits["main"]), logits, embeddings)

    def _backbone(self, x: jax.Array, train: bool, name: str) -> jax.Array:
        """One spectrogram to `[batch, bands // 8, frames // 8, channels]`."""
        first, *others = map(self.scaled, self.channels)
        blocks: list[nn.Module] = [DoubleInception(first, self.dtype, name=f"{name}_block_0")]
        for i, (features, kernel) in enumerate(zip(others, self.kernels, strict=True), start=1):
            blocks.append(ResidualInception(features, kernel, self.dtype, name=f"{name}_block_{i}"))
        for block, rate in zip(blocks, self.dropouts, strict=True):
            x = residual_norm(Dropout(rate)(block(x, train), train), self.norm_weight)
        return x

    def _embed(self, x: jax.Array, train: bool, name: str) -> jax.Array:
        """A map to `[batch, bands + 2 * channels]`: three sequences, attended to and averaged."""
        views = (
            x.mean(3).swapaxes(1, 2),  # [batch, frames, bands]
            peak(x, 2),  # [batch, bands, channels]
            x.mean(1),  # [batch, frames, channels]
        )
        heads = max(1, round(self.heads * self.width))
        vectors = []
        for i, view in enumerate(views):
            if self.attention:
                view += nn.MultiHeadDotProductAttention(
                    heads,
                    qkv_features=heads * self.key_size,
                    dtype=self.dtype,
                    name=f"{name}_attention_{i}",
                )(view)
            vectors.append(view.mean(1, dtype=jnp.float32))
        joined = jnp.concatenate(vectors, axis=1)
        return BatchNorm(name=f"{name}_norm")(joined, train) if self.embedding_norm else joined

    def _head(self, x: jax.Array, train: bool, name: str) -> jax.Array:
        x = nn.Dense(x.shape[-1], use_bias=False, name=f"{name}_hidden")(x)
        x = nn.relu(BatchNorm(name=f"{name}_hidden_norm")(x, train))
        return nn.Dense(self.classes, name=f"{name}_head")(Dropout(self.head_dropout)(x, train))
