import re

import jax
import numpy as np
import pytest

import lungjax
from lungjax import devices, features
from lungjax.inference.network import Network, _apply, build_model
from lungjax.models import Model, Outputs


class First(Model):
    """Its input is its probabilities, and its embedding is the input backwards."""

    def __call__(self, x, train=False):
        return Outputs(x, {}, {"embedding": x[:, ::-1]})


def test_a_cascade_decides_again_only_where_the_first_stage_predicts_one_of_its_classes():
    first = Network({}, None, First(3), (0, 1, 2), 4)
    cascade = Network({}, first, First(3), (1, 2, 3), 4)
    given = np.array([[0.5, 0.3, 0.2], [0.3, 0.6, 0.1], [0.2, 0.1, 0.7]])
    expected = [[0.5, 0.3, 0.2, 0], [0, 0.1, 0.6, 0.3], [0, 0.7, 0.1, 0.2]]
    np.testing.assert_allclose(jax.jit(Network.__call__)(cascade, given).probabilities, expected)


@pytest.mark.parametrize("name", ["depth", "dynamic_range_db"])
def test_a_model_gets_what_the_run_knows_and_a_setting_by_either_name(name):
    known = dict(frame_labels=("in", "out"), num_devices=4)
    model = build_model({"name": "stethonet", name: 24}, 2, **known)
    assert (model.frame_labels, model.dynamic_range_db, model.depth) == (("in", "out"), 24, 24)


@pytest.mark.parametrize("platform", ["tpu", "cuda"])
def test_prediction_asks_an_accelerator_for_full_float32(platform):
    model, mesh = lungjax.load("stethonet"), devices.make_mesh()

    def predict(audio):
        patch = features.stack(audio, **model.front_end.features)[..., :128, :]
        return _apply(model.network, patch, mesh)

    traced = jax.jit(predict).trace(np.zeros((1, 12_000), np.float32))
    lines = traced.lower(lowering_platforms=(platform,)).as_text().splitlines()
    products = [line for line in lines if re.search(r"stablehlo\.(dot_general|convolution)", line)]
    assert len(products) > 10  # About 14 for each member of the network, which has one.
    assert all("HIGHEST" in line for line in products)
