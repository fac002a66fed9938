"""JAX's own search for a cluster asks the network, so here it is always replaced."""

import argparse
import os
import signal
from unittest import mock

import pytest

from lungjax.cli import hosts
from lungjax.training.stopping import PreemptedError, sigterm_deferred, stop_on


@pytest.fixture
def tpu_vm(monkeypatch):
    """A host with four chips. Gives the stand-in for `jax.distributed.initialize`."""
    monkeypatch.setattr(hosts.machine, "tpu_chips", lambda: ("0", "1", "2", "3"))
    with mock.patch.dict(os.environ), mock.patch("jax.distributed.initialize") as initialize:
        for name in ("TPU_SKIP_MDS_QUERY", "JAX_PLATFORMS"):
            os.environ.pop(name, None)
        yield initialize


def test_a_tpu_vm_looks_for_other_hosts(command, tpu_vm):
    assert "Unknown config" in command("--config=absent")[2]
    assert tpu_vm.call_count == 1 and "TPU_PROCESS_BOUNDS" not in os.environ


@pytest.mark.parametrize("line", ["--processes=1", "sweep --parallel=1"])
def test_one_process_keeps_to_its_own_chips(command, tpu_vm, line):
    assert "Unknown" in command(*line.split(), "--config=absent")[2] and not tpu_vm.called
    bounds = os.environ["TPU_PROCESS_BOUNDS"], os.environ["TPU_CHIPS_PER_PROCESS_BOUNDS"]
    assert bounds == ("1,1,1", "2,2,1")


def slurm(tasks, node, task, **more):
    return dict(SLURM_STEP_TASKS_PER_NODE=tasks, SLURM_NODEID=node, SLURM_LOCALID=task, **more)


@pytest.mark.parametrize(
    ("environment", "coordinator", "visible", "own"),
    [
        (slurm("1(x2)", "1", "0"), None, 4, (0, 1, 2, 3)),
        (slurm("4(x2)", "1", "3"), None, 4, (3,)),
        (slurm("4(x2),2", "2", "1"), None, 4, (1, 3)),
        (slurm("4", "0", "3", SLURM_GPUS_PER_TASK="1"), None, 1, (0,)),
        (slurm("2", "0", "1", SLURM_GPUS_PER_TASK="2"), None, 2, (0, 1)),
        (slurm("1", "0", "0", JAX_LOCAL_DEVICE_IDS="2"), None, 4, None),
        ({}, "localhost:8476", 4, (1, 3)),
        ({"CUDA_VISIBLE_DEVICES": "2,3"}, "localhost:8476", 2, (0, 1)),
        ({}, "first-host:8476", 4, None),
    ],
)
def test_processes_share_a_machines_gpus(monkeypatch, environment, coordinator, visible, own):
    gpus = hosts.machine.Machine((0,), 1, 1, "gpu", tuple(map(str, range(visible))))
    monkeypatch.setattr(hosts.machine, "this_machine", lambda: gpus)
    monkeypatch.setattr(hosts.os, "environ", environment | {"SLURM_STEP_NUM_TASKS": "2"})
    places = dict(processes=coordinator and 2, process_id=coordinator and 1)
    with (
        mock.patch("jax.distributed.initialize") as initialize,
        mock.patch("jax.process_count", int),
    ):
        hosts.join(argparse.Namespace(coordinator=coordinator, **places))
    assert initialize.call_args.kwargs["local_device_ids"] == (own and list(own))


@pytest.mark.parametrize("verb", ["train", "sweep"])
def test_sigterm_before_the_loop_stops_the_command(command, tmp_path, verb):
    code = "import signal\ntry: signal.raise_signal(signal.SIGTERM)\nexcept Exception: pass"
    (tmp_path / "slow.py").write_text(code)
    before = signal.getsignal(signal.SIGTERM)
    code, _, errors = command(verb, f"--config={tmp_path / 'slow.py'}")
    assert (code, errors) == (1, "lungjax: Stopped. The same command resumes.\n")
    assert signal.getsignal(signal.SIGTERM) == before


def test_one_of_several_hosts_keeps_an_early_sigterm_for_the_loop():
    with stop_on(signal.SIGTERM, at_once=False):
        signal.raise_signal(signal.SIGTERM)
        with sigterm_deferred() as asked:
            assert asked.is_set()


def test_a_signal_during_the_last_checkpoint_stops_after_it():
    done = []
    with pytest.raises(PreemptedError), stop_on(signal.SIGINT):
        with sigterm_deferred():
            signal.raise_signal(signal.SIGINT)
            done.append("saved")
        done.append("tested")
    assert done == ["saved"]


def test_a_second_ctrl_c_does_not_wait():
    with pytest.raises(KeyboardInterrupt), stop_on(signal.SIGINT), sigterm_deferred():
        for _ in range(2):
            signal.raise_signal(signal.SIGINT)
