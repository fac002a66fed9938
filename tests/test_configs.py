"""Every bundled config, held to one path."""

import json
import re

import jax
import numpy as np
import pytest

import lungjax
from lungjax import devices
from lungjax.config_files import bundled, resolve
from lungjax.training import checkpoints
from lungjax.training.optimizers import make_optimizer
from lungjax.training.setup import trace
from lungjax.training.step import make_step
from tfds_builders.demo import write_demo

EARLIER = {"teacher_student": ["teacher."], "triplet_dnn": ["refines."]}


def smallest(name):
    """Overrides that make the demo size smaller still."""
    each = {"steps": 2, "batch_size": 6, "validations": 1, "model.width": 1 / 32}
    overrides = {stage + k: v for stage in ["", *EARLIER.get(name, [])] for k, v in each.items()}
    if name == "finetune":
        del overrides["model.width"]
    return overrides | {"checkpoint_every": 1, "split.test_patients": 1}


@pytest.mark.parametrize("name", bundled())
def test_trains_resumes_saves_and_predicts(name, small_corpora, tmp_path, monkeypatch, capsys):
    def train():
        return lungjax.train(name, tmp_path / "run", data, size="demo", overrides=smallest(name))

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    data, save = small_corpora, checkpoints.save
    if name == "finetune":
        data = write_demo(tmp_path / "data", patients=10, corpora=("manifest",))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoints, "save", save_and_stop)
        train()
    metrics = train()
    assert "resuming at step 1" in capsys.readouterr().err
    assert metrics["synthetic"] and json.loads((tmp_path / "run" / "metrics.json").read_text())
    assert lungjax.evaluate(tmp_path / "run", data)["results"] == metrics["results"]
    answer = lungjax.load(tmp_path / "run").predict(min(data.rglob("*.wav")))
    assert list(answer.probabilities) == metrics["results"][0]["classes"]
    assert np.sum(list(answer.probabilities.values())) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("name", sorted(set(bundled()) - {"finetune"}))
def test_the_papers_step_lowers_for_accelerators(name):
    steps = trace(resolve(lungjax.load_config(name), "paper"), devices.make_mesh())
    for platform in ("tpu", "cuda"):
        text = "".join(step.lower(lowering_platforms=(platform,)).as_text() for step in steps)
        dense = name in ("ast", "ast_patch_mix", "gfcc_mlp", "svm")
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
