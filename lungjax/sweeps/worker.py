"""A worker process of `sweep --parallel`. `pool.py` starts it, and holds both of its pipes.

Standard input brings its work. A further line there asks it to save and stop, and the end of the
input means that the parent is gone. Standard output takes its events, a line of JSON for each.
"""

import contextlib
import json
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING

from lungjax.io import progress
from lungjax.runtime import machine
from lungjax.runtime.process import tune_process
from lungjax.training.stopping import PreemptedError, stop_on

if TYPE_CHECKING:
    from lungjax.sweeps.plan import Trial
    from lungjax.sweeps.runner import Work

STOPPED = 3
"""The exit code after a signal, once the trial is saved."""


def main() -> int:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which decides.
    orders, events = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    cores, pickled = pickle.load(orders)
    machine.keep_to(cores)
    tune_process()
    threading.Thread(target=_obey, args=(orders,), daemon=True).start()
    try:
        with stop_on(signal.SIGTERM):
            from lungjax.sweeps.runner import run_trials  # JAX loads, and finds only our share.

            work = pickle.loads(pickled)
            work.load_code()
            run_trials(work, lambda work, trial: _reported(work, trial, events))
    except PreemptedError:
        return STOPPED
    return 0


def _obey(orders: IO[bytes]) -> None:
    while orders.readline():
        if os.name == "posix":
            os.kill(os.getpid(), signal.SIGTERM)  # This wakes the main thread too.
        else:
            signal.raise_signal(signal.SIGTERM)
    os._exit(1)


@contextlib.contextmanager
def _reported(work: "Work", trial: "Trial", events: IO[str]) -> Iterator[None]:
    """Sends the trial's progress to the parent, and all its output, XLA's too, to its log."""
    told = 0.0

    def tell(*event: object) -> None:
        print(json.dumps([*event]), file=events, flush=True)

    def advance(title: str, count: int, total: int) -> None:
        nonlocal told
        if time.monotonic() - told > 0.2:
            told = time.monotonic()
            tell("progress", title, count, total)

    sys.stdout.flush()
    with work.log(trial) as file, file.open("ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
        tell("start", work.trials.index(trial))
        with progress.listening(on_progress=advance):
            yield
    tell("end")


if __name__ == "__main__":
    sys.exit(main())
