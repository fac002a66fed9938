"""How often verdicts are false, and how small a difference each test set can show.

    lungjax sweep --config=baselines --data=PATH --size=cpu --workdir=runs/twelve \\
        '--only=cnn6,icbhi/*' --seeds=0,1,2,3,4,5,6,7,8,9,10,11
    python -m benchmarks.verdicts false runs/twelve
    python -m benchmarks.verdicts smallest docs/results

`false` deals one system's seeds into two groups in many ways, and compares the groups: any verdict
is then false. A difference is separable once it exceeds half of its interval's width. `smallest`
gives the median of that, over the pairs of systems on each test set.
"""

import argparse
import itertools
import statistics

import numpy as np

from lungjax.evaluation.intervals import estimate, has_interval, patient_interval
from lungjax.evaluation.rankings import all_systems
from lungjax.evaluation.studies import read_studies
from lungjax.evaluation.systems import System, grouped
from lungjax.evaluation.verdicts import NOT_SEPARABLE, judge
from lungjax.reporting.screen import print_table
from lungjax.reporting.titles import set_title

DEALS = 1000


def false_verdicts(system: System) -> None:
    rows, rng = [], np.random.default_rng(0)
    for like in (result for result in system.runs[0].results if result["split"] == "test"):
        results = system.results_on(like)
        for seeds in (each for each in (2, 3, 5) if 2 * each <= len(results)):
            ours = patients_only = 0
            for _ in range(DEALS):
                dealt = [results[k] for k in rng.permutation(len(results))]
                a, b = dealt[:seeds], dealt[seeds : 2 * seeds]
                ours += judge(a, [b])[0].verdict != NOT_SEPARABLE
                low, high = patient_interval(a, b) or (0, 0)
                patients_only += not low <= 0 <= high
            rows.append([like["task"], seeds, 100 * ours / DEALS, 100 * patients_only / DEALS])
    spread = statistics.stdev(result["score"] for result in system.results_on(system.first))
    print(f"{system.name}: {len(system.runs)} seeds, whose Scores deviate by {spread:.1f}.")
    print_table(["task", "seeds a group", "false verdicts, %", "over patients alone, %"], rows)


def smallest_differences(systems: list[System]) -> None:
    rows = []
    for like, *_ in grouped((s.first for s in systems), lambda result: result["test_set"]):
        tested = [system for system in systems if system.results_on(like)]
        pairs = list(itertools.combinations((system.results_on(like) for system in tested), 2))
        if pairs and has_interval([like]):
            alone = [np.ptp(patient_interval(a, b) or 0) / 2 for a, b in pairs]
            full = [np.ptp(estimate(a, b).interval) / 2 for a, b in pairs if len(a) == len(b) == 3]
            row = [set_title(like, tested[0]), like["patients"], statistics.median(alone)]
            rows.append([*row, statistics.median(full) if full else None, len(full)])
    print_table(["test set", "patients", "patients alone", "with three seeds", "such pairs"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("question", choices=("false", "smallest"))
    parser.add_argument("paths", nargs="+")
    arguments = parser.parse_args()
    found = all_systems(read_studies(arguments.paths))
    if arguments.question == "false":
        false_verdicts(found[0])
    else:
        smallest_differences(found)
