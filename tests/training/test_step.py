import jax
import numpy as np
import optax
import pytest

from lungjax import InputError, devices
from lungjax.config import Optimizer, Stage
from lungjax.data.batch import Batch
from lungjax.inference.network import Network, build_model
from lungjax.training.optimizers import make_optimizer
from lungjax.training.state import init_from, initial_state
from lungjax.training.step import Context, make_step

MODEL = dict(name="mlp", hidden=(5,))
NETWORK = Network({}, None, build_model(MODEL, 3), (0, 1, 2), 3)
BATCH = Batch(
    np.random.default_rng(0).normal(size=(6, 2, 2, 1)).astype("f"),
    np.tile(np.eye(3, dtype="f"), (2, 1)),
)


def random_weights(seed=0):
    return devices.to_host(NETWORK.random_weights(jax.random.key(seed), (2, 2, 1)))


def one_step(precision="float32", **settings):
    stage, optimizer = Stage(model=MODEL, batch_size=6, **settings), optax.sgd(1.0)
    state = initial_state(random_weights(), stage.freeze, optimizer)
    step = make_step(stage, optimizer, precision, devices.make_mesh())
    return step(state, Context(NETWORK, None, np.ones(3), np.uint32(0)), BATCH, 0)[0].weights


def test_accumulation_gives_the_whole_batchs_step():
    whole, parts = one_step(), one_step(accumulate=3)
    for path, before in random_weights().items():
        np.testing.assert_allclose(parts[path], whole[path], atol=1e-6)
        assert not np.allclose(whole[path], before)


def test_bfloat16_keeps_float32_parameters():
    exact, mixed = one_step(), one_step("bfloat16")
    assert all(value.dtype == np.float32 for value in mixed.values())
    assert 0 < max(float(abs(mixed[path] - exact[path]).max()) for path in exact) < 0.02


def test_frozen_parameters_stay():
    after = one_step(freeze=("head/*",))
    for path, before in random_weights().items():
        assert np.array_equal(after[path], before) == ("head" in path)
    with pytest.raises(InputError, match="Did you mean head"):
        one_step(freeze=("haed/*",))


def test_l2_enters_the_gradient_and_decay_does_not():
    weights, still = {"kernel": np.full((1, 1), 2.0)}, {"kernel": np.zeros((1, 1))}
    for settings, change in ((dict(l2=0.5), -0.1), (dict(weight_decay=0.25), -0.05)):
        optimizer = make_optimizer(Optimizer(learning_rate=0.1, **settings), 10)
        updates, _ = optimizer.update(still, optimizer.init(weights), weights)
        assert updates["kernel"].item() == pytest.approx(change, rel=1e-4)


def test_fine_tuning_keeps_all_but_the_head():
    random, source = random_weights(0), random_weights(1)
    for path, value in init_from(random, source, "saved").items():
        assert value is (random if "head" in path else source)[path]
    with pytest.raises(InputError, match=r"saved: .* has the shape"):
        init_from(random, {path: value[:1] for path, value in source.items()}, "saved")


def test_an_optimiser_that_searches_along_a_line_is_given_the_loss():
    stage = Stage(model=MODEL, batch_size=6)
    optimizer = make_optimizer(Optimizer(1.0, name="lbfgs"), 2)
    step = make_step(stage, optimizer, "float32", devices.make_mesh())
    state = devices.replicate(initial_state(random_weights(), (), optimizer), devices.make_mesh())
    context = Context(NETWORK, None, np.ones(3), np.uint32(0))
    state, first = step(state, context, BATCH, 0)
    assert step(state, context, BATCH, 1)[1]["loss"] < first["loss"] - 0.05


def test_the_average_follows_the_weights_and_soon_forgets_the_start():
    stage, optimizer = Stage(model=MODEL, batch_size=6, average=0.75), optax.sgd(1.0)
    step = make_step(stage, optimizer, "float32", devices.make_mesh())
    context = Context(NETWORK, None, np.ones(3), np.uint32(0))
    for number, kept in ((0, 0.1), (1000, 0.75)):
        state, _ = step(
            initial_state(random_weights(), (), optimizer, True), context, BATCH, number
        )
        for path, before in random_weights().items():
            expected = kept * before + (1 - kept) * state.params[path]
            np.testing.assert_allclose(state.weights[path], expected, atol=1e-6)
