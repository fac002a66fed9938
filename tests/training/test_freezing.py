import flax.linen as nn
import jax
import numpy as np
import optax
import pytest

import lungjax
from lungjax import InputError, devices
from lungjax.config import Stage
from lungjax.data.batch import Batch
from lungjax.inference.network import Network
from lungjax.models import Model, Outputs
from lungjax.models.layers import BatchNorm
from lungjax.training.state import frozen_paths, initial_state
from lungjax.training.step import Context, make_step

BATCH = Batch(np.random.default_rng(0).normal(3, 2, (4, 5)).astype("f"), np.eye(4, dtype="f"))


class Normed(Model):
    @nn.compact
    def __call__(self, x, train=False):
        x = BatchNorm(name="ours")(x, train)
        x = nn.BatchNorm(use_running_average=not train, name="flax")(x)
        logits = nn.Dense(self.classes, name="head")(x)
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": x})


def one_step(**settings):
    """The network before it, the paths that it changes, and its loss."""
    network, stage = Network({}, None, Normed(4), (0, 1, 2, 3), 4), Stage(batch_size=4, **settings)
    before = devices.to_host(network.random_weights(jax.random.key(0), (5,)))
    step = make_step(stage, optax.sgd(1.0), "float32", devices.make_mesh())
    state = initial_state(before, stage.freeze, optax.sgd(1.0))
    state, scalars = step(state, Context(network, None, np.ones(4), np.uint32(0)), BATCH, 0)
    changed = {path for path, x in state.weights.items() if not np.array_equal(x, before[path])}
    return network.replace(weights=before), changed, scalars["loss"]


def test_frozen_layers_keep_their_statistics_and_train_as_they_are_tested():
    network, changed, loss = one_step(freeze=("ours/*", "flax/scale", "flax/bias"))
    assert changed == {"params/head/kernel", "params/head/bias"}
    tested = -np.log(np.diag(network(BATCH.patches).probabilities)).mean()
    assert loss == pytest.approx(tested, rel=1e-5)


@pytest.mark.parametrize(
    "settings", [dict(freeze=("ours/scale",)), dict(freeze=("ours/*",), freeze_statistics=False)]
)
def test_other_statistics_follow_the_data(settings):
    _, changed, _ = one_step(**settings)
    assert "batch_stats/ours/mean" in changed and "params/ours/scale" not in changed


@pytest.mark.parametrize(
    ("pattern", "names"), [("trunk/*", r"head/\*, net/\*"), ("net/c/*", r"net/a/\*, net/b/\*")]
)
def test_a_pattern_that_matches_nothing_lists_what_exists(pattern, names):
    with pytest.raises(InputError, match=f"There are: {names}"):
        frozen_paths(["params/net/a/kernel", "params/net/b/bias", "params/head/bias"], (pattern,))


@pytest.mark.slow
def test_a_linear_probe_leaves_all_else_bit_identical(tiny_run, small_corpora, tmp_path):
    before = lungjax.load(tiny_run).network.weights
    trunk = {path for path in before if "head" not in path}
    config = lungjax.experiment(
        task="icbhi/1-1",
        init_from=str(tiny_run),
        freeze=sorted({path.split("/")[1] + "/*" for path in trunk}),
        optimizer=dict(l2=0.1, weight_decay=0.1),
        average=0.9,
        accumulate=2,
        steps=3,
    )
    lungjax.train(config, tmp_path, small_corpora, size="cpu")
    after = lungjax.load(tmp_path).network.weights
    assert any(path.startswith("batch_stats/") for path in trunk)
    assert {path for path in before if before[path].tobytes() == after[path].tobytes()} == trunk
