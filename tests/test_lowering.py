"""The train steps at `paper` size, as an accelerator would get them."""

import re

import jax
import pytest

import lungjax
from lungjax import devices
from lungjax.config_files import bundled, resolve
from lungjax.training.optimizers import make_optimizer
from lungjax.training.setup import trace
from lungjax.training.step import make_step


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(bundled()) - {"finetune"}))
def test_the_papers_step_lowers_for_accelerators(name):
    config = lungjax.load_config(name)
    few = {
        f"augmentations.{k}.count": 8
        for k, v in config.augmentations.items()
        if "count" in (v or ())
    }
    steps = trace(resolve(config, "paper", few), devices.make_mesh())
    for platform in ("tpu", "cuda"):
        text = "".join(step.lower(lowering_platforms=(platform,)).as_text() for step in steps)
        dense = name in ("ast", "ast_patch_mix", "gfcc_mlp", "probe", "svm")
        assert ("stablehlo.convolution" in text) != dense


@pytest.mark.parametrize("platform", ["tpu", "cuda", "cpu"])
def test_accelerators_get_the_native_convolution(platform):
    config, mesh = resolve(lungjax.load_config("c_dnn"), "paper"), devices.make_mesh()
    (traced,) = trace(config, mesh)
    arguments = jax.tree.map(lambda a: jax.ShapeDtypeStruct(a.shape, a.dtype), traced.args_info[0])
    step = make_step(config, make_optimizer(config.optimizer, 100), config.precision, mesh)
    flat = jax.jit(lambda *leaves: jax.tree.leaves(step(*jax.tree.unflatten(tree, leaves))))
    leaves, tree = jax.tree.flatten(arguments)
    text = jax.export.export(flat, platforms=[platform])(*leaves).mlir_module()
    widest = re.search(r"stablehlo\.convolution.*tensor<3x3x512x512xf32>", text)
    assert bool(widest) == (platform != "cpu")
