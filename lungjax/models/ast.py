"""The Audio Spectrogram Transformer (Gong et al., 2021, https://arxiv.org/abs/2104.01778)."""

import json
import math
import re
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from lungjax.io.errors import InputError
from lungjax.models.base import Model, Outputs, Variables
from lungjax.models.checks import check_patches, check_sizes
from lungjax.models.layers.transformer import EPSILON, Block, layer_norm
from lungjax.models.weights.pretrained import ADVICE, Layout, load_transformer, open_transformer
from lungjax.models.weights.weight_files import WeightFile
from lungjax.settings import require


class Encoder(nn.Module):
    """`[batch, rows, columns, values]` squares to `[batch, 2 + rows * columns, dim]` tokens."""

    dim: int
    depth: int
    heads: int
    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x: jax.Array, partner: Any = None, own_share: Any = None) -> jax.Array:
        batch, rows, columns, _ = x.shape
        epsilon = self.variable("constants", "epsilon", jnp.float32, EPSILON).value
        self.variable(
            "constants", "grid", jnp.zeros, (rows, columns)
        )  # Its shape tells the loader.
        x = nn.Dense(self.dim, dtype=self.dtype, name="patches")(x).reshape(batch, -1, self.dim)
        if partner is not None:
            places = jax.random.permutation(self.make_rng("dropout"), rows * columns)
            own = places + 0.5 < own_share[:, None] * rows * columns
            x = jnp.where(own[..., None], x, x[partner])

        init = nn.initializers.normal(0.02)
        first = [
            self.param(f"{n}_token", init, (1, 1, self.dim)) for n in ("class", "distillation")
        ]
        x = jnp.concatenate([*(token.repeat(batch, axis=0) for token in first), x], axis=1)
        x += self.param("positions", init, (1, *x.shape[1:]))
        for i in range(self.depth):
            x = Block(self.heads, self.dtype, name=f"block_{i}")(x, epsilon)
        return layer_norm("norm", epsilon)(x)


class AST(Model):
    """A vision transformer on squares of one spectrogram.

    The embedding is the mean of the class and distillation tokens. Under the augmentation
    `patch_mix`, rows exchange their tokens before the positions are added.

    Attributes:
        dim: `width` scales it only when there are no `weights`.
        depth: The number of blocks. With fewer than `weights` has, the first ones are taken.
        patch_size: The side of a square, in bands and frames.
        stride: From one square to the next.
        weights: A folder or Hugging Face Hub name; "" starts from scratch. An AST keeps the middle
            of its table of positions. A ViT or DeiT also has its three colours' kernels summed.
    """

    dim: int = 768
    depth: int = 12
    heads: int = 12
    patch_size: int = 16
    stride: int = 10
    weights: str = "MIT/ast-finetuned-audioset-10-10-0.4593"

    def __post_init__(self) -> None:
        check_sizes(dim=self.dim, depth=self.depth, heads=self.heads)
        check_sizes(patch_size=self.patch_size, stride=self.stride)
        require(self.dim % self.heads == 0, "The model's dim must be a multiple of its heads.")
        super().__post_init__()

    @nn.compact
    def __call__(
        self, x: jax.Array, train: bool = False, *, partner: Any = None, own_share: Any = None
    ) -> Outputs:
        check_patches(x, least=self.patch_size)
        require(x.shape[-1] == 1, f"ast needs one front end, not {x.shape[-1]}.")
        rows, columns = (
            np.arange(0, size - self.patch_size + 1, self.stride)[:, None] + range(self.patch_size)
            for size in x.shape[1:3]
        )
        squares = x[..., 0][:, rows][..., columns].swapaxes(2, 3)
        dim = self.dim if self.weights else self.heads * self.scaled(self.dim // self.heads)
        encoder = Encoder(dim, self.depth, self.heads, self.dtype, name="transformer")
        tokens = encoder(squares.reshape(*squares.shape[:3], -1), partner, own_share)
        embedding = tokens[:, :2].mean(axis=1)
        logits = nn.Dense(self.classes, name="head")(layer_norm("head_norm", 1e-5)(embedding))
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding})

    @nn.nowrap
    def starting_from(self, variables: Variables) -> Variables:
        if not self.weights:
            return variables
        params, constants = variables["params"], variables["constants"]["transformer"]
        found, layout = open_transformer(self.weights)
        _adapt(found, layout, constants["grid"].shape, self.depth)
        loaded, epsilon = load_transformer(found, layout, params["transformer"], self.heads, 1)
        return {
            "params": {**params, "transformer": loaded},
            "constants": {"transformer": {**constants, "epsilon": jnp.float32(epsilon)}},
        }


def _adapt(found: WeightFile, layout: Layout, grid: tuple[int, int], depth: int) -> None:
    """Changes a checkpoint's tensors to those of an AST with `depth` blocks on `grid` squares."""
    tensors, (token,), (second,) = (
        found.tensors,
        layout["class_token"],
        layout["distillation_token"],
    )
    kernel, (table,) = f"{layout['patches'][0]}.weight", layout["positions"]
    colours, positions = found.take(kernel), found.take(table)
    require(colours.ndim == 4 and positions.ndim == 3, f"{found.file}: not a ViT, DeiT or AST.")
    tensors[kernel] = colours.sum(axis=1, keepdims=True)
    if second not in tensors:
        tensors[second] = tensors[token] = found.take(token)
        positions = np.concatenate([positions[:, :1], positions], axis=1)
    side = math.isqrt(positions.shape[1] - 2)
    old = (side, side) if colours.shape[1] > 1 else _stored_grid(found, colours.shape[-1])
    found.check_shape(table, positions, (1, 2 + math.prod(old), positions.shape[-1]), ADVICE)
    squares = positions[0, 2:].reshape(*old, -1)
    for axis, (had, size) in enumerate(zip(old, grid, strict=True)):
        if size <= had:
            squares = squares.take(had // 2 - size // 2 + np.arange(size), axis)
    squares = np.asarray(jax.image.resize(squares, (*grid, squares.shape[-1]), "linear"))
    tensors[table] = np.concatenate([positions[:, :2], squares.reshape(1, math.prod(grid), -1)], 1)
    for name in list(tensors):
        if (block := re.match(rf"{layout['block'][0]}\.(\d+)\.", name)) and int(block[1]) >= depth:
            del tensors[name]


def _stored_grid(found: WeightFile, size: int) -> tuple[int, int]:
    """The rows and columns of an AST's positions, with the defaults of Transformers' ASTConfig."""
    try:
        config = json.loads(found.config.read_bytes())
        return (
            (config.get("num_mel_bins", 128) - size) // config.get("frequency_stride", 10) + 1,
            (config.get("max_length", 1024) - size) // config.get("time_stride", 10) + 1,
        )
    except (OSError, ValueError, TypeError, AttributeError, ZeroDivisionError) as error:
        raise InputError(f"{found.config} cannot be read as a model's config: {error}") from error
