"""RespireNet (Gairola et al., 2021, https://arxiv.org/abs/2011.00196)."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from lungjax.models.base import Model, Outputs, Variables
from lungjax.models.checks import check_patches, check_rates, check_sizes
from lungjax.models.layers import Dropout
from lungjax.models.resnet import ResNet, load_resnet
from lungjax.settings import require

RANGE_DB = 80.0
BLANK, BLANK_SHARE = 10 / 255, 0.8
"""A band is blank when this share of it is darker than that grey."""
GREY = np.array([0.299, 0.587, 0.114], np.float32)
IMAGENET_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
IMAGENET_DEVIATION = np.array([0.229, 0.224, 0.225], np.float32)


def coloured(decibels: jax.Array) -> jax.Array:
    """`[bands, frames]` to `[bands, frames, 3]` in magma, from the weakest bin to the strongest."""
    from matplotlib import colormaps

    low = jnp.maximum(decibels.min(), decibels.max() - RANGE_DB)
    level = (decibels - low).clip(0) / jnp.maximum(decibels.max() - low, 1e-6)
    magma = jnp.asarray(colormaps["magma"](np.arange(256))[:, :3], jnp.float32)
    return magma[(255 * level).astype(jnp.int32)]


def without_blank_bands(image: jax.Array) -> jax.Array:
    """Stretches `[bands, frames, 3]` upwards, so that the blank bands at its top fall outside."""
    bands = jnp.arange(len(image))
    blank = (image @ GREY < BLANK).mean(axis=1) >= BLANK_SHARE
    top = jnp.where(blank, 0, bands).max()
    sources = ((bands + 0.5) * (top + 1) / len(image) - 0.5).clip(0, top)
    return jnp.einsum("nb,bfc->nfc", (1 - abs(sources[:, None] - bands)).clip(0), image)


class RespireNet(Model):
    """An ImageNet ResNet on a coloured picture of a spectrogram in dB, and two dense layers.

    Attributes:
        blocks, bottleneck: See `ResNet`. `width` scales it only when there are no `weights`.
        enlarge: How many pixels each band and each frame becomes.
        clip_blank: Whether blank bands at the top are dropped.
        hidden: The units of each dense layer.
        dropout: Before each of them.
        weights: A folder or Hugging Face Hub name of a timm ResNet; "" starts from scratch.
    """

    blocks: tuple[int, ...] = (3, 4, 6, 3)
    bottleneck: bool = False
    enlarge: int = 3
    clip_blank: bool = True
    hidden: int = 128
    dropout: float = 0.5
    weights: str = "timm/resnet34.a1_in1k"

    def __post_init__(self) -> None:
        check_sizes(blocks=self.blocks, enlarge=self.enlarge, hidden=self.hidden)
        check_rates(dropout=self.dropout)
        super().__post_init__()

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Outputs:
        check_patches(x, least=1)
        batch, bands, frames, channels = x.shape
        require(channels == 1, f"respirenet needs one front end, not {channels}.")
        x = jax.vmap(coloured)(x[..., 0])
        if self.clip_blank:
            x = jax.vmap(without_blank_bands)(x)
        x = jax.image.resize(x, (batch, bands * self.enlarge, frames * self.enlarge, 3), "linear")
        features = 64 if self.weights else self.scaled(64)
        resnet = ResNet(self.blocks, self.bottleneck, features, self.dtype, name="resnet")
        x = embedding = resnet((x[:, ::-1] - IMAGENET_MEAN) / IMAGENET_DEVIATION, train)
        for i in range(2):
            x = Dropout(self.dropout)(x, train)
            x = nn.relu(nn.Dense(self.hidden, name=f"hidden_{i}")(x))
        logits = nn.Dense(self.classes, name="head")(x)
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding})

    @nn.nowrap
    def starting_from(self, variables: Variables) -> Variables:
        if not self.weights:
            return variables
        loaded = load_resnet(self.weights, {k: each["resnet"] for k, each in variables.items()})
        return {kind: {**each, "resnet": loaded[kind]} for kind, each in variables.items()}
