import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lungjax.models.layers.convolution import Conv


def problem(shape, kernel, features):
    rng = np.random.default_rng(0)
    x, dy, weights, bias = (
        rng.normal(size=size).astype(np.float32)
        for size in (shape, (*shape[:3], features), (*kernel, shape[3], features), features)
    )
    return {"params": {"kernel": weights, "bias": bias}}, x, dy


def value_and_gradients(layer):
    @jax.jit
    def run(variables, x, dy):
        y, backward = jax.vjp(layer.apply, variables, x)
        return jax.tree.leaves((y, backward(dy.astype(y.dtype))))

    return run


def assert_matches_flax(shape, kernel, features, dtype, tolerance):
    inputs = problem(shape, kernel, features)
    ours = value_and_gradients(Conv(features, kernel, dtype))(*inputs)
    reference = value_and_gradients(nn.Conv(features, kernel))(*inputs)
    assert [a.dtype for a in ours] == [dtype, jnp.float32, jnp.float32, jnp.float32]
    for a, b in zip(ours, reference, strict=True):
        np.testing.assert_allclose(np.float32(a), b, rtol=0, atol=tolerance * np.abs(b).max())


@pytest.mark.parametrize(
    ("shape", "kernel", "features"),
    [
        ((2, 8, 8, 512), (3, 3), 256),
        ((3, 13, 10, 33), (3, 3), 35),
        ((1, 1, 3, 32), (3, 3), 32),
        ((2, 9, 11, 1), (3, 3), 16),
        ((2, 7, 9, 3), (4, 1), 40),
        ((2, 7, 13, 8), (4, 3), 8),
        ((2, 5, 7, 5), (1, 4), 3),
        ((3, 6, 7, 16), (5, 5), 12),
        ((2, 3, 5, 2), (7, 7), 1),
        ((2, 5, 6, 24), (1, 1), 8),
    ],
    ids=str,
)
def test_values_and_gradients_match_the_native_convolution(shape, kernel, features):
    assert_matches_flax(shape, kernel, features, jnp.float32, 1e-4)


@pytest.mark.parametrize("channels", [4, 64])
def test_bfloat16_stays_close_and_keeps_float32_gradients(channels):
    assert_matches_flax((2, 9, 14, channels), (3, 3), channels, jnp.bfloat16, 0.04)


def test_parameters_are_those_of_flax():
    x = np.zeros((1, 4, 4, 3), np.float32)
    ours, flax = (
        jax.eval_shape(layer(5, (4, 1), dtype=jnp.bfloat16).init, jax.random.key(0), x)
        for layer in (Conv, nn.Conv)
    )
    assert ours == flax


@pytest.mark.parametrize(("platform", "native"), [("tpu", True), ("cuda", True), ("cpu", False)])
def test_accelerators_get_the_native_convolution(platform, native):
    run = value_and_gradients(Conv(32))
    exported = jax.export.export(run, platforms=[platform])(*problem((2, 8, 8, 32), (3, 3), 32))
    text = exported.mlir_module()
    assert ("stablehlo.convolution" in text) == native
    assert ("stablehlo.dot_general" in text) != native


@pytest.mark.parametrize("channels", [4, 32])
def test_exports_for_any_batch_size(channels):
    variables, x, _ = problem((3, 5, 6, channels), (3, 3), channels)
    shape = jax.ShapeDtypeStruct(jax.export.symbolic_shape("batch") + x.shape[1:], x.dtype)
    exported = jax.export.export(jax.jit(lambda x: Conv(channels).apply(variables, x)))(shape)
    expected = nn.Conv(channels, (3, 3)).apply(variables, x)
    np.testing.assert_allclose(exported.call(x), expected, atol=1e-3)
