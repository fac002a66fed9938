"""Divides a machine among the trials that run on it at once."""

import os
from dataclasses import dataclass

from lungjax.runtime.machine import Machine, this_machine, tpu_variables
from lungjax.settings import require

MEMORY = {"demo": 1.5 * 2**30, "cpu": 2 * 2**30, "paper": 8 * 2**30}
"""The bytes that are set aside for a trial of each size."""


@dataclass(frozen=True)
class Slot:
    """One worker's share: its cores, and the environment variables that give it its chip."""

    cores: tuple[int, ...]
    variables: dict[str, str]


def for_workers(parallel: int | None) -> bool:
    """Whether this machine has accelerators that go to workers, and not to this process."""
    machine = this_machine()
    return machine.kind != "cpu" and (parallel or len(machine.chips)) > 1


def best_count(machine: Machine, trials: int, size: str) -> int:
    """A trial for each chip or, without chips, for each core, as far as the memory allows.

    These models are too small to keep a second core or chip busy, so more trials at once finish
    a sweep sooner than more devices for each.
    """
    places = machine.quota if machine.kind == "cpu" else len(machine.chips)
    return max(1, min(places, trials, int(machine.memory // MEMORY[size])))


def divide(machine: Machine, count: int) -> list[Slot]:
    """`count` equal shares. Cores and GPUs are shared only if there are too few."""
    require(
        machine.kind != "tpu" or count <= len(machine.chips),
        f"This host has {len(machine.chips)} TPU chip(s), and each can run only one trial at once.",
    )
    slots = []
    for index in range(count):
        first, end = (len(machine.cores) * k // count for k in (index, index + 1))
        cores = machine.cores[first : max(end, first + 1)]
        threads = str(min(len(cores), -(-machine.quota // count)))
        # XLA's and BLAS's numbers of threads, for systems that cannot keep a process to its cores.
        variables = {name: os.environ.get(name, threads) for name in ("NPROC", "OMP_NUM_THREADS")}
        if machine.kind == "tpu":
            variables |= tpu_variables([machine.chips[index]])
        if machine.kind == "gpu":
            variables["CUDA_VISIBLE_DEVICES"] = machine.chips[index % len(machine.chips)]
            if count > len(machine.chips):  # JAX would take three quarters of a GPU's memory.
                variables["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
        slots.append(Slot(cores, variables))
    return slots
