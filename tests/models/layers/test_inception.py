import flax.linen as nn
import jax
import numpy as np
import pytest

from lungjax.models.layers.inception import Inception


@pytest.mark.parametrize(
    ("kernels", "pooled", "size"),
    [
        (((3, 3), (1, 1), (4, 1)), False, (6, 7)),
        (((3, 1), (3, 3), (1, 3)), True, (6, 7)),
        (((5, 1), (5, 5), (1, 5)), True, (7, 8)),
        (((2, 7), (6, 1)), True, (9, 9)),
    ],
)
def test_it_equals_separate_convolutions(random_variables, kernels, pooled, size):
    layer = Inception(5, kernels, pooled)
    x = np.random.default_rng(0).normal(size=(2, *size, 3)).astype("f")
    variables = random_variables(layer, x)

    def branch(kernel):
        conv = nn.Conv(5, kernel.shape[:2], use_bias=False)
        y = conv.apply({"params": {"kernel": kernel}}, x)
        return nn.avg_pool(y, (2, 2), (2, 2)) if pooled else y

    expected = jax.jit(lambda params: sum(map(branch, params.values())))(variables["params"])
    np.testing.assert_allclose(jax.jit(layer.apply)(variables, x), expected, atol=1e-4)
