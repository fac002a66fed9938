"""Every bundled config, held to one path."""

import json

import numpy as np
import pytest

import lungjax
from lungjax.config_files import bundled
from lungjax.training import checkpoints
from tfds_builders.demo import write_demo

EARLIER = {"teacher_student": ["teacher."], "triplet_dnn": ["refines."]}
QUICK = ("gfcc_mlp", "finetune", "teacher_student", "triplet_dnn")
"""Found cycles, a saved start, and both kinds of earlier stage. The other configs are slow."""


def smallest(name):
    """Overrides that make the demo size smaller still."""
    each = {"steps": 2, "batch_size": 6, "validations": 1, "model.width": 1 / 32}
    overrides = {stage + k: v for stage in ["", *EARLIER.get(name, [])] for k, v in each.items()}
    if name == "finetune":
        del overrides["model.width"]
    if name != "pretrain":  # It takes no split.
        overrides["split.test_patients"] = 1
    return overrides | {"checkpoint_every": 1}


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in bundled()]
)
def test_trains_resumes_saves_and_predicts(name, small_corpora, tmp_path, monkeypatch, capsys):
    def train():
        return lungjax.train(name, tmp_path / "run", data, size="demo", overrides=smallest(name))

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    data, save = small_corpora, checkpoints.save
    if name == "finetune":
        data = write_demo(tmp_path / "data", patients=10, corpora=("manifest",))
    if name == "rejection":
        data = write_demo(tmp_path / "data", patients=10, corpora=("sprsound", "other_sounds"))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoints, "save", save_and_stop)
        train()
    metrics = train()
    assert "resuming at step 1" in capsys.readouterr().err
    assert metrics["synthetic"] and json.loads((tmp_path / "run" / "metrics.json").read_text())
    if name == "pretrain":  # It has nothing to predict.
        assert lungjax.load(tmp_path / "run").origin.trained_on
        return
    assert lungjax.evaluate(tmp_path / "run", data)["results"] == metrics["results"]
    answer = lungjax.load(tmp_path / "run").predict(min(data.rglob("*.wav")))
    assert list(answer.probabilities) == metrics["results"][0]["classes"]
    assert np.sum(list(answer.probabilities.values())) == pytest.approx(1, abs=1e-4)
