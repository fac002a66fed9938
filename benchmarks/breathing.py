"""A model's breathing rates on real test recordings, and what it rejects.

    python -m benchmarks.breathing --data=PATH [--model=MODEL] [--others DIR...]

The true rate is 60 over the median length of a recording's annotated cycles, which ICBHI has.
`--others` are folders of sounds without breathing.
"""

import argparse
from pathlib import Path

import numpy as np

import lungjax
from lungjax import audio
from lungjax.data.corpora import find_corpora, open_corpus
from lungjax.inference.bundled import DEFAULT
from lungjax.inference.predict import Prediction
from lungjax.io.storage.cache import cache_dir
from lungjax.tasks.joint import OUR_SPLITS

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
    for name in find_corpora(args.data, cache_dir()):
        corpus = open_corpus(name, args.data, cache_dir())
        split_of = OUR_SPLITS.get(name, lambda recording: recording.split)
        tests = [r for r in corpus.recordings if r.has_audio and split_of(r) != "train"]
        tests = [r for r in tests if r.label != "Poor Quality"]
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
    for folder in args.others:
        print(f"{folder}: {rejected(lungjax.predict(folder, model))}")


if __name__ == "__main__":
    main()
