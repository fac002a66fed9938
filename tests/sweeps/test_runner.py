import contextlib
import csv
import json
import os
import re
import shutil
import signal
import threading
import time
from pathlib import Path

import pytest
import submitit
from submitit.core.submission import process_job

from lungjax import plugins
from lungjax.evaluation.studies import read_studies
from lungjax.reporting.formats import render
from lungjax.runtime.machine import Machine
from lungjax.sweeps import cluster, pool, runner
from lungjax.training.stopping import PreemptedError, sigterm_deferred
from tfds_builders.demo import write_demo

posix = pytest.mark.skipif(os.name != "posix", reason="submitit needs POSIX signals")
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
import os, pathlib, time, lungjax
from lungjax.runtime import machine
from lungjax.io import progress
from lungjax.training import stopping

def hold(title, step, _):  # A process waits after step 20 for its signal, and says so.
    if (title, step) == ("main", 20):
        pathlib.Path(os.environ["HOLD"], f"{os.getpid()}.held").write_text(str(machine.cores()))
        while not stopping._listeners[-1].received:
            time.sleep(0.05)

if os.environ.get("TESTS_PROCESS", str(os.getpid())) != str(os.getpid()):
    progress._listeners.append((None, hold))

def get_config():
    return lungjax.sweep(config="base.py", grid={"patches.standardize": [True, False]}, seeds=[1])
"""


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "base.py").write_text(CONFIG)
    (folder / "tiny.py").write_text(SWEEP)
    data = write_demo(folder / "data", patients=10, corpora=("icbhi",))
    config = f"--config={folder / 'tiny.py'}"
    return "sweep", config, f"--data={data}", "--size=paper", "--parallel=1"


@pytest.fixture(scope="module")
def unbroken(line, tmp_path_factory):
    from lungjax import cli

    workdir = tmp_path_factory.mktemp("unbroken")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cli, "tune_process", lambda: None)
        patch.setattr("jax.clear_caches", lambda: None)
        assert cli.main([*line, f"--workdir={workdir}"]) == 0
    return workdir


@pytest.fixture(autouse=True)
def cheap_processes(monkeypatch):
    monkeypatch.setenv("SUBMITIT_LOG_LEVEL", "NOCONFIG")  # Its set-up closes pytest's stderr.
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    monkeypatch.setattr("jax.clear_caches", lambda: None)


def outcome(workdir):
    """The table but for its name and times, and every trial's answers."""
    rows = csv.DictReader(render(read_studies([workdir]), Path("x.csv")).splitlines())
    answers = [path.read_text() for path in sorted(workdir.glob("*/*/predictions.csv"))]
    assert len(set(answers)) == 2
    return [row | {"study": "", "seconds": ""} for row in rows], answers


@pytest.fixture
def held(monkeypatch, tmp_path):
    """Waits until so many other processes are in the middle of a trial, and gives their cores."""
    monkeypatch.setenv("TESTS_PROCESS", str(os.getpid()))
    monkeypatch.setenv("HOLD", str(tmp_path))

    def wait(count):
        deadline = time.monotonic() + 300
        while len(found := [p.read_text() for p in tmp_path.glob("*.held")]) < count or "" in found:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return found

    return wait


@pytest.mark.slow
def test_a_second_host_takes_other_trials_and_then_a_dead_hosts(
    line, unbroken, spawn, command, held, tmp_path, monkeypatch
):
    first = spawn(*line, f"--workdir={tmp_path}")
    held(1)

    def die():
        assert (tmp_path / "False/seed_1/metrics.json").exists()
        first.kill()
        first.wait()

    monkeypatch.setattr(runner, "pause", die)
    code, _, errors = command(*line, f"--workdir={tmp_path}")
    assert code == 0 and "Waiting for 1 trial" in errors, errors
    assert outcome(tmp_path) == outcome(unbroken)
    logs = [(tmp_path / name / "seed_1/log.txt").read_text() for name in ("True", "False")]
    assert "resuming at step 10" in logs[0] and "resuming" not in logs[1]
    assert [log.count("step 30/30") for log in logs] == [1, 1]
    assert "Not finished" not in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_a_sweep_in_a_bucket_tries_a_failed_trial_again(line, unbroken, command, bucket, s3_server):
    run = bucket / "sweep" / "True" / "seed_1"
    s3_server.on_write = lambda path: path.endswith("/30/_CHECKPOINT_METADATA")
    code, _, errors = command(*line, f"--workdir={bucket}sweep", "--only=True")
    assert code == 1 and "cannot be written" in (run / "error.txt").read_text(), errors
    s3_server.on_write = lambda path: False
    code, out, _ = command("sweep", f"--config={bucket}sweep/sweep.json", *line[2:], "--only=True")
    assert code == 0 and f"are in {bucket}sweep/report.html" in out
    weights = "model/weights.safetensors"
    assert (run / weights).read_bytes() == (unbroken / "True/seed_1" / weights).read_bytes()
    log = (run / "log.txt").read_text()
    assert "resuming at step 20" in log and log.count("step 30/30") == 2
    assert not (run / "error.txt").exists()


