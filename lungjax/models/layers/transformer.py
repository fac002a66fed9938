"""A vision transformer (Dosovitskiy et al., 2020). DeiT without distillation is this network."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

EPSILON = 1e-6
MLP_RATIO = 4


class Block(nn.Module):
    """Self-attention and a GELU MLP, each added to `[batch, tokens, dim]`, which stays float32."""

    heads: int
    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x: jax.Array, epsilon: jax.Array) -> jax.Array:
        batch, tokens, dim = x.shape
        y = layer_norm("attention_norm", epsilon)(x)
        y = nn.Dense(3 * dim, dtype=self.dtype, name="qkv")(y)
        query, key, value = jnp.unstack(y.reshape(batch, tokens, 3, self.heads, -1), axis=2)
        y = nn.dot_product_attention(query, key, value).reshape(x.shape)
        x += nn.Dense(dim, dtype=self.dtype, name="projection")(y)

        y = layer_norm("mlp_norm", epsilon)(x)
        y = nn.Dense(MLP_RATIO * dim, dtype=self.dtype, name="mlp_in")(y)
        return x + nn.Dense(dim, dtype=self.dtype, name="mlp_out")(nn.gelu(y, approximate=False))


class VisionTransformer(nn.Module):
    """`[batch, side, side, channels]` to `[batch, 1 + patches, dim]`, the class token first.

    The LayerNorm epsilon belongs to the weights, so it is saved with them: it is the variable
    `epsilon` in the collection `constants`.
    """

    dim: int
    depth: int
    heads: int
    patch_size: int
    dtype: Any = jnp.float32

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        epsilon = self.variable("constants", "epsilon", jnp.float32, EPSILON).value
        batch, size, grid = len(x), self.patch_size, x.shape[1] // self.patch_size
        # A patch is flattened by channel, row and column, like a PyTorch kernel.
        x = x.reshape(batch, grid, size, grid, size, -1).transpose(0, 1, 3, 5, 2, 4)
        x = nn.Dense(self.dim, dtype=self.dtype, name="patches")(x.reshape(batch, grid**2, -1))

        init = nn.initializers.normal(0.02)
        token = self.param("class_token", init, (1, 1, self.dim))
        x = jnp.concatenate([token.repeat(batch, axis=0), x], axis=1)
        x += self.param("positions", init, (1, 1 + grid**2, self.dim))
        for i in range(self.depth):
            x = Block(self.heads, self.dtype, name=f"block_{i}")(x, epsilon)
        return layer_norm("norm", epsilon)(x)


def layer_norm(name: str, epsilon: Any) -> nn.LayerNorm:
    return nn.LayerNorm(epsilon, use_fast_variance=False, name=name)
