"""The same run on one device, on eight, and in two processes."""

import csv
import json
import os
import shutil
import socket

import numpy as np
import pytest

import lungjax
from lungjax.cli.hosts import in_cluster

# At the tiny config's own rate, a last-bit difference grows to 0.004 of loss within 40 steps.
RATE = 2e-4
GENTLE = {"optimizer.learning_rate": RATE}


def devices(count):
    return {
        "XLA_FLAGS": f"{os.environ['XLA_FLAGS']} --xla_force_host_platform_device_count={count}"
    }


def outcome(run):
    curves = json.loads((run / "history.json").read_text())["stages"]["main"]["curves"]
    rows = csv.DictReader((run / "predictions.csv").read_text().splitlines())
    probabilities = [[float(row[name]) for name in row if name.startswith("p_")] for row in rows]
    assert np.shape(probabilities)[1] == 4
    scores = [r["score"] for r in json.loads((run / "metrics.json").read_text())["results"]]
    return [point["loss"] for point in curves], np.array(probabilities), scores


def assert_alike(run, reference):
    for found, expected in zip(outcome(run), outcome(reference), strict=True):
        np.testing.assert_allclose(found, expected, atol=5e-4)


@pytest.fixture(scope="module")
def reference(tiny_config, small_corpora, tmp_path_factory):
    workdir = tmp_path_factory.mktemp("reference") / "run"
    lungjax.train(tiny_config, workdir, small_corpora, overrides=GENTLE)
    return workdir


@pytest.fixture
def line(tiny_config, small_corpora, tmp_path):
    places = f"--config={tiny_config}", f"--data={small_corpora}", f"--workdir={tmp_path / 'run'}"
    return *places, f"--config.optimizer.learning_rate={RATE}"


def test_eight_devices_and_their_checkpoint_on_one(
    spawn, line, reference, tiny_config, small_corpora, tmp_path
):
    # Neither the batch of 12 nor the test set divides by eight.
    assert len(outcome(reference)[1]) % 8
    process = spawn(*line, **devices(8))
    assert any("on 8 cpu" in text for text in process.stderr)
    assert any("step 20/" in text for text in process.stderr)
    process.terminate()
    assert process.wait() == 1
    shutil.copytree(tmp_path / "run", tmp_path / "resumed")
    lungjax.train(tiny_config, tmp_path / "resumed", small_corpora, overrides=GENTLE)
    assert_alike(tmp_path / "resumed", reference)
    assert spawn(*line, **devices(8)).wait() == 0
    assert_alike(tmp_path / "run", reference)


@pytest.mark.slow
def test_two_processes_without_a_shared_disk(spawn, line, reference, tmp_path):
    def start():
        with socket.create_server(("127.0.0.1", 0)) as free:
            flags = f"--coordinator=127.0.0.1:{free.getsockname()[1]}", "--processes=2"
        disks = [f"--workdir={tmp_path / name}" for name in ("run", "other")]
        return [spawn(*line, *flags, disks[i], f"--process-id={i}", **devices(1)) for i in (0, 1)]

    hosts = start()
    assert any("steps, about" in text for text in hosts[1].stderr)
    hosts[1].terminate()  # One host is pre-empted, and both stop at one step.
    assert all("Stopped after step" in host.communicate(timeout=200)[1] for host in hosts)
    hosts = start()
    outputs = [host.communicate(timeout=200) for host in hosts]
    assert [host.returncode for host in hosts] == [0, 0], outputs
    assert ["Scores in percent" in out for out, _ in outputs] == [True, False]
    assert all("resuming at step" in errors for _, errors in outputs)
    assert not (tmp_path / "other").exists()
    assert_alike(tmp_path / "run", reference)


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({"SLURM_STEP_NUM_TASKS": "4"}, True),
        ({"SLURM_NTASKS": "4"}, False),  # A batch script that runs one process, without srun.
        ({"TPU_WORKER_HOSTNAMES": "a,b"}, True),
        ({"TPU_WORKER_HOSTNAMES": "localhost"}, False),
    ],
)
def test_clusters_are_recognised(environment, expected):
    assert in_cluster(environment) == expected
