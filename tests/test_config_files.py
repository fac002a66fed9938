import pytest

import lungjax
from lungjax import InputError, load_config
from lungjax.config_files import resolve


def test_sizes_narrow_and_shorten():
    paper, cpu = (resolve(load_config("cnn_moe"), size) for size in ("paper", "cpu"))
    assert (paper.batch_size, paper.epochs, paper.model.get("width", 1)) == (100, 100, 1)
    assert cpu.model["width"] < 1 and cpu.epochs < 100
    coarser = dict(sample_rate=4_000, bands=32, hop=128, window=256)  # To fit two cores.
    assert (cpu.features, cpu.losses) == (paper.features | coarser, paper.losses)


def test_overrides_and_edits_win_over_a_size():
    config = load_config("configs/cnn_moe.py")
    config.batch_size = 6
    config.model.width = 0.5
    demo = resolve(config, "demo", {"epochs": 2, "optimizer.learning_rate": 1})
    assert (demo.batch_size, demo.model["width"], demo.optimizer.learning_rate) == (6, 0.5, 1.0)
    assert (demo.epochs, demo.steps) == (2, 0)


def test_another_sampler_does_not_get_the_settings_of_a_presets_sampler():
    config = load_config("cnn_moe")
    assert resolve(config, "cpu", {"sampler.name": "balanced"}).sampler["normal_share"] == 0.5
    assert resolve(config, "cpu", {"sampler.name": "shuffled"}).sampler == {"name": "shuffled"}
    config.sampler.name = "by_device"
    assert resolve(config, "cpu").sampler == {"name": "by_device"}


def test_a_task_brings_the_settings_of_its_unit():
    recordings = resolve(load_config("inception_residual"), "paper", {"task": "sprsound/2-1"})
    assert (recordings.patches.frames, recordings.patches.repeat_to) == (512, 15.36)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"sed": 1}, "Did you mean seed"),
        ({"split.protcol": "x"}, "Did you mean split.protocol"),
        ({"task": "icbhi/1_1"}, "Did you mean icbhi/1-1"),
        ({"seed": "one"}, "'seed' takes a value of type int"),
        ({"seed": True}, "'seed' takes a value of type int"),
        ({"seed.x": 1}, "not a section"),
        ({"precision": "bfloat"}, "Did you mean bfloat16"),
        ({"accumulate": 3}, "must divide"),
        ({"patches.overlap": 1}, "patches.overlap"),
    ],
)
def test_bad_settings(overrides, message):
    with pytest.raises(InputError, match=message):
        resolve(load_config("cnn_moe"), "paper", overrides)


def test_bad_files(tmp_path):
    with pytest.raises(InputError, match="Did you mean cnn_moe"):
        load_config("cnn-moe")
    for source, message in (("x = 1", "no get_config"), ("def (", "syntax")):
        (tmp_path / "mine.py").write_text(source)
        with pytest.raises(InputError, match=f"mine.py: .*{message}"):
            load_config(tmp_path / "mine.py")


def test_a_runs_config_gives_its_experiment(tiny_run, tiny_config):
    stored = load_config(tiny_run / "config.json")
    assert resolve(stored, "paper") == resolve(load_config(tiny_config), "paper")
    with pytest.raises(InputError, match="fixed at the size 'paper'"):
        resolve(stored, "demo")


def test_a_setting_is_stored_under_one_name_whichever_is_given():
    def tuned(overrides):
        return resolve(lungjax.load_config("finetune"), "cpu", overrides)

    new = tuned({"init_from": "stethonet-sprsound", "model.dynamic_range_db": 9})
    assert new == tuned({"start": "stethonet-sprsound", "model.depth": 9}) != tuned({})
    assert lungjax.experiment(task="manifest", init_from="run").start == "run"
