"""A linear classifier: the usual probe of a frozen encoder."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from lungjax.models.base import Model, Outputs

BIAS_SCALE = 10.0
"""The bias is stored so much smaller, so that `optimizer.l2` hardly shrinks it."""


class Linear(Model):
    """One dense layer on the flattened input. With cross-entropy, it is logistic regression."""

    @nn.compact
    def __call__(self, x: jax.Array, train: bool = False) -> Outputs:
        embedding = x.reshape(len(x), -1).astype(jnp.float32)
        head = nn.Dense(
            self.classes, use_bias=False, kernel_init=nn.initializers.zeros, name="head"
        )
        bias = self.param("head_bias", nn.initializers.zeros, (self.classes,))
        logits = head(embedding) + BIAS_SCALE * bias
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding})
