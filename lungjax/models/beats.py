"""BEATs (Chen et al., 2023, https://arxiv.org/abs/2212.09058), with a linear head."""

import contextlib
import json
import math
from pathlib import Path
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from lungjax.io.errors import InputError
from lungjax.models.base import Model, Outputs, Variables
from lungjax.models.checks import check_patches, check_rates, check_sizes
from lungjax.models.layers.transformer import layer_norm
from lungjax.models.weights.weight_files import find_weights, open_weights
from lungjax.settings import checked, require

EPSILON = 1e-5
# For each field, its name in a checkpoint's `cfg`, and the value of an entry that is left out.
SIZES = {
    "patch_size": ("input_patch_size", 16),
    "patch_dim": ("embed_dim", 512),
    "patch_bias": ("conv_bias", False),
    "dim": ("encoder_embed_dim", 768),
    "hidden": ("encoder_ffn_embed_dim", 3072),
    "depth": ("encoder_layers", 12),
    "heads": ("encoder_attention_heads", 12),
    "position_taps": ("conv_pos", 128),
    "position_groups": ("conv_pos_groups", 16),
    "deep_norm": ("deep_norm", False),
    "relative": ("relative_position_embedding", False),
    "gated": ("gru_rel_pos", False),
    "buckets": ("num_buckets", 320),
    "max_distance": ("max_distance", 1280),
}
RATES = {
    "dropout": ("dropout", 0.1),
    "input_dropout": ("dropout_input", 0.0),
    "attention_dropout": ("attention_dropout", 0.1),
    "hidden_dropout": ("activation_dropout", 0.0),
    "block_dropout": ("encoder_layerdrop", 0.0),
    "gradient_decay": ("layer_wise_gradient_decay_ratio", 1.0),
}
# The checkpoint's name for each of our layers and arrays.
NAMES = {
    "patches": "patch_embedding",
    "patch_norm": "layer_norm",
    "patch_projection": "post_extract_proj",
    "position_direction": "encoder.pos_conv.0.weight_v",
    "position_length": "encoder.pos_conv.0.weight_g",
    "position_bias": "encoder.pos_conv.0.bias",
    "norm": "encoder.layer_norm",
    "query": "self_attn.q_proj",
    "key": "self_attn.k_proj",
    "value": "self_attn.v_proj",
    "projection": "self_attn.out_proj",
    "gate": "self_attn.grep_linear",
    "gate_scale": "self_attn.grep_a",
    "attention_norm": "self_attn_layer_norm",
    "mlp_in": "fc1",
    "mlp_out": "fc2",
    "mlp_norm": "final_layer_norm",
    "kernel": "weight",
    "scale": "weight",
}


