"""Age, sex and a manifest's own columns reach a model that asks for them."""

import csv

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
import pytest

import lungjax
from lungjax import InputError
from lungjax.config import Patches
from lungjax.data.clips import Clips
from lungjax.data.metadata import fit_columns
from lungjax.data.patches import PatchSet, Scale
from lungjax.models import MODELS, Model, Outputs
from tfds_builders.records import Recording


class Deaf(Model):
    """It ignores the sound."""

    @nn.compact
    def __call__(self, x, train=False, *, age=None, ward=None, temperature=1.0):
        embedding = jnp.concatenate([(age[:, None] - 50) / 30, ward], axis=1)
        logits = nn.Dense(self.classes, name="head")(embedding) / temperature
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding})


@pytest.fixture
def config(monkeypatch):
    monkeypatch.setitem(MODELS, "deaf", Deaf)
    return lungjax.experiment(
        task="manifest",
        columns="ward=Ward",
        features=dict(name="log_mel", sample_rate=4_000, bands=8, window=256, hop=512),
        patches=dict(frames=8),
        model=dict(name="deaf"),
        augmentations=dict(mixup=dict(alpha=0.1)),
        optimizer=dict(learning_rate=0.2),
        split=dict(validation_share=0.3),
        steps=60,
        validations=1,
    )


@pytest.fixture
def manifest(write, tmp_path):
    """Noise. The old wheeze, and among the young, those of ward B have crackles."""
    lines = ["file,label,patient,split,Age,Ward"]
    for n in range(24):
        label, age, ward = [("normal", 20, "A"), ("wheeze", 80, "A"), ("crackle", 20, "B")][n % 3]
        write(tmp_path / f"data/{n}.wav", seed=n)
        lines.append(f"{n}.wav,{label},p{n},{'test' if n > 17 else 'train'},{age},{ward}")
    return write(tmp_path / "data/labels.csv", "\n".join(lines))


def test_patches_get_their_recordings_values_as_the_training_set_encodes_them():
    recordings = (
        Recording("c", "0", age=10, sex="M"),
        Recording("c", "1", age=30, sex="F"),
        Recording("c", "2", sex="other"),
    )
    columns = fit_columns({"age", "age_known", "sex", "ward"}, recordings[:2])
    clips, one = Clips(np.zeros((4, 1, 1)), np.array([0, 2, 3, 4]), recordings), np.ones((1, 1))
    found = PatchSet.of(clips, np.array([2, 0]), Patches(1), Scale(one, one)).metadata(columns)
    assert {name: array.tolist() for name, array in found.items()} == {
        "age": [20, 10, 10],
        "age_known": [0, 1, 1],
        "sex": [[0, 0], [0, 1], [0, 1]],
    }


@pytest.mark.slow
def test_a_model_learns_validates_and_is_tested_on_metadata(config, manifest, tmp_path, capsys):
    metrics = lungjax.train(config, tmp_path / "run", manifest)
    assert metrics["validation_score"] == metrics["results"][0]["score"] == 100
    again = lungjax.evaluate(tmp_path / "run", manifest, columns="ward=Ward")
    assert again["results"] == metrics["results"]

    model = lungjax.load(tmp_path / "run")
    age, ward = model.network.columns
    assert (age.fill, ward.categories) == (40, ("A", "B"))
    found = model.predict(np.sin(np.arange(8000) / 4), 4000).probabilities
    assert "also uses age, ward" in capsys.readouterr().err
    head = model.network.weights
    expected = nn.softmax(head["params/head/bias"] + head["params/head/kernel"][0] * -10 / 30)
    np.testing.assert_allclose(list(found.values()), expected, atol=1e-5)
    with (tmp_path / "run/predictions.csv").open() as file:
        assert all(row["label"] == row["predicted"] for row in csv.DictReader(file))


@pytest.mark.slow
def test_a_model_that_asks_for_what_nothing_gives_is_refused(config, manifest, tmp_path):
    with pytest.raises(InputError, match=r"model needs 'ward'.*--columns=ward=HEADING"):
        lungjax.train(config, tmp_path / "run", manifest, overrides={"columns": ""})
    assert not (tmp_path / "run").exists()
