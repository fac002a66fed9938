"""The disease Scores of a part of ICBHI, as if its classes were as common as in the whole corpus.

    python -m benchmarks.reweight docs/results/reproduce.json

Each row of the confusion matrix is scaled to the class's count among all 920 recordings. That
assumes that the missing recordings of a class are as hard as those at hand.
"""

import sys

import numpy as np

from lungjax.evaluation.studies import read_studies
from lungjax.tasks import TASKS

RECORDINGS = np.array([35, 810, 75])  # Healthy, chronic and non-chronic.
MERGE = np.array([[1, 0], [0, 1], [0, 1]])


def reweighted(confusion: list[list[int]]) -> tuple[float, float]:
    """The Scores in three classes and in two."""
    matrix = confusion * (RECORDINGS / np.sum(confusion, axis=1))[:, None]
    fine = TASKS["icbhi/2-1"].scores(matrix)[0]
    coarse = TASKS["icbhi/2-2"].scores(MERGE.T @ matrix @ MERGE)[0]
    return float(fine), float(coarse)


if __name__ == "__main__":
    for system in (each for study in read_studies(sys.argv[1:]) for each in study.systems):
        results = [run.results[0] for run in system.runs]
        if results[0]["task"] == "icbhi/2-1":
            fine, coarse = np.mean([reweighted(each["confusion"]) for each in results], axis=0)
            print(f"{system.name}: {fine:.1f} / {coarse:.1f}")
