"""This machine's cores, memory and accelerators, found without JAX, which would take them."""

import contextlib
import importlib.util
import math
import os
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import psutil

CGROUP = Path("/sys/fs/cgroup")
"""Where a container's limits are."""
_TPU_LAYOUTS = {1: "1,1,1", 2: "1,2,1", 4: "2,2,1", 8: "2,4,1"}
_TPU_PORT = 8476


@dataclass(frozen=True)
class Machine:
    """What this process may use.

    Attributes:
        cores: Their numbers.
        quota: How many of them may be busy at once.
        memory: Bytes that are available now.
        chips: The GPUs or TPU chips, as their driver names them. Empty for `other` accelerators.
    """

    cores: tuple[int, ...]
    quota: int
    memory: int
    kind: Literal["cpu", "gpu", "tpu", "other"] = "cpu"
    chips: tuple[str, ...] = ()


def this_machine() -> Machine:
    quota, memory = len(cores()), available_memory()
    with contextlib.suppress(OSError, ValueError):  # No such file, or the word `max`.
        allowed, period = map(int, (CGROUP / "cpu.max").read_text().split())
        quota = min(quota, math.ceil(allowed / period))
    if os.environ.get("JAX_PLATFORMS") == "cpu":
        return Machine(cores(), quota, memory)
    if chips := tpu_chips():
        return Machine(cores(), quota, memory, "tpu", chips)
    if not importlib.util.find_spec("jax_plugins"):
        return Machine(cores(), quota, memory)
    chips = _gpus()
    return Machine(cores(), quota, memory, "gpu" if chips else "other", chips)


def available_memory() -> int:
    """In bytes, within a container's limit."""
    memory = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):
        return min(memory, int((CGROUP / "memory.max").read_text()))
    return memory


def cores() -> tuple[int, ...]:
    """The cores that this process may run on."""
    if hasattr(psutil.Process, "cpu_affinity"):  # macOS has none.
        return tuple(psutil.Process().cpu_affinity())
    return tuple(range(os.cpu_count() or 1))


def keep_to(numbers: Sequence[int]) -> None:
    """Has this process, and the threads that it starts from now on, use only these cores."""
    if hasattr(psutil.Process, "cpu_affinity"):
        psutil.Process().cpu_affinity(list(numbers))


def tpu_chips() -> tuple[str, ...]:
    if not importlib.util.find_spec("libtpu"):
        return ()
    found = [*Path("/dev").glob("accel[0-9]*")] or [*Path("/dev/vfio").glob("[0-9]*")]
    return _listed("TPU_VISIBLE_CHIPS", len(found)) if found else ()


def tpu_variables(chips: Sequence[str]) -> dict[str, str]:
    """The environment of a process that uses these chips alone, and waits for no other host."""
    port = str(_TPU_PORT + int(chips[0]))
    return {
        "TPU_VISIBLE_CHIPS": ",".join(chips),
        "TPU_CHIPS_PER_PROCESS_BOUNDS": _TPU_LAYOUTS.get(len(chips), f"{len(chips)},1,1"),
        "TPU_PROCESS_BOUNDS": "1,1,1",
        "TPU_PROCESS_ADDRESSES": f"localhost:{port}",
        "TPU_PROCESS_PORT": port,
        "CLOUD_TPU_TASK_ID": "0",
        "ALLOW_MULTIPLE_LIBTPU_LOAD": "1",
    }


def _gpus() -> tuple[str, ...]:
    try:
        listing = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return ()
    count = sum(line.startswith("GPU ") for line in listing.stdout.splitlines())
    return _listed("CUDA_VISIBLE_DEVICES", count) if count else ()


def _listed(variable: str, count: int) -> tuple[str, ...]:
    """The chips that the user has chosen, or else all."""
    names = os.environ.get(variable, ",".join(map(str, range(count)))).split(",")
    return tuple(name.strip() for name in names if name.strip() not in ("", "-1"))
