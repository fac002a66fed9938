"""What a model finds in long recordings, which are real test recordings joined end to end.

    python -m benchmarks.long_recordings --data=PATH [--model=MODEL]

First, each corpus's normal recordings are joined, up to an hour of them. Then a minute of
SPRSound's wheezing recordings is put at a random place in 20 minutes of its normal ones.
"""

import argparse
from pathlib import Path

import numpy as np

import lungjax
from benchmarks.alterations import RATE
from benchmarks.held_out import held_out, samples_of, sounds_of
from lungjax.inference.bundled import DEFAULT
from lungjax.inference.predict import Prediction


def joined(sounds: list[np.ndarray], seconds: int, rng: np.random.Generator) -> np.ndarray:
    """In a random order. Each fades in and out over 50 ms, so that no seam clicks."""
    parts, fade = [], np.linspace(0, 1, RATE // 20)
    for index in rng.permutation(len(sounds)):
        part = sounds[index] - sounds[index].mean()
        part[: len(fade)] *= fade
        part[-len(fade) :] *= fade[::-1]
        parts.append(part)
    return np.concatenate(parts)[: seconds * RATE]


def lengths(found: Prediction, label: str, start: float = 0, end: float = np.inf) -> list[float]:
    """Of the events with that label whose middles lie between two times."""
    events = (e for e in found.events if e.label == label and start <= (e.start + e.end) / 2 < end)
    return [event.end - event.start for event in events]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--model", default=DEFAULT)
    parser.add_argument("--draws", type=int, default=10)
    args = parser.parse_args()
    model, rng, tests = lungjax.load(args.model), np.random.default_rng(0), held_out(args.data)

    def having(name: str, sound: str) -> list[np.ndarray]:
        corpus, recordings = tests[name]
        abnormal = {sound} - {"normal"}
        return [samples_of(corpus, r) for r in recordings if sounds_of(r) - {"normal"} == abnormal]

    for name in sorted(set(tests) & set(model.task.corpora)):
        found = model.predict(joined(having(name, "normal"), 3600, rng), RATE)
        false = ", ".join(f"{sum(lengths(found, x)):.0f} s of {x}" for x in ("wheeze", "crackle"))
        minutes = f"{found.duration / 60:.0f} minutes, {found.usable_duration / 60:.0f} usable"
        print(f"{name}, normal: {minutes}; {found.label}; {false}", flush=True)

    normal, wheezing, totals = having("sprsound", "normal"), having("sprsound", "wheeze"), []
    for _ in range(args.draws):
        minute, rest = joined(wheezing, 60, rng), joined(normal, 1200, rng)
        start = int(rng.integers(1200))
        whole = model.predict(np.insert(rest, start * RATE, minute), RATE)
        alone = lengths(model.predict(minute, RATE), "wheeze")
        inside = lengths(whole, "wheeze", start, start + 60)
        totals.append([len(inside), len(alone), sum(inside), sum(alone)])
        print("{} of {} wheezes, {:.1f} of {:.1f} s;".format(*totals[-1]), whole.label, flush=True)
    print("In all: {:.0f} of {:.0f} wheezes, {:.0f} of {:.0f} s".format(*np.sum(totals, axis=0)))


if __name__ == "__main__":
    main()
