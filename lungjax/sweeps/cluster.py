"""Runs the trials of a sweep as a Slurm array, through submitit."""

import os
import signal
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import submitit

from lungjax.io.errors import InputError
from lungjax.io.progress import say
from lungjax.io.storage.urls import is_url
from lungjax.runtime.machine import this_machine
from lungjax.runtime.process import tune_process
from lungjax.settings import require
from lungjax.sweeps.runner import Work, run_trials
from lungjax.sweeps.slots import divide
from lungjax.training.stopping import PreemptedError, stop_on

RESOURCES = {"name": "lungjax", "timeout_min": 720}
TIMEOUTS = 1000
"""How often a job may run out of time. Submitit's own limit is 3, too few for a `paper` size."""
_OF_EXECUTOR = ("max_num_timeout", "python")


@dataclass(frozen=True)
class _Job(submitit.helpers.Checkpointable):
    """Submitit puts it back in the queue when it is pre-empted or out of time."""

    def __call__(self, work: Work, variables: Mapping[str, str]) -> None:
        os.environ.update(variables)
        tune_process()
        work.load_code()
        warning = getattr(signal, f"SIG{submitit.JobEnvironment.USR_SIG}")
        while True:
            try:
                with stop_on(signal.SIGTERM, warning) as received:
                    return run_trials(work)
            except PreemptedError:
                # The trial is saved. Submitit's own handler now requeues the job, and ends it.
                # After SIGTERM alone we go on, since a job that ends then is not requeued.
                if warning in received:
                    signal.raise_signal(warning)


def submit(work: Work, jobs: int, cluster: str, resources: Mapping[str, object]) -> dict[str, str]:
    """Divides the trials among jobs, and waits. Returns why each job that ended early did.

    Args:
        cluster: `slurm`, or `local` for processes on this machine.
        resources: Submitit's parameters, such as `slurm_partition` and `gpus_per_node`.
    """
    require(os.name == "posix", "--submit needs Linux or macOS. On this machine, use --parallel.")
    # Submitit hands work to its jobs through files, on a disk that they share.
    logs = Path("runs", ".logs") if is_url(work.workdir) else work.workdir / ".logs"
    parameters = RESOURCES | dict(resources)
    options: dict[str, object] = {f"{cluster}_max_num_timeout": TIMEOUTS}
    for name in (f"{kind}_{option}" for kind in ("slurm", "local") for option in _OF_EXECUTOR):
        if name in parameters:
            options[name] = parameters.pop(name)
    variables: list[dict[str, str]] = [{}] * jobs
    if cluster == "local" and not {"gpus_per_node", "local_gpus_per_node"} & set(resources):
        variables = [slot.variables for slot in divide(this_machine(), jobs)]  # It hides the GPUs.
    shares = [replace(work, trials=work.trials[index::jobs]) for index in range(jobs)]
    try:
        executor = submitit.AutoExecutor(logs, cluster=cluster, **options)
        executor.update_parameters(**parameters)
        array = executor.map_array(_Job(), shares, variables)
    except (RuntimeError, NameError, ValueError, AssertionError) as error:
        raise InputError(f"Cannot submit to {cluster}: {error}") from None
    say(f"Waiting for {jobs} job(s), from {array[0].job_id}. Their logs are in {logs}")
    failures = {}
    for job in array:
        if failure := job.exception():
            failures[f"job {job.job_id}"] = f"{_cause(failure)} See {job.paths.stderr}"
    return failures


def _cause(error: BaseException) -> str:
    """Submitit's message holds a whole traceback or log. This is its line that names the cause."""
    lines = str(error).splitlines()
    causes = [line for line in lines if "Error: " in line or "(state: " in line]
    return f"It ended early: {(causes or lines or ['no reason given'])[-1].rstrip('.')}."
