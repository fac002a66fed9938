import subprocess

import pytest

from lungjax import InputError
from lungjax.runtime import machine
from lungjax.runtime.machine import Machine
from lungjax.sweeps.slots import best_count, divide

GIB = 2**30
CPU = Machine((0, 2, 4, 6, 8), 5, 64 * GIB)
GPU = Machine(tuple(range(8)), 8, 64 * GIB, "gpu", ("3", "5"))
TPU = Machine(tuple(range(8)), 8, 64 * GIB, "tpu", ("0", "1", "2", "3"))


@pytest.mark.parametrize(
    ("where", "trials", "size", "count"),
    [
        (CPU, 9, "cpu", 5),
        (CPU, 2, "cpu", 2),
        (Machine(CPU.cores, 3, 64 * GIB), 9, "cpu", 3),
        (Machine(CPU.cores, 5, 17 * GIB), 9, "paper", 2),
        (Machine(CPU.cores, 5, GIB), 9, "paper", 1),
        (Machine(CPU.cores, 5, 64 * GIB, "other"), 9, "cpu", 1),
        (GPU, 9, "paper", 2),
        (TPU, 9, "paper", 4),
    ],
)
def test_the_default_count(where, trials, size, count):
    assert best_count(where, trials, size) == count


def test_cores_are_divided_and_shared_only_if_too_few():
    assert [slot.cores for slot in divide(CPU, 2)] == [(0, 2), (4, 6, 8)]
    assert [slot.cores for slot in divide(Machine((0, 1), 2, GIB), 4)] == [(0,), (0,), (1,), (1,)]


def test_each_worker_gets_its_chip():
    def values(where, count, name):
        return [slot.variables.get(name) for slot in divide(where, count)]

    assert values(GPU, 3, "CUDA_VISIBLE_DEVICES") == ["3", "5", "3"]
    assert values(GPU, 3, "XLA_PYTHON_CLIENT_PREALLOCATE") == ["false"] * 3
    assert values(GPU, 2, "XLA_PYTHON_CLIENT_PREALLOCATE") == [None] * 2
    assert values(TPU, 4, "TPU_VISIBLE_CHIPS") == ["0", "1", "2", "3"]
    assert set(values(TPU, 4, "TPU_PROCESS_BOUNDS")) == {"1,1,1"}
    assert len(set(values(TPU, 4, "TPU_PROCESS_PORT"))) == 4
    with pytest.raises(InputError, match="4 TPU chip"):
        divide(TPU, 5)


def test_a_containers_limits_and_the_users_choice_of_gpus_are_kept(tmp_path, monkeypatch):
    listing = subprocess.CompletedProcess([], 0, "GPU 0: A (UUID: a)\nGPU 1: A (UUID: b)\n")
    monkeypatch.setattr(machine.subprocess, "run", lambda *_, **__: listing)
    monkeypatch.setattr(machine.importlib.util, "find_spec", lambda name: name == "jax_plugins")
    monkeypatch.setattr(machine, "CGROUP", tmp_path)
    for name in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "cpu.max").write_text("50000 100000\n")
    (tmp_path / "memory.max").write_text("4096\n")
    assert machine.this_machine() == Machine(machine.cores(), 1, 4096, "gpu", ("0", "1"))
    (tmp_path / "cpu.max").write_text("max 100000\n")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "1")
    assert machine.this_machine() == Machine(
        machine.cores(), len(machine.cores()), 4096, "gpu", ("1",)
    )
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    assert machine.this_machine().kind == "cpu"
