"""A size changes only what the config leaves to it."""

import copy
import dataclasses
import json
import pickle
import random

import pytest
from ml_collections import ConfigDict

import lungjax
from lungjax import compat, load_config
from lungjax.config import SIZES
from lungjax.config_files import resolve, size_changes
from lungjax.runs import train
from lungjax.settings import flatten

# Each list holds the default, cnn_moe's own value, and those of the presets.
VALUES = {
    "model.width": [1.0, 0.5, 0.25, 0.125],
    "optimizer.learning_rate": [1e-4, 0.01, 2e-3],
    "optimizer.schedule": ["constant", "cosine"],
    "optimizer.warmup": [0.0, 0.05, 0.2],
    "batch_size": [100, 64, 32, 16],
    "epochs": [100, 15, 5],
    "steps": [0, 7, 300],
    "validations": [10, 4, 1],
    "select": ["best", "last"],
    "split.validation_share": [0.0, 0.15],
    "features.bands": [64, 32],
}
BASE = dict(
    task="icbhi/1-1",
    features=dict(name="log_mel", sample_rate=4_000, bands=16, window=256, hop=256),
    model=dict(name="mlp", hidden=(4,)),
)


class StoredError(Exception):
    pass


@pytest.fixture
def stop_once_stored(monkeypatch, tiny_config, small_corpora, once={}):  # noqa: B006
    """A run ends when it has written config.json, and its data is read only once."""

    def inputs(experiment, *_):
        if not once:
            once["inputs"] = real(resolve(load_config(tiny_config), "paper"), small_corpora)
        return dataclasses.replace(once["inputs"], split=experiment.split)

    def stop(*_, **__):
        raise StoredError

    real = train._checked_inputs
    monkeypatch.setattr(train, "check", lambda *_: None)
    monkeypatch.setattr(train, "_checked_inputs", inputs)
    monkeypatch.setattr(train, "_run", stop)


def nested(values):
    settings = copy.deepcopy(BASE)
    for path, value in values.items():
        section, _, name = path.rpartition(".")
        (settings.setdefault(section, {}) if section else settings)[name] = value
    return settings


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("way", ["file", "python", "flag"])
@pytest.mark.usefixtures("stop_once_stored")
def test_random_values_reach_the_runs_config(way, size, command, tmp_path):
    for seed in range(5):
        rng, run = random.Random(f"{way}{size}{seed}"), tmp_path / str(seed)
        values = {path: rng.choice(VALUES[path]) for path in rng.sample(sorted(VALUES), 6)}
        with pytest.raises(StoredError):
            if way == "file":
                file = tmp_path / f"mine{seed}.py"
                made = f"lungjax.experiment(**{nested(values)})"
                file.write_text(f"import lungjax\ndef get_config(): return {made}")
                lungjax.train(file, run, size=size)
            elif way == "python":
                config = load_config("cnn_moe")
                for path, value in values.items():
                    section, _, name = path.rpartition(".")
                    setattr(config[section] if section else config, name, value)
                lungjax.train(config, run, size=size)
            else:
                flags = (f"--config.{path}={value}" for path, value in values.items())
                command("--config=cnn_moe", f"--size={size}", f"--workdir={run}", *flags)
        stored = flatten(json.loads((run / "config.json").read_text())["config"])
        assert {path: stored[path] for path in values} == values
        assert "epochs" not in values or stored["steps"] == values.get("steps", 0)


def test_a_size_still_sets_what_the_config_leaves_out_and_says_so():
    config = lungjax.experiment(**nested({"batch_size": 64, "optimizer.learning_rate": 0.01}))
    cpu = resolve(config, "cpu")
    assert (cpu.model["width"], cpu.epochs, cpu.optimizer.schedule) == (0.125, 5, "cosine")
    changes = size_changes(config, "cpu", {"epochs": 3})
    assert {"model.width=0.125", "validations=4 (from 10)"} < set(changes)
    assert not any(each.startswith(("batch", "optimizer.learning", "epochs")) for each in changes)
    assert not size_changes(config, "paper", {})


@pytest.mark.parametrize(
    "copied",
    [
        copy.deepcopy,
        lambda c: pickle.loads(pickle.dumps(c)),
        lambda c: c.copy_and_resolve_references(),
    ],
)
def test_a_copy_knows_what_was_assigned(copied):
    config = load_config("cnn_moe")
    config.batch_size = 100
    config.optimizer = load_config("c_dnn").optimizer
    cpu = resolve(copied(config), "cpu")
    assert (cpu.batch_size, cpu.optimizer.learning_rate, cpu.epochs) == (100, 1e-4, 15)


def test_a_plain_copy_keeps_its_changed_values():
    config = ConfigDict(load_config("cnn_moe").to_dict(), type_safe=False)
    config.batch_size = 6
    assert (resolve(config, "cpu").batch_size, resolve(config, "cpu").epochs) == (6, 15)


def test_a_preset_overrules_no_setting_of_the_user_by_another_one():
    student = resolve(load_config("teacher_student"), "cpu", {"teacher.epochs": 2})
    assert (student.teacher.epochs, student.teacher.steps, student.steps) == (2, 0, 4000)
    config = load_config("respirenet")
    assert not resolve(config, "cpu").freeze_statistics
    assert resolve(config, "cpu", {"freeze": "resnet/*"}).freeze_statistics
    config.optimizer.options.eps = 0.1
    assert resolve(config, "cpu").optimizer.options == {"eps": 0.1}


@pytest.mark.usefixtures("stop_once_stored")
def test_a_run_of_an_earlier_release_goes_on_as_it_began(tmp_path, capsys):
    config = lungjax.experiment(**nested({"batch_size": 64, "freeze": ("head/*",)}))
    with pytest.raises(StoredError):
        lungjax.train(config, tmp_path, size="cpu")
    assert "The cpu size sets" in capsys.readouterr().err
    record = json.loads((tmp_path / "config.json").read_text())
    del record["config"]["freeze_statistics"]
    record["config"]["batch_size"] = 32
    (tmp_path / "config.json").write_text(json.dumps(record))
    assert not compat.config_of(record)["freeze_statistics"]
    with pytest.raises(StoredError):
        lungjax.train(config, tmp_path, size="cpu")
    assert "keeps its batch_size=32, freeze_statistics=False" in capsys.readouterr().err
    with pytest.raises(lungjax.InputError, match="holds another run"):
        lungjax.train(config, tmp_path, size="cpu", overrides={"batch_size": 64})
