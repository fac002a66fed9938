"""Loads a vision transformer's weights from safetensors, in timm's or Transformers' layout."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from lungjax.io.errors import InputError
from lungjax.models.base import Variables
from lungjax.models.layers.transformer import EPSILON
from lungjax.models.weights.weight_files import WeightFile, open_weights

ADVICE = "The model's dim and patch_size must be the checkpoint's."
PREFIX = r"^(vit|deit|audio_spectrogram_transformer)\."

# A layout gives the checkpoint's names for each of ours. Several tensors are joined end to end.
Layout = dict[str, list[str]]
TIMM: Layout = {
    "class_token": ["cls_token"],
    "distillation_token": ["dist_token"],
    "positions": ["pos_embed"],
    "patches": ["patch_embed.proj"],
    "block": ["blocks"],
    "attention_norm": ["norm1"],
    "qkv": ["attn.qkv"],
    "projection": ["attn.proj"],
    "mlp_norm": ["norm2"],
    "mlp_in": ["mlp.fc1"],
    "mlp_out": ["mlp.fc2"],
    "norm": ["norm"],
}
TRANSFORMERS: Layout = {
    "class_token": ["embeddings.cls_token"],
    "distillation_token": ["embeddings.distillation_token"],
    "positions": ["embeddings.position_embeddings"],
    "patches": ["embeddings.patch_embeddings.projection"],
    "block": ["encoder.layer"],
    "attention_norm": ["layernorm_before"],
    "qkv": [f"attention.attention.{part}" for part in ("query", "key", "value")],
    "projection": ["attention.output.dense"],
    "mlp_norm": ["layernorm_after"],
    "mlp_in": ["intermediate.dense"],
    "mlp_out": ["output.dense"],
    "norm": ["layernorm"],
}
# Tensors that play no part in encoding an image.
IGNORED = (
    *("head.", "head_dist.", "classifier.", "cls_classifier.", "distillation_classifier."),
    *("pooler.", "decoder.", "embeddings.mask_token"),
)
# A timm config names its architecture and leaves the number of heads to timm's code.
TIMM_HEADS = {"tiny": 3, "small": 6, "base": 12, "large": 16}


def open_transformer(source: str) -> tuple[WeightFile, Layout]:
    """A checkpoint from a folder or the Hub, and its layout.

    A folder in timm's layout may do without `config.json`; then the heads go unchecked.
    """
    found = open_weights(source)
    tensors = {re.sub(PREFIX, "", name): value for name, value in found.tensors.items()}
    layout = TRANSFORMERS if any(name.startswith("embeddings.") for name in tensors) else TIMM
    return replace(found, tensors=tensors), layout


def load_transformer(
    found: WeightFile, layout: Layout, params: Variables, heads: int, channels: int = 3
) -> tuple[Variables, float]:
    """A checkpoint's weights in the form of `params`, and its LayerNorm epsilon.

    Args:
        params: The parameters to replace. Only their names and shapes are read.
        heads: The transformer's number of heads, which no shape gives away.
        channels: Of its input.

    Raises:
        InputError: Unless the checkpoint holds exactly this transformer. Its image size may differ.
    """
    loaded = {}
    for path, parameter in flatten_dict(params).items():
        names = _names(layout, path)
        shape = _stored_shape(path, parameter.shape, len(names), channels)
        value = np.concatenate([_take(found, name, shape) for name in names])
        loaded[path] = jnp.asarray(value.reshape(len(value), -1).T if "kernel" in path else value)
    found.check_all_taken(IGNORED, "Check its depth, and that this is a plain ViT or DeiT.")
    return unflatten_dict(loaded), _read_epsilon(found.config, layout, heads)


def _names(layout: Layout, path: tuple[str, ...]) -> list[str]:
    """The checkpoint's names for a parameter such as `("block_0", "qkv", "kernel")`."""
    if len(path) == 1:
        return layout[path[0]]
    *block, layer, leaf = path
    prefix = f"{layout['block'][0]}.{block[0].removeprefix('block_')}." if block else ""
    return [f"{prefix}{name}.{'bias' if leaf == 'bias' else 'weight'}" for name in layout[layer]]


def _stored_shape(
    path: tuple[str, ...], shape: tuple[int, ...], parts: int, channels: int
) -> tuple[int, ...]:
    """The shape of each part of a parameter in PyTorch, which puts a kernel's outputs first."""
    if path == ("patches", "kernel"):
        side = math.isqrt(shape[0] // channels)
        return (shape[1], channels, side, side)
    first, *rest = shape[::-1] if "kernel" in path else shape
    return (first // parts, *rest)


def _take(found: WeightFile, name: str, shape: tuple[int, ...]) -> np.ndarray:
    tensor = found.take(name)
    if name in TIMM["positions"] + TRANSFORMERS["positions"]:
        tensor = _resized_positions(tensor, shape)
    found.check_shape(name, tensor, shape, ADVICE)
    return tensor


def _resized_positions(positions: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Interpolates a square grid of position embeddings to `shape`, as Transformers does.

    The class token's comes first and is kept. Anything but such a grid is returned as it is.
    """
    _, tokens, dim = shape
    old, new = math.isqrt(max(positions.size // dim - 1, 1)), math.isqrt(tokens - 1)
    if positions.shape != (1, 1 + old**2, dim) or old == new:
        return positions
    grid = positions[0, 1:].reshape(old, old, dim)
    resized = jax.image.resize(grid, (new, new, dim), "cubic-pytorch", antialias=False)
    return np.concatenate([positions[:, :1], np.reshape(resized, (1, -1, dim))], axis=1)


def _read_epsilon(file: Path, layout: Layout, heads: int) -> float:
    """The LayerNorm epsilon, from a config that must agree with the model in other respects."""
    if layout is TIMM and not file.exists():
        return EPSILON
    try:
        config = json.loads(file.read_bytes())
        if layout is TIMM:
            size = re.match(r"(?:deit|vit)_([a-z]+)_", config.get("architecture", ""))
            usual = TIMM_HEADS.get(size[1], heads) if size else heads
            stated, epsilon = config.get("model_args", {}).get("num_heads", usual), EPSILON
        else:  # With the defaults of Transformers' ViTConfig.
            stated = config.get("num_attention_heads", 12)
            epsilon = float(config.get("layer_norm_eps", 1e-12))
    except (OSError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{file} cannot be read as a model's config: {error}") from error
    if stated != heads:
        raise InputError(f"{file}: the checkpoint has {stated} heads, but the model has {heads}.")
    if (activation := config.get("hidden_act", "gelu")) != "gelu":
        raise InputError(f"{file}: the checkpoint's activation is {activation}, not gelu.")
    return epsilon
