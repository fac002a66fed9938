"""What the loop may assume of every model."""

import dataclasses
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax.errors import InvalidRngError

from lungjax.io.errors import InputError
from lungjax.models import MODELS, Model, Outputs

SMALL = {
    "ast": dict(weights="", patch_size=8, stride=5, depth=1, heads=2, dim=128),
    "beats": dict(weights="", patch_size=8, depth=1, heads=2, position_taps=4, dropout=0.1),
    "respirenet": dict(weights="", blocks=(1, 1), enlarge=2),
    "conv_cbam_deit": dict(weights="", image_size=16, patch_size=8, depth=1, heads=2, dim=128),
    "inception_residual": dict(attention=False),
}
SHAPES = {"breath_net": (16, 20, 1), "conv_cbam_deit": (16, 19, 3), "stethonet": (16, 20, 2)}
KEY = jax.random.key(0)


def small(name, **settings):
    return MODELS[name](classes=5, width=1 / 32, **SMALL.get(name, {}) | settings)


def patches(name, rows=6):
    return np.random.default_rng(0).normal(size=(rows, *SHAPES.get(name, (16, 19, 1)))).astype("f")


def train(model, variables, x):
    return model.apply(variables, x, train=True, mutable=["batch_stats"], rngs={"dropout": KEY})[0]


@pytest.mark.parametrize("name", MODELS)
def test_answers_are_probabilities_of_each_row_alone(name, random_variables):
    model, x = small(name), patches(name)
    variables = random_variables(model, x[:1], train=False)
    apply = jax.jit(lambda x: model.apply(variables, x, train=False))
    outputs = apply(x)
    assert (outputs.probabilities >= 0).all()
    np.testing.assert_allclose(outputs.probabilities.sum(1), 1, rtol=1e-5)
    assert not np.allclose(outputs.embeddings["embedding"][0], outputs.embeddings["embedding"][1])

    x[1:] = 0
    for ours, alone in zip(jax.tree.leaves(outputs), jax.tree.leaves(apply(x)), strict=True):
        np.testing.assert_allclose(ours[0], alone[0], rtol=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_parameters_and_outputs_are_float32_when_it_trains_in_bfloat16(name):
    model, x = small(name, dtype=jnp.bfloat16), patches(name)
    variables = jax.eval_shape(lambda: model.init(KEY, x[:1], train=False))
    outputs = jax.eval_shape(lambda variables: train(model, variables, x), variables)
    assert isinstance(model, Model)
    assert isinstance(outputs, Outputs)
    assert "embedding" in outputs.embeddings
    assert {leaf.dtype for leaf in jax.tree.leaves((variables, outputs))} == {np.dtype("float32")}
    assert {leaf.shape for leaf in (outputs.probabilities, *outputs.logits.values())} == {(6, 5)}
    assert {(leaf.ndim, leaf.shape[0]) for leaf in outputs.embeddings.values()} == {(2, 6)}


@pytest.mark.parametrize("name", ["cnn_dnn", "triplet_dnn"])
def test_only_dropouts_need_a_random_key(name):
    def trace(**settings):
        model, x = small(name, **settings), patches(name)
        variables = jax.eval_shape(lambda: model.init(KEY, x[:1], train=False))
        return jax.eval_shape(lambda v: model.apply(v, x, train=True, mutable=True), variables)

    trace(dropouts=(0,) * 5)
    with pytest.raises(InvalidRngError):
        trace(dropouts=(0, 0, 0, 0, 0.5))


@pytest.mark.parametrize("name", MODELS)
def test_settings_survive_json(name):
    model = MODELS[name](classes=4)
    names = {field.name for field in dataclasses.fields(model)} - {"dtype", "parent", "name"}
    settings = json.loads(json.dumps({name: getattr(model, name) for name in names}))
    settings = {k: tuple(v) if isinstance(v, list) else v for k, v in settings.items()}
    assert MODELS[name](**settings) == model


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("c_dnn", dict(channels=(64, 128)), "channels must have 6 entries"),
        ("c_dnn", dict(dropouts=(1.0,) * 6), "dropouts must be at least 0 and below 1"),
        ("cnn_dnn", dict(dropouts=(0.1,) * 4), "dropouts"),
        ("cnn_moe", dict(experts=0), "experts must be whole and above zero"),
        ("cnn_moe", dict(poolings=()), "one or more distinct poolings"),
        ("cnn_moe", dict(poolings=("max", "max")), "one or more distinct poolings"),
        ("cnn_moe", dict(poolings=("meen",)), "Did you mean mean"),
        ("student", dict(init_std=0.0), "init_std must be above zero"),
        ("student", dict(pool=32), "at least 32 bands by 32 frames, not 16 by 19"),
        ("triplet_dnn", dict(variant="vgg9"), "Unknown variant 'vgg9'"),
        ("mlp", dict(hidden=(8, 0.5)), "hidden must be whole"),
        ("inception_residual", dict(combiner="sum"), "Unknown combiner 'sum'"),
        ("conv_cbam_deit", dict(image_size=20), r"image_size \(20\) must be a multiple"),
        ("conv_cbam_deit", dict(heads=5), r"dim \(128\) must be a multiple of its heads \(5\)"),
    ],
)
def test_impossible_settings_are_refused(name, settings, message):
    with pytest.raises(InputError, match=message):
        jax.eval_shape(lambda: small(name, **settings).init(KEY, patches(name), train=False))


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [
        ("c_dnn", (1, 64, 7, 1), "at least 8 bands by 8 frames, not 64 by 7"),
        ("cnn_moe", (1, 64, 64), "batch, bands, frames, channels"),
        ("cnn_dnn", (1, 7, 64, 1), "at least 8 bands"),
        ("inception_residual", (1, 7, 64, 3), "at least 8 bands"),
        ("conv_cbam_deit", (1, 64, 64, 1), "3 front ends as channels, not 1"),
        ("mlp", (4,), "batch, features"),
    ],
)
def test_unusable_input_is_refused(name, shape, message):
    with pytest.raises(InputError, match=message):
        jax.eval_shape(lambda: small(name).init(KEY, jnp.zeros(shape), train=False))
