"""What a reader must know before trusting a score."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from lungjax.evaluation.predictions import one_class_warnings
from lungjax.evaluation.scores import Result

if TYPE_CHECKING:
    from lungjax.data.dataset import Dataset
    from lungjax.evaluation.systems import System

IMPLIED = (
    *("SYNTHETIC", "INCOMPLETE", "Patients overlap", "Patients may overlap"),
    *("Every prediction is", "Never predicted in"),
)
"""How the warnings begin that a comparison can work out from a run's other fields."""
TRAINED_ON = "test item(s) come from recordings that the model was trained on."
OUTSIDE = "Outside predictions: their items were checked, but not how the model was trained."
HEARD = "test patient(s) were heard in earlier training, going by their IDs or recordings."
ANONYMOUS = (TRAINED_ON, HEARD, OUTSIDE)
"""How the warnings end that never name a patient or a file."""


def warnings(
    dataset: "Dataset", synthetic: bool, overlap: Sequence[str], seen: int, heard: int = 0
) -> list[str]:
    """The warnings that apply to a test.

    Args:
        overlap: The patients in both the training set and the test set.
        seen: How many test items come from recordings that the model was trained on.
        heard: How many other test patients it has heard, such as in pretraining.
    """
    who = f" ({', '.join(overlap)})" if len(overlap) <= 4 else ""
    caveats = {
        "SYNTHETIC data: these scores say nothing about real lung sounds.": synthetic,
        "INCOMPLETE corpus: these scores do not compare with published ones.": not dataset.complete,
        **{warning: True for corpus in dataset.corpora.values() for warning in corpus.warnings},
        f"Patients overlap, which inflates a score: {len(overlap)} in both sets{who}.": overlap,
        "Patients may overlap: some recordings name no patient.": not dataset.knows_patients,
        f"{seen} {TRAINED_ON}": seen,
        f"{heard} {HEARD}": heard,
    }
    return [warning for warning, applies in caveats.items() if applies]


def conditions(systems: Sequence["System"]) -> list[str]:
    """What is amiss with the data or the split that some systems were tested on."""
    runs = [run for system in systems for run in system.runs]
    shared = max(run.shared_patients for run in runs)
    sentences = {
        "SYNTHETIC data.": any(run.synthetic for run in runs),
        "INCOMPLETE corpus.": not all(run.complete for run in runs),
        f"Patients OVERLAP: {shared} in both sets.": shared,
        "Patients may OVERLAP.": any(run.patients_overlap for run in runs) and not shared,
    }
    return [sentence for sentence, applies in sentences.items() if applies]


def of_systems(systems: Sequence["System"], like: Result | None = None) -> list[str]:
    """The runs' other warnings, each after the names of its systems unless it concerns all.

    Args:
        like: A result on the test set in question. If None, all their test sets are.
    """
    names: dict[str, dict[str, None]] = {}
    for system in systems:
        found = [each for run in system.runs for each in run.warnings]
        if len({run.code for run in system.runs} - {""}) > 1:
            found.append("The code changed between the seeds.")
        for warning in found:
            names.setdefault(warning, {})[system.name] = None
        for run in system.runs:
            own = [r for r in run.results if not like or r["test_set"] == like.get("test_set")]
            name = system.name + f" (seed {run.seed})" * (len(system.runs) > 1)
            for warning in one_class_warnings(own):
                names.setdefault(warning, {})[name] = None
    everyone = [system.name for system in systems]
    return [
        warning if list(who) == everyone else f"{'; '.join(who)}: {warning}"
        for warning, who in names.items()
    ]
