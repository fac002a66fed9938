"""A sweep's folder: a run for each trial, and how far it has come."""

from collections.abc import Sequence
from pathlib import Path

from lungjax.config_files import RUN_FORMAT
from lungjax.data.dataset import load_dataset, task_on
from lungjax.data.front_end import FrontEnd
from lungjax.data.splits import divide
from lungjax.evaluation.stored_runs import ERROR, cause_of_failure, state
from lungjax.io.storage.records import read_json, write_text
from lungjax.settings import require
from lungjax.sweeps.plan import Trial
from lungjax.tasks import get_task
from lungjax.training.stopping import DivergedError

CANDIDATES = "candidates"
"""The folder of a search's candidates, within the sweep's."""


def check_data(trials: Sequence[Trial], workdir: Path, data: str | Path | None) -> None:
    """Refuses data that cannot be read, or that is not what the trials began on."""
    fingerprints: dict[str, str] = {}
    for trial in trials:
        experiment, record = trial.experiment(), workdir / trial.name / "config.json"
        if experiment.task not in fingerprints:
            task = task_on(get_task(experiment.task), data)
            front_end = FrontEnd(experiment.features, experiment.patches, experiment.cycles)
            dataset = load_dataset(task, data, front_end, experiment.normal, experiment.columns)
            fingerprints[experiment.task] = dataset.fingerprint
            if ":" in experiment.split.protocol:  # A search, whose protocol must spare a test set.
                divide(dataset, experiment.split)
        began_on = (
            read_json(record, RUN_FORMAT)["fingerprints"]["data"] if record.exists() else None
        )
        require(
            began_on in (None, fingerprints[experiment.task]),
            f"{record.parent}: began on other data. Nothing was changed: choose another --workdir.",
        )


def mark_failed(run: Path, cause: str, details: str) -> None:
    write_text(run / ERROR, f"{cause}\n\n{details}")


def clear_failure(run: Path) -> None:
    (run / ERROR).unlink(missing_ok=True)


def diverged(run: Path) -> bool:
    """Whether it failed as it would again: its loss was not finite."""
    if state(run) != "failed":
        return False
    return f"{DivergedError.__name__}: " in (run / ERROR).read_text("utf-8", "replace")


def failure(run: Path) -> str:
    """Why a trial has not finished."""
    if state(run) != "failed":
        return "No process was left to finish it."
    return cause_of_failure(run)