@pytest.mark.slow
def test_ctrl_c_saves_every_workers_trial_and_scores_do_not_depend_on_workers(
    line, unbroken, command, held, tmp_path
):
    threading.Thread(target=lambda: held(2) and signal.raise_signal(signal.SIGINT)).start()
    code, out, errors = command(*line, f"--workdir={tmp_path}", "--parallel=2")
    assert (code, out) == (1, "") and errors.count("started.") == 2, errors
    if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) > 1:
        first, second = (set(re.findall(r"\d+", cores)) for cores in held(2))
        assert not first & second
    for log in ("True/seed_1/log.txt", "False/seed_1/log.txt"):
        assert "to train on" in (tmp_path / log).read_text()
    code, _, errors = command(*line, f"--workdir={tmp_path}")
    assert code == 0 and errors.count("resuming at step 20") == 2
    assert outcome(tmp_path) == outcome(unbroken)


@pytest.mark.slow
def test_two_shards_at_once_give_the_same_table(line, unbroken, spawn, tmp_path):
    shards = [spawn(*line, f"--workdir={tmp_path}", f"--shard={k}/2") for k in (0, 1)]
    for shard in shards:
        errors = shard.communicate()[1]
        assert shard.returncode == 0 and "Trial 1 of 1" in errors, errors
    assert outcome(tmp_path) == outcome(unbroken)
    assert "Not finished" not in (tmp_path / "report.html").read_text()


DYING_WORKER = """
import os, pathlib, pickle, sys
pickle.load(sys.stdin.buffer)
for index, name in enumerate(["True", "False"]):
    if not pathlib.Path(sys.argv[1], name, "seed_1/error.txt").exists():
        print("not an event", f'["start", {index}]', sep="\\n", flush=True)
        os._exit(7)
"""


def test_a_worker_that_dies_fails_its_trial_and_is_replaced(line, command, tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "COMMAND", (pool.COMMAND[0], "-c", DYING_WORKER, tmp_path))
    code, _, errors = command(*line, f"--workdir={tmp_path}", "--parallel=2")
    assert code == 1
    for name in ("True", "False"):
        assert f"lungjax: {name}/seed_1 failed. Its process exited with 7." in errors


@posix
@pytest.mark.slow
def test_submitit_runs_what_is_left_on_its_gpu(line, unbroken, command, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    monkeypatch.setattr(cluster, "this_machine", lambda: Machine((0,), 1, 2**34, "gpu", ("5",)))
    monkeypatch.setattr(plugins, "_imported", [])
    workdir, seen = shutil.copytree(unbroken, tmp_path / "copy"), tmp_path / "seen"
    shutil.rmtree(workdir / "False")
    (tmp_path / "notes_the_gpu.py").write_text(
        f"import os; open({str(seen)!r}, 'w').write(os.environ.get('CUDA_VISIBLE_DEVICES', ''))"
    )
    flags = "--submit=local", f"--import={tmp_path / 'notes_the_gpu.py'}"
    code, _, errors = command(*line, f"--workdir={workdir}", *flags)
    assert code == 0 and "1 job(s)" in errors, errors
    assert outcome(workdir) == outcome(unbroken) and seen.read_text() == "5"


@pytest.fixture
def slurm(tmp_path, monkeypatch, unbroken):
    """Stand-ins for Slurm. Its job runs in this process, and is out of time five times."""
    scripts = {"sbatch": "echo Submitted batch job 12", "srun": "", "sacct": ""}
    for name, script in (scripts | {"scontrol": f'echo "$@" >> {tmp_path}/requeues'}).items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    variables = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "12"}
    for name, value in (variables | {"SUBMITIT_EXECUTOR": "slurm", "SUBMITIT_FOLDER": ""}).items():
        monkeypatch.setenv(name, value)
    saved = []

    def train(config, run, *_, **__):
        with sigterm_deferred():
            if len(saved) < 5:
                signal.raise_signal(signal.SIGUSR2)
                saved.append(run)
        shutil.copytree(unbroken / "True/seed_1", run, dirs_exist_ok=True)

    def wait(job):
        before = {n: signal.getsignal(n) for n in (signal.SIGTERM, signal.SIGCONT, signal.SIGUSR2)}
        while not job.paths.result_pickle.exists():
            with contextlib.suppress(SystemExit, submitit.core.utils.UncompletedJobError):
                process_job(job.paths.folder)
        for number, handler in before.items():
            signal.signal(number, handler)

    monkeypatch.setattr(runner, "train", train)
    monkeypatch.setattr(cluster, "tune_process", lambda: None)
    monkeypatch.setattr(submitit.SlurmJob, "wait", wait)
    return saved


