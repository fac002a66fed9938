"""A whole sweep: its plan, its trials, and its report."""

import signal
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lungjax import plugins
from lungjax.io.outputs import check_folder
from lungjax.io.progress import say
from lungjax.reporting.report import report
from lungjax.runtime.machine import this_machine
from lungjax.settings import require
from lungjax.sweeps import folder, record, search
from lungjax.sweeps.claims import Claims
from lungjax.sweeps.plan import Plan, Sweep
from lungjax.sweeps.pool import run_in_workers
from lungjax.sweeps.runner import Work, run_trials
from lungjax.sweeps.slots import best_count, divide, for_workers
from lungjax.training.stopping import stop_on


@dataclass(frozen=True)
class SweepResult:
    """How a sweep ended. `lungjax.report(result.workdir)` gives its tables.

    Attributes:
        finished: The names of the finished trials. Each is a run's folder within `workdir`.
            Those of a search are its choice's trials, or its candidates' until it has chosen.
        failures: The cause, by the name of each trial or job that did not finish.
    """

    workdir: Path
    finished: list[str]
    failures: dict[str, str]


def run_sweep(
    config: Sweep | str | Path,
    workdir: str | Path | None = None,
    data: str | Path | None = None,
    *,
    size: str | None = None,
    overrides: Mapping[str, object] = {},
    seeds: Sequence[int] = (),
    only: Sequence[str] = (),
    shard: tuple[int, int] = (0, 1),
    parallel: int | None = 1,
    imports: Sequence[str | Path] = (),
    submit: str | None = None,
    jobs: int | None = None,
    resources: Mapping[str, object] = {},
) -> SweepResult:
    """Trains or resumes every trial of a sweep, and writes `report.html`.

    Args:
        config: What `lungjax.sweep` returns, a sweep file, a bundled name, or a `sweep.json`.
        workdir: The sweep's folder or URL. By default, one in `runs` named after the sweep.
        data: A folder, zip or manifest. If None, the synthetic demo corpus.
        size: `paper`, `cpu` or `demo`. By default `paper` on real data and `demo` otherwise.
        overrides: Config values by their dotted paths, for every trial.
        seeds: In place of the sweep's. In a search, those that test the choice.
        only: Glob patterns, of which a trial's name, its system's or a label must match one.
        shard: `(i, n)` takes every `n`-th trial, from the `i`-th.
        parallel: Trials at once. With 1 they run in this process, and otherwise in workers, which
            need GPUs or TPUs that this process has not used. None chooses, as the command does.
        imports: Files or modules that add models, losses and so on. Workers and jobs know only
            these, the sweep's and the config's files, and installed plugins.
        submit: `slurm` or `local`, to run the trials as an array of jobs through submitit.
        jobs: How many. By default, one for each trial.
        resources: Submitit's parameters, such as `slurm_partition`.

    Example:
        >>> widths = lungjax.sweep(config="svm", grid={"model.features": [64, 256]}, seeds=[0])
        >>> result = lungjax.run_sweep(widths, "runs/widths", overrides={"steps": 20}, only=["64"])
        >>> result.finished, result.failures
        (['64/seed_0'], {})
    """
    require(submit or not (jobs or resources), "--jobs and --resource need --submit.")
    require(jobs is None or jobs > 0, "--jobs must be positive.")
    require(parallel is None or parallel > 0, "--parallel must be positive.")
    require(not submit or parallel in (None, 1), "With --submit, give --jobs and not --parallel.")
    require(0 <= shard[0] < shard[1], "A shard is (i, n), with i from 0 to n - 1.")

    def run(plan: Plan, place: Path) -> SweepResult:
        trials = plan.trials[shard[0] :: shard[1]]
        record.write(place, plan)
        work = Work(trials, place, data, tuple(plugins.imported()), plan.file)
        for trial in trials:
            folder.clear_failure(place / trial.name)
            if not work.is_open(trial):
                say(f"{work.title(trial)}: already finished.")
        failures = {}
        if submit and (left := work.left()):
            from lungjax.sweeps import cluster

            count = min(jobs or len(left), len(left))
            failures = cluster.submit(replace(work, trials=left), count, submit, resources)
        elif work.left():
            _run_here(work, plan.size, parallel)
        record.write(place, plan)  # Another command may have dropped the trials that had not begun.
        _write_report(place)
        unfinished = [t.name for t in trials if folder.state(place / t.name) != "finished"]
        failures |= {name: folder.failure(place / name) for name in unfinished}
        return SweepResult(place, [t.name for t in trials if t.name not in failures], failures)

    with stop_on(signal.SIGTERM, signal.SIGINT):
        for source in imports:
            plugins.import_code(source)
        plan, place = record.open_plan(config, workdir, data, size, overrides, seeds, only)
        check_folder(place, inputs=[data])
        trials_in = place / folder.CANDIDATES if plan.search else place
        folder.check_data(plan.trials[shard[0] :: shard[1]], trials_in, data)
        return _search(plan, place, run) if plan.search else run(plan, place)


def _search(plan: Plan, place: Path, run: Callable[[Plan, Path], SweepResult]) -> SweepResult:
    """Trains the candidates unless the choice has been made, and then tests the choice."""
    if choice := search.recorded_choice(plan, place):
        return run(choice, place)
    record.write(place, search.undecided(plan))
    tried = run(plan, place / folder.CANDIDATES)
    if choice := search.recorded_choice(plan, place) or search.choose(plan, place):
        say(choice.sweep.note)
        return run(choice, place)
    _write_report(place)
    finished = [f"{folder.CANDIDATES}/{name}" for name in tried.finished]
    failures = {f"{folder.CANDIDATES}/{name}": cause for name, cause in tried.failures.items()}
    return SweepResult(place, finished, failures)


def _write_report(place: Path) -> None:
    with Claims(place).holding("report.html"):
        report(place, place / "report.html")


def _run_here(work: Work, size: str, parallel: int | None) -> None:
    machine, left = this_machine(), len(work.left())
    count = min(parallel, left) if parallel else best_count(machine, left, size)
    if count == 1 and not for_workers(parallel):
        run_trials(work)
        return
    slots = divide(machine, count)
    chip = {"gpu": " and a GPU", "tpu": " and a TPU chip"}.get(machine.kind, "")
    say(
        f"{left} trial(s) to train, {count} at once, each with {len(slots[0].cores)} core(s)"
        f"{chip}. Each writes log.txt in its folder within {work.workdir}"
    )
    run_in_workers(work, slots)
