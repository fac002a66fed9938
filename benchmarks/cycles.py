"""Chooses the least distance between peaks for `find_cycles`, then tests it once.

    python -m benchmarks.cycles --data=PATH

The distance is the one whose cycles start nearest to ICBHI's annotated training cycles, by F1.
Only that distance is run on the test set, beside plain cuts of 2.5 s.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from lungjax.data.corpora import Corpus, open_corpus
from lungjax.features import find_cycles
from lungjax.io.errors import InputError
from lungjax.io.storage.cache import cache_dir

DISTANCES = np.arange(2, 17) / 4  # seconds
TOLERANCE = 0.5  # seconds

Spans = np.ndarray  # [n, 2]: starts and ends in seconds
Match = Callable[[Spans, Spans], np.ndarray]  # -> [found, annotated], True where they agree


def starts_agree(found: Spans, annotated: Spans) -> np.ndarray:
    return np.abs(found[:, None, 0] - annotated[:, 0]) <= TOLERANCE


def both_ends_agree(found: Spans, annotated: Spans) -> np.ndarray:
    return (np.abs(found[:, None] - annotated) <= TOLERANCE).all(axis=-1)


def half_overlap(found: Spans, annotated: Spans) -> np.ndarray:
    """Intersection over union is at least a half."""
    inner, outer = np.minimum(found[:, None], annotated), np.maximum(found[:, None], annotated)
    return inner[..., 1] - outer[..., 0] >= (outer[..., 1] - inner[..., 0]) / 2


def agreement(found: Sequence[Spans], annotated: Sequence[Spans], match: Match) -> np.ndarray:
    """Precision, recall and F1 in percent over all recordings. A cycle has at most one match."""
    tables = (match(ours, theirs) for ours, theirs in zip(found, annotated, strict=True))
    hits = sum(table[linear_sum_assignment(table, maximize=True)].sum() for table in tables)
    counts = np.array([sum(map(len, found)), sum(map(len, annotated))])
    return 100 * hits / np.maximum(np.append(counts, counts.mean()), 1)


def plain_cuts(duration: float) -> Spans:
    return 2.5 * (np.arange(int(duration / 2.5))[:, None] + [0, 1])


def read_split(corpus: Corpus, split: str) -> tuple[list[tuple[np.ndarray, int]], list[Spans]]:
    """The samples and rate, and the annotated cycles, of each recording that has audio."""
    recordings = [r for r in corpus.recordings if r.split == split and r.has_audio]
    if not recordings:
        raise InputError(corpus.no_split or f"No recording in the {split} set has audio.")
    cycles = [np.reshape([(e.start, e.end) for e in r.events], (-1, 2)) for r in recordings]
    print(f"{split}: {len(recordings)} recordings, {sum(map(len, cycles))} annotated cycles")
    return [corpus.samples(r.name) for r in recordings], cycles


def choose_distance(corpus: Corpus) -> float:
    sounds, annotated = read_split(corpus, "train")
    f1 = {}
    for distance in DISTANCES:
        found = [find_cycles(x, sample_rate=rate, distance=distance) for x, rate in sounds]
        scores = agreement(found, annotated, starts_agree)
        _show(f"distance {distance:.2f} s", starts_agree, found, scores)
        f1[float(distance)] = scores[2]
    return max(f1, key=f1.__getitem__)


def report(corpus: Corpus, distance: float) -> None:
    sounds, annotated = read_split(corpus, "test")
    methods = {
        f"distance {distance:.2f} s": [
            find_cycles(x, sample_rate=rate, distance=distance) for x, rate in sounds
        ],
        "plain cuts": [plain_cuts(len(x) / rate) for x, rate in sounds],
    }
    for match in (starts_agree, both_ends_agree, half_overlap):
        for method, found in methods.items():
            _show(method, match, found, agreement(found, annotated, match))
    for method, found in methods.items():
        repeated = sum((spans[:-1, 1] - spans[1:, 0]).clip(0).sum() for spans in found)
        share = repeated / sum(np.diff(spans).sum() for spans in found)
        print(f"  {method:16} {share:.0%} of the cycles' sound is also in the cycle before")


def _show(method: str, match: Match, found: Sequence[Spans], scores: np.ndarray) -> None:
    precision, recall, f1 = scores
    print(
        f"  {method:16} {sum(map(len, found)):5} cycles  {match.__name__:16}"
        f" precision {precision:4.1f}  recall {recall:4.1f}  F1 {f1:4.1f}"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="a copy of ICBHI")
    try:
        corpus = open_corpus("icbhi", parser.parse_args().data, cache_dir())
        report(corpus, choose_distance(corpus))
    except InputError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