@posix
@pytest.mark.parametrize("limit", [None, 2])
def test_slurm_requeues_a_saved_job_more_than_three_times(line, command, slurm, tmp_path, limit):
    flags = ["--submit=slurm", "--only=True", "--resource=timeout_min=1"]
    flags += [f"--resource=slurm_max_num_timeout={limit}"] if limit else []
    code, _, errors = command(*line, f"--workdir={tmp_path / 'sweep'}", *flags)
    assert (tmp_path / "requeues").read_text() == "requeue 12\n" * (limit or 5)
    assert (code, len(slurm)) == ((1, 3) if limit else (0, 5))
    assert bool(re.search("lungjax: job 12 failed.*timed-out too many", errors)) == bool(limit)
    assert not list(tmp_path.rglob("error.txt"))


def test_a_changed_config_is_refused_and_its_record_goes_on(line, unbroken, command, tmp_path):
    workdir = shutil.copytree(unbroken, tmp_path / "copy")
    shutil.rmtree(workdir / "False")
    (tmp_path / "base.py").write_text(CONFIG.replace("steps=30", "steps=31"))
    (tmp_path / "tiny.py").write_text(SWEEP)
    code, _, errors = command(*line, f"--workdir={workdir}", f"--config={tmp_path / 'tiny.py'}")
    assert code == 2 and "(steps)" in errors and f"--config={workdir / 'sweep.json'}" in errors
    assert command(*line, f"--config={workdir / 'sweep.json'}", "--config.steps=5")[0] == 2
    assert command(*line, f"--config={workdir / 'sweep.json'}")[0] == 0
    assert outcome(workdir) == outcome(unbroken)
    records = [json.loads((each / "sweep.json").read_text()) for each in (workdir, unbroken)]
    assert records[0] == records[1]


def test_a_failed_trial_is_reported_and_tried_again(line, unbroken, command, tmp_path, monkeypatch):
    def train(config, run, *_, **__):
        if run.parent.name in broken:
            raise MemoryError("no room")
        shutil.copytree(unbroken / run.relative_to(tmp_path), run, dirs_exist_ok=True)

    monkeypatch.setattr(runner, "train", train)
    broken = ["True"]
    code, out, errors = command(*line, f"--workdir={tmp_path}")
    assert code == 1 and "True/seed_1 failed. no room" in errors
    assert re.search(r"True/seed_1 +failed +no room", out)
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


def test_a_second_command_in_the_folder_drops_no_trial(
    line, command, tmp_path, unbroken, monkeypatch
):
    def train_beside_another_command(*_):
        shutil.copytree(unbroken / "False/seed_1", tmp_path / "False/seed_1")
        assert command(*line, f"--workdir={tmp_path}", "--only=False")[0] == 0
        shutil.copytree(unbroken / "True/seed_1", tmp_path / "True/seed_1")

    monkeypatch.setattr("lungjax.sweeps.run._run_here", train_beside_another_command)
    assert command(*line, f"--workdir={tmp_path}", "--only=True")[0] == 0
    assert outcome(tmp_path) == outcome(unbroken)


def test_seeds_and_shards_divide_the_trials(line, command):
    listed = [command(*line, "--dry-run", "--seeds=4,5,6", f"--shard={k}/4")[1] for k in range(4)]
    names = sorted(re.findall(r"\w+/seed_\d", "".join(listed)))
    assert names == [f"{system}/seed_{seed}" for system in (False, True) for seed in (4, 5, 6)]


@pytest.mark.parametrize(
    "flags",
    [
        *("--shard=2/2", "--shard=1", "--seeds=a", "--jobs=2", "--parallel=0"),
        *("--submit=local --resource=nodez=1", "--submit=local --parallel=2"),
    ],
)
def test_bad_flags_are_one_message(line, command, tmp_path, flags):
    code, _, errors = command(*line, f"--workdir={tmp_path}", *flags.split())
    assert code == 2 and "Traceback" not in errors
