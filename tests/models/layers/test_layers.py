import os
import subprocess
import sys
from pathlib import Path

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lungjax.models.layers import BatchNorm, Dropout, avg_pool, max_pool, peak


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def assert_same_with_gradients(ours, reference, *inputs):
    def run(function):
        y, backward = jax.vjp(function, *inputs)
        return y, backward(jax.tree.map(lambda a: normal(*a.shape, seed=1), y))

    found, expected = jax.jit(lambda: (run(ours), run(reference)))()
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-4), found, expected)


@pytest.mark.parametrize("shape", [(7, 5), (3, 4, 6, 5)], ids=str)
@pytest.mark.parametrize("train", [True, False])
def test_batch_norm_matches_flax(shape, train):
    params = {"scale": normal(5, seed=2), "bias": normal(5, seed=3)}
    stats = {"mean": normal(5, seed=4), "var": 1 + normal(5, seed=5) ** 2}

    def applied(layer, *args):
        def run(params, x):
            variables = {"params": params, "batch_stats": stats}
            return jax.tree.map_with_path(
                lambda path, a: jax.lax.stop_gradient(a) if len(path) > 1 else a,
                layer.apply(variables, x, *args, mutable=["batch_stats"]),
            )

        return run

    reference = applied(nn.BatchNorm(not train, momentum=0.9))
    assert_same_with_gradients(applied(BatchNorm(), train), reference, params, 3 + normal(*shape))


def test_batch_norm_keeps_float32_statistics_of_bfloat16_maps():
    x = jnp.asarray(5 + normal(4096, 2), jnp.bfloat16)
    layer = BatchNorm(jnp.bfloat16)
    y, changed = layer.apply(layer.init(jax.random.key(0), x, True), x, True, mutable=True)
    assert y.dtype == jnp.bfloat16
    np.testing.assert_allclose(changed["batch_stats"]["mean"], np.float64(x).mean(0) / 10, 1e-5)


def test_batch_norm_of_silence_is_finite():
    x = np.full((999, 1), -100.3, np.float32)
    y, _ = BatchNorm().init_with_output(jax.random.key(0), x, True)
    assert np.abs(y).max() < 0.1


@pytest.mark.parametrize(("ours", "reference"), [(avg_pool, nn.avg_pool), (max_pool, nn.max_pool)])
@pytest.mark.parametrize(("shape", "size"), [((2, 4, 6, 3), 2), ((2, 7, 11, 3), 3)], ids=str)
def test_pooling_matches_flax_even_with_ties(ours, reference, shape, size):
    square = (size, size)
    assert_same_with_gradients(
        lambda x: ours(x, size), lambda x: reference(x, square, square), normal(*shape).round()
    )


def dropped(rate, seed):
    ones = np.ones((32, 16, 16, 32), np.float32)
    return np.asarray(Dropout(rate).apply({}, ones, True, rngs={"dropout": jax.random.key(seed)}))


def test_dropout_drops_its_share_and_keeps_the_mean():
    y = dropped(0.2, seed=0)
    np.testing.assert_array_equal(np.unique(y), [0, 1.25])
    assert (y == 0).mean() == pytest.approx(0.2, abs=0.004)
    np.testing.assert_array_equal(y, dropped(0.2, seed=0))


def test_dropout_masks_are_uncorrelated_along_every_axis_and_between_keys():
    mask = dropped(0.5, seed=0) - 1
    others = [np.roll(mask, shift, axis) for axis in range(4) for shift in (1, 2, 8)]
    others += [dropped(0.5, seed) - 1 for seed in (1, 2)]
    assert max(abs((mask * other).mean()) for other in others) < 6 / mask.size**0.5


def test_dropout_needs_no_key_outside_training():
    np.testing.assert_array_equal(Dropout(0.5).apply({}, normal(3), False), normal(3))


SHARDED = """
import flax.linen as nn, jax, numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from lungjax.models.layers.convolution import Conv
from lungjax.models.layers import BatchNorm, Dropout, avg_pool, max_pool, peak

class Net(nn.Module):
    @nn.compact
    def __call__(self, x):
        x = Dropout(0.3)(max_pool(Conv(32)(BatchNorm()(x, True))), True)
        return Conv(4, (4, 1))(avg_pool(BatchNorm()(Conv(32, use_bias=False)(x), True)))

rng, key = np.random.default_rng(0), jax.random.key(0)
x = rng.normal(size=(16, 10, 12, 1)).astype("float32")
variables = jax.tree.map(
    lambda a: rng.normal(size=a.shape).astype("float32"), jax.eval_shape(Net().init, key, x)
)

@jax.jit
def step(x):
    def loss(variables):
        y, stats = Net().apply(variables, x, rngs={"dropout": key}, mutable=["batch_stats"])
        return (y**2).mean(), stats
    return jax.lax.scan(lambda *_: (0, jax.grad(loss, has_aux=True)(variables)), 0, length=2)[1]

shards = jax.device_put(x, NamedSharding(Mesh(jax.devices(), "rows"), PartitionSpec("rows")))
assert len(shards.devices()) == 8
sharded = step.lower(shards).compile()
assert "all-gather" not in sharded.as_text()
for a, b in zip(jax.tree.leaves(sharded(shards)), jax.tree.leaves(step(x))):
    np.testing.assert_allclose(a, b, atol=1e-4 * np.abs(b).max())
"""


def test_eight_devices_split_the_work_and_agree_with_one():
    done = subprocess.run(
        [sys.executable, "-c", SHARDED],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "8", "JAX_PLATFORMS": "cpu"},
        cwd=Path(__file__).parents[3],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("axis", [1, 2, 3])
def test_a_peak_has_the_value_and_gradient_of_a_maximum(axis):
    x = jax.random.normal(jax.random.key(0), (2, 3, 4, 5))
    ours = jax.value_and_grad(lambda x: jnp.square(peak(x, axis)).sum())(x)
    plain = jax.value_and_grad(lambda x: jnp.square(x.max(axis)).sum())(x)
    jax.tree.map(np.testing.assert_allclose, ours, plain)


def test_the_first_of_equal_peaks_gets_the_whole_gradient():
    gradient = jax.grad(lambda x: peak(x, 0))(jnp.array([1.0, 3.0, 3.0]))
    assert gradient.tolist() == [0, 1, 0]
