import csv
import re
import shutil
import time
from pathlib import Path

import pytest

from lungjax.reporting.formats import render
from lungjax.reporting.studies import read_studies
from lungjax.sweeps import runner
from lungjax.training.stopping import PreemptedError
from tfds_builders.demo import write_demo

CONFIG = """
import lungjax
def get_config():
    return lungjax.experiment(
        task="icbhi/1-1",
        features=dict(name="log_mel", sample_rate=4_000, bands=8, window=256, hop=512),
        patches=dict(frames=32, repeat_to=4.0),
        model=dict(name="mlp", hidden=(8,)),
        steps=30, validations=1, checkpoint_every=10, batch_size=8,
    )
"""
SWEEP = """
import lungjax
def get_config():
    return lungjax.sweep(config="base.py", grid={"patches.standardize": [True, False]}, seeds=[1])
"""


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "base.py").write_text(CONFIG)
    (folder / "tiny.py").write_text(SWEEP)
    data = write_demo(folder / "data", patients=10, corpora=("icbhi",))
    return "sweep", f"--config={folder / 'tiny.py'}", f"--data={data}", "--size=paper"


@pytest.fixture(scope="module")
def unbroken(line, tmp_path_factory):
    from lungjax import cli

    workdir = tmp_path_factory.mktemp("unbroken")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cli, "tune_process", lambda: None)
        patch.setattr(runner.jax, "clear_caches", lambda: None)
        assert cli.main([*line, f"--workdir={workdir}"]) == 0
    return workdir


@pytest.fixture(autouse=True)
def cheap_processes(monkeypatch):
    monkeypatch.setenv("SUBMITIT_LOG_LEVEL", "NOCONFIG")  # Its set-up closes pytest's stderr.
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    monkeypatch.setattr(runner.jax, "clear_caches", lambda: None)


def outcome(workdir):
    """The table but for its name and times, and every trial's answers."""
    rows = csv.DictReader(render(read_studies([workdir]), Path("x.csv")).splitlines())
    answers = [path.read_text() for path in sorted(workdir.glob("*/*/predictions.csv"))]
    assert len(set(answers)) == 2
    return [row | {"study": "", "seconds": ""} for row in rows], answers


def test_a_killed_sweep_goes_on_to_the_same_table(line, unbroken, spawn, command, tmp_path):
    process = spawn(*line, f"--workdir={tmp_path}")
    while not list(tmp_path.glob("False/seed_1/checkpoints/main/*0")):
        assert process.poll() is None, process.communicate()
        time.sleep(0.01)
    process.kill()
    process.wait()
    assert "Not finished" in command("report", tmp_path)[1]
    code, _, errors = command(*line, f"--workdir={tmp_path}")
    assert code == 0 and "True/seed_1: already finished" in errors
    assert outcome(tmp_path) == outcome(unbroken)


def test_two_shards_at_once_give_the_same_table(line, unbroken, spawn, tmp_path):
    shards = [spawn(*line, f"--workdir={tmp_path}", f"--shard={k}/2") for k in (0, 1)]
    for shard in shards:
        errors = shard.communicate()[1]
        assert shard.returncode == 0 and "Trial 1 of 1" in errors, errors
    assert outcome(tmp_path) == outcome(unbroken)
    assert "Not finished" not in (tmp_path / "report.html").read_text()


def test_submitit_runs_what_is_left(line, unbroken, command, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    workdir = shutil.copytree(unbroken, tmp_path / "copy")
    shutil.rmtree(workdir / "False")
    code, _, errors = command(*line, f"--workdir={workdir}", "--submit=local")
    assert code == 0 and "1 job(s)" in errors, errors
    assert outcome(workdir) == outcome(unbroken)


def test_a_failed_trial_is_reported_and_tried_again(line, unbroken, command, tmp_path, monkeypatch):
    def train(config, run, *_, **__):
        if run.parent.name in broken:
            raise MemoryError("no room")
        shutil.copytree(unbroken / run.relative_to(tmp_path), run, dirs_exist_ok=True)

    monkeypatch.setattr(runner, "train", train)
    broken = ["True"]
    code, out, errors = command(*line, f"--workdir={tmp_path}")
    assert code == 1 and "True/seed_1 failed. no room" in errors and "True/seed_1 (failed)" in out
    assert (tmp_path / "False/seed_1/metrics.json").exists()
    assert "MemoryError" in (tmp_path / "True/seed_1/error.txt").read_text()
    broken.clear()
    assert command(*line, f"--workdir={tmp_path}")[0] == 0
    assert not list(tmp_path.rglob("error.txt"))


def test_preemption_stops_the_whole_sweep(line, command, tmp_path, monkeypatch):
    def train(*_, **__):
        raise PreemptedError("Stopped.")

    monkeypatch.setattr(runner, "train", train)
    code, _, errors = command(*line, f"--workdir={tmp_path}")
    assert code == 1 and "Trial 2" not in errors


def test_a_folder_refuses_other_settings_and_other_data(line, unbroken, command, tmp_path):
    before = (unbroken / "sweep.json").read_text()
    other = write_demo(tmp_path, patients=2, seed=1, corpora=("icbhi",))
    for change, message in (
        ("--config.steps=5", "other settings"),
        (f"--data={other}", "other data"),
    ):
        code, _, errors = command(*line, f"--workdir={unbroken}", change)
        assert code == 2 and message in errors
    assert (unbroken / "sweep.json").read_text() == before


def test_the_reported_command_names_what_was_asked_for(line, command, tmp_path, unbroken):
    shutil.copytree(unbroken / "False/seed_1", tmp_path / "False/seed_1")
    code, out, _ = command(*line, f"--workdir={tmp_path}", "--only=False")
    assert code == 0 and "--config=tiny.py --size=paper '--only=False/*'" in out


def test_seeds_and_shards_divide_the_trials(line, command):
    listed = [command(*line, "--dry-run", "--seeds=4,5,6", f"--shard={k}/4")[1] for k in range(4)]
    names = sorted(re.findall(r"\w+/seed_\d", "".join(listed)))
    assert names == [f"{system}/seed_{seed}" for system in (False, True) for seed in (4, 5, 6)]


@pytest.mark.parametrize(
    "flags",
    ["--shard=2/2", "--shard=1", "--seeds=a", "--jobs=2", "--submit=local --resource=nodez=1"],
)
def test_bad_flags_are_one_message(line, command, tmp_path, flags):
    code, _, errors = command(*line, f"--workdir={tmp_path}", *flags.split())
    assert code == 2 and "Traceback" not in errors
