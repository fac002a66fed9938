"""A residual network (He et al., 2015), and its pretrained weights in timm's layout."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
from flax.traverse_util import flatten_dict, unflatten_dict

from lungjax.models.base import Variables
from lungjax.models.layers import BatchNorm, Conv
from lungjax.models.weights.weight_files import open_weights

ADVICE = "The model's blocks and bottleneck must be those of the checkpoint, a ResNet of timm."
_LEAVES = {"kernel": "weight", "scale": "weight", "mean": "running_mean", "var": "running_var"}


def _convolution(features: int, side: int, stride: int, dtype: Any, name: str) -> nn.Module:
    if stride == 1:
        return Conv(features, (side, side), dtype, use_bias=False, name=name)
    return nn.Conv(
        features, (side, side), stride, side // 2, use_bias=False, dtype=dtype, name=name
    )


class Block(nn.Module):
    """Two 3x3 convolutions, or a bottleneck of three, added to their input."""

    features: int
    stride: int
    bottleneck: bool
    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x: jax.Array, train: bool) -> jax.Array:
        layers = [(self.features, 3, self.stride), (self.features, 3, 1)]
        if self.bottleneck:
            layers = [(self.features, 1, 1), layers[0], (4 * self.features, 1, 1)]
        y = x
        for i, layer in enumerate(layers, start=1):
            y = _convolution(*layer, self.dtype, f"conv{i}")(y if i == 1 else nn.relu(y))
            y = BatchNorm(self.dtype, name=f"bn{i}")(y, train)
        if self.stride > 1 or x.shape != y.shape:
            x = _convolution(y.shape[-1], 1, self.stride, self.dtype, "downsample_0")(x)
            x = BatchNorm(self.dtype, name="downsample_1")(x, train)
        return nn.relu(x + y)


class ResNet(nn.Module):
    """`[batch, height, width, 3]` to `[batch, features]`, the mean of the last map.

    Attributes:
        blocks: In each stage: `(2, 2, 2, 2)` for ResNet-18, and `(3, 4, 6, 3)` for ResNet-34.
        bottleneck: With ResNet-34's blocks, it gives ResNet-50.
        features: Of the first stage. Each later one doubles them.
    """

    blocks: tuple[int, ...]
    bottleneck: bool = False
    features: int = 64
    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> jax.Array:
        x = _convolution(self.features, 7, 2, self.dtype, "conv1")(x)
        x = nn.relu(BatchNorm(self.dtype, name="bn1")(x, train))
        x = nn.max_pool(x, (3, 3), (2, 2), ((1, 1), (1, 1)))
        for stage, count in enumerate(self.blocks):
            for i in range(count):
                size, stride = self.features * 2**stage, 2 if stage and not i else 1
                name = f"layer{stage + 1}_{i}"
                x = Block(size, stride, self.bottleneck, self.dtype, name=name)(x, train)
        return x.astype(jnp.float32).mean(axis=(1, 2))


def load_resnet(source: str, like: Variables) -> Variables:
    """The `params` and `batch_stats` of a folder or a Hub name, in the form of a `ResNet`'s."""
    found, loaded = open_weights(source), {}
    for path, variable in flatten_dict(like).items():
        _, *layers, leaf = path
        name = ".".join([*(layer.replace("_", ".") for layer in layers), _LEAVES.get(leaf, leaf)])
        tensor = found.take(name)
        tensor = tensor.transpose(2, 3, 1, 0) if tensor.ndim == 4 else tensor
        found.check_shape(name, tensor, variable.shape, ADVICE)
        loaded[path] = jnp.asarray(tensor)
    counters = (name for name in found.tensors if name.endswith("num_batches_tracked"))
    found.check_all_taken(("fc.", *counters), ADVICE)
    return unflatten_dict(loaded)
