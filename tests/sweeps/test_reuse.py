"""A further seed reuses the first one's work, and never its stale code."""

import contextlib

import numpy as np
import pytest

import lungjax
from lungjax.losses import LOSSES
from lungjax.sweeps import runner
from lungjax.sweeps.claims import Claims
from lungjax.sweeps.plan import make_plan
from lungjax.training.reuse import one_system, shared

CONFIG = """
import lungjax
from lungjax.losses import LOSSES, cross_entropy

def mine(logits, targets):
    print("traced")
    return FACTOR * cross_entropy(logits, targets)

LOSSES["mine"] = mine

def get_config():
    return lungjax.experiment(
        task="icbhi/1-1",
        features=dict(name="log_mel", sample_rate=4_000, bands=16, window=256, hop=256),
        patches=dict(frames=18, repeat_to=3.0),
        model=dict(name="mlp", hidden=(4,)),
        losses=dict(mine={}),
        optimizer=dict(name="sgd", learning_rate=0.01),
        steps=3, validations=1, batch_size=4,
    )
"""


def test_nothing_is_kept_beyond_a_system_or_shared_with_a_run_within_it():
    with one_system():
        first = shared("name", list)
        assert shared("name", list) is first
        assert shared("other", lambda: shared("name", list)) is not first
    assert shared("name", list) is not shared("name", list)


def test_a_process_keeps_to_a_system_and_joins_anothers_last(tmp_path, monkeypatch):
    def train(config, run, *_, **__):
        order.append(run.relative_to(tmp_path).as_posix())
        (run / "metrics.json").write_text("{}")
        if len(order) == 5:
            other.close()

    monkeypatch.setattr(runner, "train", train)
    monkeypatch.setattr("jax.clear_caches", lambda: None)
    sweep = lungjax.sweep(config="svm", grid={"steps": [1, 2, 3]}, seeds=[0, 1])
    order, work = [], runner.Work(make_plan(sweep, "demo").trials, tmp_path, None)
    with contextlib.ExitStack() as other:
        other.enter_context(Claims(tmp_path).attempt("1/seed_0"))
        runner.run_trials(work)
    assert order == ["2/seed_0", "2/seed_1", "3/seed_0", "3/seed_1", "1/seed_1", "1/seed_0"]


@pytest.mark.slow
def test_seeds_are_traced_once_until_the_config_is_edited(
    small_corpora, tmp_path, monkeypatch, capsys
):
    def train(*arguments, **more):
        lungjax.train(*arguments, **more)
        traced.append("traced" in capsys.readouterr().out)
        if len(traced) == 2:
            file.write_text(CONFIG.replace("FACTOR", "5"))

    def weights(run):
        return lungjax.load(tmp_path / run).network.weights["params/head/kernel"]

    monkeypatch.setitem(LOSSES, "mine", None)
    monkeypatch.setattr(runner, "train", train)
    file, traced = tmp_path / "mine.py", []
    file.write_text(CONFIG.replace("FACTOR", "1"))
    lungjax.train(file, tmp_path / "before", small_corpora, overrides={"seed": 1})
    sweep = lungjax.sweep(config=str(file), grid={"steps": [3]})
    assert not lungjax.run_sweep(sweep, tmp_path / "sweep", small_corpora).failures
    lungjax.train(file, tmp_path / "after", small_corpora, overrides={"seed": 2})
    assert traced == [True, False, True]
    np.testing.assert_array_equal(weights("sweep/3/seed_1"), weights("before"))
    np.testing.assert_array_equal(weights("sweep/3/seed_2"), weights("after"))
