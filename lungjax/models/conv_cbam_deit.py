"""The network of Neto et al., "Convolution-Vision Transformer for Automatic Lung Sound
Classification", section III.
"""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from lungjax.io.errors import InputError
from lungjax.models.base import Model, Outputs, Variables
from lungjax.models.checks import check_patches, check_rates, check_sizes
from lungjax.models.layers import BatchNorm, Conv, Dropout, global_max_pool, peak
from lungjax.models.layers.transformer import VisionTransformer
from lungjax.models.weights.pretrained import load_transformer, open_transformer

COLOURS = 3


class CBAM(nn.Module):
    """Channel attention, then spatial attention (Woo et al., 2018). It keeps the map's shape.

    Attributes:
        reduction: How many times narrower than the map the channel MLP's hidden layer is.
    """

    reduction: int
    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        channels = x.shape[-1]
        pooled = jnp.stack([x.mean((1, 2)), global_max_pool(x)])[:, :, None, None]
        squeeze = nn.Dense(max(1, channels // self.reduction), dtype=self.dtype, name="squeeze")
        excite = nn.Dense(channels, dtype=self.dtype, name="excite")
        x *= nn.sigmoid(excite(nn.relu(squeeze(pooled))).sum(0))

        pooled = jnp.stack([x.mean(3), peak(x, 3)], axis=3)
        return x * nn.sigmoid(Conv(1, (7, 7), dtype=self.dtype, name="spatial")(pooled))


class Stem(nn.Module):
    """A 3x3 branch for each of an image's channels, CBAM on their sum, and back to an image."""

    features: int
    convolutions: bool
    attention: bool
    reduction: int
    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x: jax.Array, train: bool) -> jax.Array:
        def convolve(x: jax.Array, features: int, name: str) -> jax.Array:
            x = Conv(features, dtype=self.dtype, use_bias=False, name=name)(x)
            return BatchNorm(dtype=self.dtype, name=f"{name}_norm")(x, train)

        if self.convolutions:
            a, b, c = (convolve(x[..., [i]], self.features, f"branch_{i}") for i in range(COLOURS))
            x = nn.relu(a) + nn.relu(b) + nn.relu(c)
        if self.attention:
            x = CBAM(self.reduction, self.dtype, name="cbam")(x)
        return convolve(x, COLOURS, "merge") if self.convolutions else x


class ConvCBAMDeiT(Model):
    """Three spectrograms as an image, a convolutional stem, a vision transformer and an MLP.

    Its parameters are under `stem`, `transformer` (`patches`, `class_token`, `positions`,
    `block_0`, `block_1`, ..., `norm`), `hidden` and `head`. The embedding is the class token.

    Attributes:
        image_size: The side of the square that the input is resized to.
        convolutions: Whether the stem has its convolutions.
        attention: Whether the stem has CBAM.
        stem_channels: Of each branch, at width 1.
        reduction: Of CBAM's channel MLP.
        dim: Of the transformer. `width` scales it only when there are no `weights`.
        depth: The transformer's number of blocks.
        heads: Of the transformer's attention. DeiT-S has `dim=384, heads=6`.
        patch_size: The side of the image's patches.
        hidden: The units of the head's hidden layer, at width 1.
        dropout: After that layer.
        weights: A folder or Hugging Face Hub name for the transformer; "" starts from scratch.
    """

    image_size: int = 224
    convolutions: bool = True
    attention: bool = True
    stem_channels: int = 16
    reduction: int = 4
    dim: int = 768
    depth: int = 12
    heads: int = 12
    patch_size: int = 16
    hidden: int = 512
    dropout: float = 0.2
    weights: str = "timm/deit_base_patch16_224.fb_in1k"

    def __post_init__(self) -> None:
        check_sizes(dim=self.dim, depth=self.depth, heads=self.heads, hidden=self.hidden)
        check_sizes(image_size=self.image_size, patch_size=self.patch_size)
        check_sizes(stem_channels=self.stem_channels, reduction=self.reduction)
        check_rates(dropout=self.dropout)
        for whole, part in (("image_size", "patch_size"), ("dim", "heads")):
            if getattr(self, whole) % getattr(self, part):
                raise InputError(
                    f"The model's {whole} ({getattr(self, whole)}) must be a multiple of its "
                    f"{part} ({getattr(self, part)})."
                )
        super().__post_init__()

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Outputs:
        check_patches(x, least=1)
        if x.shape[-1] != COLOURS:
            raise InputError(f"conv_cbam_deit needs 3 front ends as channels, not {x.shape[-1]}.")
        x = jax.image.resize(x, (len(x), self.image_size, self.image_size, COLOURS), "bilinear")
        features = self.scaled(self.stem_channels)
        stem = Stem(
            features, self.convolutions, self.attention, self.reduction, self.dtype, name="stem"
        )
        dim = self.dim if self.weights else self.heads * self.scaled(self.dim // self.heads)
        transformer = VisionTransformer(
            dim, self.depth, self.heads, self.patch_size, self.dtype, name="transformer"
        )
        embedding = transformer(stem(x, train))[:, 0]

        x = nn.relu(nn.Dense(self.scaled(self.hidden), name="hidden")(embedding))
        logits = nn.Dense(self.classes, name="head")(Dropout(self.dropout)(x, train))
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding})

    @nn.nowrap
    def starting_from(self, variables: Variables) -> Variables:
        """The given variables, with the transformer's replaced by the pretrained `weights`."""
        if not self.weights:
            return variables
        params = variables["params"]
        found, layout = open_transformer(self.weights)
        loaded, epsilon = load_transformer(found, layout, params["transformer"], self.heads)
        return {
            **variables,
            "params": {**params, "transformer": loaded},
            "constants": {"transformer": {"epsilon": jnp.float32(epsilon)}},
        }
