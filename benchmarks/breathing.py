"""A model's breathing rates on real test recordings, and what it rejects.

    python -m benchmarks.breathing --data=PATH [--model=MODEL] [--others DIR...]

The true rate is 60 over the median length of a recording's annotated cycles, which ICBHI has.
RespiratoryDatabase@TR, among the other sounds, has none, but recorded both sides at once.
`--others` are folders of sounds without breathing.
"""

import argparse
import re
from pathlib import Path

import numpy as np

import lungjax
from benchmarks.held_out import held_out
from lungjax import audio
from lungjax.inference.bundled import DEFAULT
from lungjax.inference.predict import Prediction
from tfds_builders.other_sounds import NAME as OTHER

TOLERANCE = 3.0


def rejected(predictions: list[Prediction]) -> str:
    count = sum(each.reason is not None for each in predictions)
    return f"{count} of {len(predictions)} rejected ({100 * count / len(predictions):.1f}%)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--model", default=DEFAULT)
    parser.add_argument("--others", type=Path, nargs="*", default=[])
    args = parser.parse_args()
    model = lungjax.load(args.model)
    for name, (corpus, tests) in held_out(args.data).items():
        tests = [r for r in tests if name != OTHER or r.label == "breathing"]
        found = [model.predict(*corpus.samples(r.name)) for r in tests]
        print(f"{name}, test recordings: {rejected(found)}", flush=True)
        clips = []
        for recording in (r for r in tests if r.events):
            samples, rate = corpus.samples(recording.name)
            event = recording.events[len(recording.events) // 2]
            clips.append(model.predict(audio.cut(samples, rate, event.start, event.end), rate))
        if clips:
            print(f"{name}, the middle event of each, cut out: {rejected(clips)}")
        if name == "icbhi":
            true = [60 / np.median([e.end - e.start for e in r.events]) for r in tests]
            errors = abs(np.array([each.breaths_per_minute for each in found], float) - true)
            print(
                f"{name}, rates within {TOLERANCE:g} a minute: "
                f"{100 * np.mean(errors <= TOLERANCE):.1f}%, with {np.isnan(errors).sum()} null"
            )
        rates = {r.name: each.breaths_per_minute for r, each in zip(tests, found, strict=True)}
        sides = ((n, n.replace("_L", "_R")) for n in rates if re.search(r"_L\d\.\w+$", n))
        if pairs := [(rates[left], rates[right]) for left, right in sides if right in rates]:
            gaps = abs(np.diff(np.array(pairs, float)))
            print(
                f"{name}, {len(pairs)} pairs of rates agree within {TOLERANCE:g} a minute: "
                f"{100 * np.mean(gaps <= TOLERANCE):.1f}%, with {np.isnan(gaps).sum()} null"
            )
    for folder in args.others:
        print(f"{folder}: {rejected(lungjax.predict(folder, model))}")


if __name__ == "__main__":
    main()