class BEATs(Model):
    """A transformer on squares of one spectrogram. The embedding is the mean of its tokens.

    With `weights`, the checkpoint gives the sizes, from `patch_size` to `max_distance`, and each
    rate that is None. Without, `width` scales the sizes, and such a rate has no effect.

    Attributes:
        weights: The published `.pt` file, or the folder that it was converted to. "" starts from
            scratch.
        blocks: Keeps only so many of the first blocks. At 0, all are kept.
        patch_dim: The size of a square's embedding, before its projection to `dim`.
        position_taps: The length, in tokens, of the convolution that tells their positions.
        deep_norm: Whether a block's input counts `(2 depth) ** 0.25` times (Wang et al., 2022).
        relative: Whether attention has a bias for each of `buckets` ranges of offsets.
        gated: Whether each query scales that bias.
        block_dropout: The probability that a step skips a block.
        gradient_decay: Multiplies the gradient at each block's input, so early ones get less.
    """

    weights: str = "BEATs_iter3_plus_AS2M.pt"
    blocks: int = 0
    patch_size: int = 16
    patch_dim: int = 512
    patch_bias: bool = False
    dim: int = 768
    hidden: int = 3072
    depth: int = 12
    heads: int = 12
    position_taps: int = 128
    position_groups: int = 16
    deep_norm: bool = True
    relative: bool = True
    gated: bool = True
    buckets: int = 320
    max_distance: int = 800
    dropout: float | None = None
    input_dropout: float | None = None
    attention_dropout: float | None = None
    hidden_dropout: float | None = None
    block_dropout: float | None = None
    gradient_decay: float | None = None

    def __post_init__(self) -> None:
        check_sizes(**{n: getattr(self, n) for n, (_, usual) in SIZES.items() if usual})
        check_rates(**{n: getattr(self, n) or 0 for n in RATES if n != "gradient_decay"})
        require(self.blocks >= 0, "The model's blocks must not be negative.")
        require(
            self.dim % self.heads == 0 and self.dim % self.position_groups == 0,
            "The model's dim must be a multiple of its heads and of its position_groups.",
        )
        require(
            1 <= self.buckets // 4 < self.max_distance,
            "The model's buckets must be at least 4, and under four times its max_distance.",
        )
        super().__post_init__()

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Outputs:
        embedding = self.tokens(x, train).mean(axis=1)
        logits = nn.Dense(self.classes, name="head")(embedding)
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding})

    @nn.compact
    def tokens(self, x: jax.Array, train: bool) -> jax.Array:
        """`[batch, bands, frames, 1]` to `[batch, squares, dim]`, in the order of time."""
        check_patches(x, least=self.patch_size)
        require(x.shape[-1] == 1, f"beats needs one front end, not {x.shape[-1]}.")
        step = math.lcm(self.heads, self.position_groups)
        size, dim = self.patch_size, step * max(1, round(self._size(self.dim) / step))
        batch, rows, columns = len(x), x.shape[1] // size, x.shape[2] // size
        x = x[:, : rows * size, : columns * size].reshape(batch, rows, size, columns, size)
        x = x.transpose(0, 3, 1, 4, 2).reshape(batch, rows * columns, size * size)
        x = nn.Dense(self._size(self.patch_dim), self.patch_bias, self.dtype, name="patches")(x)
        x = layer_norm("patch_norm", EPSILON)(x)
        if x.shape[-1] != dim:
            x = nn.Dense(dim, dtype=self.dtype, name="patch_projection")(x)
        x = _dropout(x, self.input_dropout, train)
        x = _dropout(layer_norm("norm", EPSILON)(x + self._positions(x)), self.dropout, train)

        bias = None
        if self.relative:
            table = self.param("offsets", nn.initializers.normal(0.02), (self.buckets, self.heads))
            bias = table.T[:, _buckets(x.shape[1], self.buckets, self.max_distance)]
        for i in range(min(self.blocks or self.depth, self.depth)):
            if train and self.gradient_decay not in (None, 1):
                fixed = jax.lax.stop_gradient(x)
                x = fixed + self.gradient_decay * (x - fixed)
            y = Block(
                self.heads,
                self._size(self.hidden),
                (2 * self.depth) ** 0.25 if self.deep_norm else 1.0,
                self.gated,
                (self.dropout, self.attention_dropout, self.hidden_dropout),
                self.dtype,
                name=f"block_{i}",
            )(x, bias, train)
            if train and self.block_dropout:
                y = jnp.where(
                    jax.random.bernoulli(self.make_rng("dropout"), self.block_dropout), x, y
                )
            x = y
        return x

    def _size(self, published: int) -> int:
        return published if self.weights else self.scaled(published)

    def _positions(self, x: jax.Array) -> jax.Array:
        """A grouped convolution over the tokens. Each tap's weights have a length of their own."""
        taps, groups, dim = self.position_taps, self.position_groups, x.shape[-1]
        deviation = math.sqrt(4 / (taps * dim))
        shape, length = (taps, dim // groups, dim), deviation * dim / math.sqrt(groups)
        kernel = self.param("position_direction", nn.initializers.normal(deviation), shape)
        kernel *= jax.lax.rsqrt(jnp.square(kernel).sum(axis=(1, 2), keepdims=True))
        kernel *= self.param("position_length", nn.initializers.constant(length), (taps, 1, 1))
        y = jax.lax.conv_general_dilated(
            x.astype(self.dtype),
            kernel.astype(self.dtype),
            window_strides=(1,),
            padding=[(taps // 2, (taps - 1) // 2)],
            dimension_numbers=("NWC", "WIO", "NWC"),
            feature_group_count=groups,
        )
        return nn.gelu(y + self.param("position_bias", nn.initializers.zeros, (dim,)), False)

    @nn.nowrap
    def sized(self) -> "BEATs":
        file = None
        with contextlib.suppress(InputError):  # `starting_from` says what is wrong with them.
            file = self.weights and find_weights(self.weights)[1]
        if not file:
            return self
        cfg = _read_cfg(file)
        fields = SIZES | {name: RATES[name] for name in RATES if getattr(self, name) is None}
        values = {name: cfg.get(*entry) for name, entry in fields.items()}
        try:
            return self.clone(**checked(BEATs, values | {"classes": self.classes}, "model."))
        except InputError as error:
            raise InputError(f"{self.weights}: its cfg does not fit BEATs. {error}") from None

    @nn.nowrap
    def starting_from(self, variables: Variables) -> Variables:
        if not self.weights:
            return variables
        found, params = open_weights(self.weights), flatten_dict(variables["params"])
        for old, new in (("original0", "weight_g"), ("original1", "weight_v")):
            name = f"encoder.pos_conv.0.parametrizations.weight.{old}"  # As PyTorch now saves it.
            if name in found.tensors:
                found.tensors[f"encoder.pos_conv.0.{new}"] = found.tensors.pop(name)
        blocks = [f"encoder.layers.{i}." for i in range(self.depth)]
        tables = [f"{block}self_attn.relative_attention_bias.weight" for block in blocks]
        for path, like in params.items():
            if path[0] == "head":
                continue
            name = ".".join(NAMES.get(p, p.replace("block_", "encoder.layers.")) for p in path)
            name = tables[-1] if path == ("offsets",) else name  # Every block holds the one table.
            turned = path[-1] in ("kernel", "position_direction", "position_length")
            shape = like.shape[::-1] if turned else like.shape
            square = (shape[0], 1, self.patch_size, self.patch_size)
            tensor, stored = found.take(name), square if path == ("patches", "kernel") else shape
            found.check_shape(name, tensor, stored, "It does not agree with the checkpoint's cfg.")
            params[path] = tensor.reshape(shape).T if turned else tensor
        unused = ("predictor.", *tables, *blocks[self.blocks or self.depth :])
        if not self.relative:
            unused += tuple(f"{block}self_attn.grep_" for block in blocks)
        found.check_all_taken(unused, "Check that it is a BEATs model, and not its tokenizer.")
        return {"params": unflatten_dict(params)}


class Block(nn.Module):
    """Self-attention and a GELU MLP on `[batch, tokens, dim]`, each followed by a LayerNorm.

    Attributes:
        residual: How many times the input of each counts in its sum.
        rates: The dropout of their outputs, of the attention's weights, and of the hidden layer.
    """

    heads: int
    hidden: int
    residual: float
    gated: bool
    rates: tuple[float | None, ...]
    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x: jax.Array, bias: jax.Array | None, train: bool) -> jax.Array:
        """`bias` is `[heads, queries, keys]`."""

        def dense(name: str, size: int = x.shape[-1]) -> nn.Dense:
            return nn.Dense(size, dtype=self.dtype, name=name)

        of_outputs, of_attention, of_hidden = self.rates
        query, key, value = (
            dense(name)(x).reshape(*x.shape[:2], self.heads, -1).swapaxes(1, 2)
            for name in ("query", "key", "value")
        )
        scores = (query * query.shape[-1] ** -0.5 @ key.mT).astype(jnp.float32)
        if bias is not None and self.gated:
            gates = nn.sigmoid(dense("gate", 8)(query).reshape(*query.shape[:3], 2, 4).sum(axis=-1))
            scale = self.param("gate_scale", nn.initializers.ones, (1, self.heads, 1, 1))
            bias = bias * (2 + gates[..., :1] * (scale * gates[..., 1:] - 1))
        weights = nn.softmax(scores if bias is None else scores + bias).astype(self.dtype)
        y = (_dropout(weights, of_attention, train) @ value).swapaxes(1, 2).reshape(x.shape)
        y = _dropout(dense("projection")(y), of_outputs, train)
        x = layer_norm("attention_norm", EPSILON)(self.residual * x + y)

        y = _dropout(nn.gelu(dense("mlp_in", self.hidden)(x), False), of_hidden, train)
        y = _dropout(dense("mlp_out")(y), of_outputs, train)
        return layer_norm("mlp_norm", EPSILON)(self.residual * x + y)


def _dropout(x: jax.Array, rate: float | None, train: bool) -> jax.Array:
    return nn.Dropout(rate or 0.0, deterministic=not train)(x)


def _buckets(tokens: int, count: int, max_distance: int) -> np.ndarray:
    """`[queries, keys]`: T5's buckets. Near offsets have one each, and far ones share them."""
    offsets, side = np.arange(tokens) - np.arange(tokens)[:, None], count // 2
    distances, near = np.abs(offsets), side // 2
    far = np.log(np.maximum(distances, near) / near) / math.log(max_distance / near) * (side - near)
    far = np.minimum(near + (far + 1e-9).astype(int), side - 1)
    return side * (offsets > 0) + np.where(distances < near, distances, far)


def _read_cfg(file: Path) -> dict[str, Any]:
    try:
        cfg = dict(json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{file} cannot be read as a model's config: {error}") from error
    require(
        cfg.get("activation_fn", "gelu") == "gelu" and not cfg.get("layer_norm_first"),
        f"{file}: only BEATs with gelu and without layer_norm_first is built, as it is published.",
    )
    return cfg
