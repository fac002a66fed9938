"""Takes trials from a sweep's folder and trains them, one after another, in this process.

Any number of processes can do so at once: the workers of one machine, hosts, or Slurm's jobs.
"""

import contextlib
import threading
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from lungjax.io import progress
from lungjax.io.progress import say
from lungjax.io.storage.copies import appending
from lungjax.plugins import import_code
from lungjax.runs.bucket import TakenOverError
from lungjax.runs.train import train
from lungjax.sweeps import folder
from lungjax.sweeps.claims import Claims, pause
from lungjax.sweeps.plan import Trial, read_sweep
from lungjax.training.reuse import one_system
from lungjax.training.stopping import PreemptedError, stop_if_asked


class _TakenOver(BaseException):
    """This process was silent for so long that another one has taken its trial."""


@dataclass(frozen=True)
class Work:
    """All that another process needs in order to train some trials.

    Attributes:
        imports: What `--import` was given.
        file: The sweep's own file, if any. It may add models or losses too.
    """

    trials: list[Trial]
    workdir: Path
    data: str | Path | None
    imports: tuple[str, ...] = ()
    file: Path | None = None

    def load_code(self) -> None:
        for source in self.imports:
            import_code(source)
        if self.file:
            read_sweep(self.file)

    def left(self) -> list[Trial]:
        """The trials that have neither finished nor failed."""
        return [trial for trial in self.trials if self.is_open(trial)]

    def is_open(self, trial: Trial) -> bool:
        return folder.state(self.workdir / trial.name) not in ("finished", "failed")

    def title(self, trial: Trial) -> str:
        return f"Trial {self.trials.index(trial) + 1} of {len(self.trials)}, {trial.name}"

    def log(self, trial: Trial) -> contextlib.AbstractContextManager[Path]:
        return appending(self.workdir / trial.name / "log.txt")


Watch = Callable[[Work, Trial], contextlib.AbstractContextManager[None]]
"""Surrounds the training of a trial, and shows or logs its progress."""


@contextlib.contextmanager
def on_screen(work: Work, trial: Trial) -> Iterator[None]:
    """Shows what a trial says, and copies it to the trial's log."""
    say(f"{work.title(trial)}:")
    with (
        work.log(trial) as file,
        file.open("a", encoding="utf-8", errors="backslashreplace") as log,
        progress.listening(lambda message: print(message, file=log, flush=True)),
    ):
        yield


def run_trials(work: Work, watch: Watch = on_screen) -> None:
    """Returns when every trial has finished or failed, in this process or in another.

    A process stays with a system while it has free seeds, since those reuse the first one's work.
    It joins another process's system only when no other is left.
    """

    def try_systems(join: bool) -> int:
        systems = dict.fromkeys(trial.system for trial in left)
        seeds = ([trial for trial in left if trial.system == name] for name in systems)
        return sum(_try_seeds(work, trials, claims, watch, join) for trials in seeds)

    claims, left, waiting = Claims(work.workdir), work.left(), False
    while left:
        if try_systems(join=False) or try_systems(join=True):
            waiting = False
        else:
            if not waiting and watch is on_screen:
                say(f"Waiting for {len(left)} trial(s) that other processes have taken.")
            waiting = True
            pause()
        left = [trial for trial in left if work.is_open(trial)]


def _try_seeds(work: Work, trials: list[Trial], claims: Claims, watch: Watch, join: bool) -> int:
    """Trains those of a system's trials that no other process has. Returns how many were free.

    Args:
        join: Whether to begin on the system although another process is at work on it.
    """
    free, code = 0, None
    with contextlib.ExitStack() as system:
        for trial in trials:
            stop_if_asked()
            with claims.attempt(trial.name) as lost:
                if lost is None and code is None and not join:
                    break
                free += lost is not None
                if lost and work.is_open(trial):
                    if code != (code := trial.code()):  # An edited config starts afresh.
                        system.close()
                        system.enter_context(one_system())
                    with watch(work, trial):
                        _train(work, trial, lost)
    return free


def _train(work: Work, trial: Trial, lost: threading.Event) -> None:
    def check(*_: object) -> None:
        if lost.is_set():
            raise _TakenOver

    run = work.workdir / trial.name
    try:
        with progress.listening(on_progress=check):
            config, overrides = trial.load()
            train(config, run, work.data, size=trial.size, overrides=overrides)
    except (_TakenOver, TakenOverError):
        say(f"{work.title(trial)}: another process has taken it over.")
    except PreemptedError:
        raise
    except Exception as error:
        cause = str(error) or type(error).__name__
        say(f"{work.title(trial)}: failed. {cause}")
        folder.mark_failed(run, cause, traceback.format_exc())
