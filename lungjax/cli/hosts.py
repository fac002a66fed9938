"""Joins the processes of a job that spans several hosts."""

import argparse
import os
import re
from collections.abc import Mapping

from lungjax.io.errors import InputError
from lungjax.runtime import machine


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("several hosts (found unaided on TPU pods and under srun)")
    group.add_argument("--coordinator", metavar="HOST:PORT", help="an address of process 0")
    group.add_argument(
        "--processes", type=int, metavar="N", help="how many there are; 1 looks for no others"
    )
    group.add_argument("--process-id", type=int, metavar="I", help="this one's, from 0")


def join(args: argparse.Namespace) -> bool:
    """Starts `jax.distributed` if the flags or the environment speak of other processes.

    Returns:
        Whether there are others.
    """
    flags = (args.coordinator, args.processes, args.process_id)
    if flags == (None, 1, None):
        stay_alone()
        return False
    given = [flag is not None for flag in flags]
    if any(given) and not (all(given) and 0 <= args.process_id < args.processes):
        raise InputError("Give --coordinator, --processes=N and --process-id (below N) together.")
    if not (any(given) or in_cluster(os.environ)):
        return False
    import jax

    here = machine.this_machine()
    gpus = own_gpus(args, os.environ, len(here.chips)) if here.kind == "gpu" else None
    jax.distributed.initialize(*flags, local_device_ids=gpus)
    return jax.process_count() > 1


def own_gpus(
    args: argparse.Namespace, environment: Mapping[str, str], visible: int
) -> list[int] | None:
    """This process's share of the GPUs that it sees; None to leave the choice to JAX.

    Under Slurm, JAX would give each task one GPU, and assume that every task sees them all.
    Elsewhere, it would give every process all of them.
    """
    if "JAX_LOCAL_DEVICE_IDS" in environment:
        return None
    if "SLURM_STEP_TASKS_PER_NODE" in environment:
        runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", environment["SLURM_STEP_TASKS_PER_NODE"])
        tasks = [int(count) for count, nodes in runs for _ in range(int(nodes or 1))]  # 4(x2),3
        place, processes = (
            int(environment["SLURM_LOCALID"]),
            tasks[int(environment["SLURM_NODEID"])],
        )
        chosen = "SLURM_GPUS_PER_TASK" in environment
    elif re.match(r"(localhost|127\.0\.0\.1|\[::1\]):", args.coordinator or ""):
        place, processes = args.process_id, args.processes
        chosen = "CUDA_VISIBLE_DEVICES" in environment
    else:
        return None
    return list(range(visible) if chosen else range(place % visible, visible, processes))


def stay_alone() -> None:
    """Keeps a host of a TPU pod to its own chips. The TPU's runtime would wait for all hosts."""
    if (chips := machine.tpu_chips()) and "TPU_PROCESS_BOUNDS" not in os.environ:
        os.environ.update(machine.tpu_variables(chips))


def in_cluster(environment: Mapping[str, str]) -> bool:
    """Whether this process is one of several in a Slurm step, or may be on a TPU pod."""
    if int(environment.get("SLURM_STEP_NUM_TASKS", 1)) > 1:
        return True
    if "TPU_WORKER_HOSTNAMES" in environment:
        return "," in environment["TPU_WORKER_HOSTNAMES"]
    alone = environment.get("TPU_PROCESS_BOUNDS") == "1,1,1" or "TPU_SKIP_MDS_QUERY" in environment
    # A TPU VM's shell names no other workers: JAX asks the platform, for one host or many.
    return not alone and environment.get("JAX_PLATFORMS") != "cpu" and bool(machine.tpu_chips())
