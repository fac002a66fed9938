"""What a model rejects, of real sounds and lungs that it was not trained on.

    python -m benchmarks.rejection --data=PATH [--model=MODEL]

PATH holds the lung corpora and `other_sounds`. It alters 40 test recordings of each corpus.
"""

import argparse
import collections
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import lungjax
from benchmarks.alterations import ALTERATIONS, RATE, mixed
from benchmarks.held_out import held_out, samples_of, sounds_of
from lungjax.inference.bundled import DEFAULT
from lungjax.inference.predict import Prediction
from tfds_builders.other_sounds import NAME as OTHER

EACH = 40


def row(name: str, found: Sequence[Prediction]) -> None:
    rejected = sum(each.reason is not None for each in found)
    wheezes = sum(each.label in ("wheeze", "both") for each in found)
    cells = name, len(found), rejected, f"{100 * rejected / len(found):.1f}", wheezes
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--model", default=DEFAULT)
    args = parser.parse_args()
    model, rng = lungjax.load(args.model), np.random.default_rng(0)
    groups, others = collections.defaultdict(list), collections.defaultdict(list)
    normal = []
    for name, (corpus, tests) in held_out(args.data).items():
        for recording in tests:
            samples = samples_of(corpus, recording)
            groups[recording.device if name == OTHER else f"breathing/{name}"].append(samples)
            if name == OTHER:
                others[recording.label].append(samples)
            elif sounds_of(recording) == {"normal"}:
                normal.append(samples)

    def some(sounds: list[np.ndarray], count: int) -> list[np.ndarray]:
        return [sounds[i] for i in rng.permutation(len(sounds))[:count]]

    print("| sounds | recordings | rejected | % | called wheeze or both |\n|---|--:|--:|--:|--:|")
    for name, sounds in sorted(groups.items()):
        row(name, [model.predict(x, RATE) for x in sounds])
    lungs = [x for n in sorted(groups) if n.startswith("breathing") for x in some(groups[n], EACH)]
    for name, alter in ALTERATIONS.items():
        row(f"lungs, {name}", [model.predict(alter(x), RATE) for x in lungs])
    normal = some(normal, 4 * EACH)
    row("normal lungs", [model.predict(x, RATE) for x in normal])
    for kind in sorted({"heart", "crying", "speech"}.intersection(others)):
        over = (mixed(x, some(others[kind], 1)[0]) for x in normal)
        row(f"normal lungs, under {kind}", [model.predict(x, RATE) for x in over])


if __name__ == "__main__":
    main()
