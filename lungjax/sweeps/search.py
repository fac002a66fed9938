"""A sweep that chooses among its systems without the test set, and tests only its choice.

The candidates are an ordinary sweep in `DIR/candidates`, under a protocol that divides the training
set again. `DIR` is an ordinary sweep of one system, the choice.
"""

import dataclasses
import statistics
from dataclasses import replace
from pathlib import Path

from lungjax.config_files import RUN_FORMAT
from lungjax.evaluation.stored_runs import RECORD, read_if_there
from lungjax.io.storage.records import read_json
from lungjax.settings import require, without
from lungjax.sweeps import folder
from lungjax.sweeps.plan import Plan, choose_trials

_HELD_OUT = {"validation": "validation patients", "training_folds": "folds of training patients"}


def recorded_choice(plan: Plan, workdir: Path) -> Plan | None:
    """The test of the choice that `workdir` has made, if any. A choice is never made twice."""
    stored = read_if_there(workdir / RECORD)
    if not stored.get("systems"):
        return None
    (name,), before = stored["systems"], stored["search"]
    require(
        all(set(before[key]) == set(plan.search[key]) for key in ("candidates", "seeds")),
        f"{workdir}: has chosen {name} among other candidates or candidate seeds. Nothing was "
        "changed: choose another --workdir.",
    )
    return _test_of(plan, name, stored["note"])


def choose(plan: Plan, workdir: Path) -> Plan | None:
    """The test of the best candidate. None until each of their trials has finished or diverged."""
    scores, place = {}, workdir / folder.CANDIDATES
    for system in plan.systems:
        runs = [place / t.name for t in choose_trials([system], plan.sweep.candidate_seeds, ())]
        if any(map(folder.diverged, runs)):
            continue
        if any(folder.state(run) != "finished" for run in runs):
            return None
        each = [read_json(run / "metrics.json", RUN_FORMAT)["results"][0] for run in runs]
        require(
            all(result["score"] is not None for result in each),
            f"{place}: the held-out patients have no Score, since they lack normal or abnormal "
            "items. Raise split.validation_share, or choose on training_folds.",
        )
        scores[system.system], task = statistics.mean(r["score"] for r in each), each[0]["task"]
    if not scores:
        return None
    best, diverged = max(scores, key=scores.__getitem__), len(plan.systems) - len(scores)
    (labels,) = (system.labels for system in plan.systems if system.system == best)
    note = (
        f"Chosen among {len(plan.systems)} candidates"
        + (f", of which {diverged} diverged" if diverged else "")
        + f": {', '.join(f'{field} = {label}' for field, label in labels.items())}. "
        f"It had the best {task} Score on {_HELD_OUT[plan.sweep.choose_on]} ({scores[best]:.1f}, "
        f"over {len(plan.sweep.candidate_seeds)} seed(s)). Only this choice was tested, with new "
        "seeds."
    )
    return _test_of(plan, best, f"{plan.sweep.note} {note}".strip())


def undecided(plan: Plan) -> Plan:
    """What the sweep's folder holds until the choice is made."""
    note = (
        f"No choice has been made yet among the {len(plan.systems)} candidates, and nothing has "
        f"been tested. Their trials are in the folder {folder.CANDIDATES}."
    )
    return replace(plan, sweep=replace(plan.sweep, note=note), systems=[], trials=[])


def _test_of(plan: Plan, name: str, note: str) -> Plan:
    (candidate,) = (system for system in plan.systems if system.system == name)
    settings = dataclasses.asdict(candidate.experiment())
    settings["split"]["protocol"] = settings["split"]["protocol"].rpartition(":")[0]
    overrides = without(candidate.overrides, "split.protocol")
    systems = [replace(candidate, overrides=overrides, settings=settings)]
    trials = choose_trials(systems, plan.search["test_seeds"], ())
    sweep = replace(plan.sweep, note=note, seeds=tuple(plan.search["file_seeds"]))
    return replace(plan, sweep=sweep, systems=systems, trials=trials)
