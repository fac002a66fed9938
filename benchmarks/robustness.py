"""How often a model keeps its label on real test recordings that are changed harmlessly.

    python -m benchmarks.robustness --data=PATH [--model=MODEL] [--every=N]

Each changed recording is written as a 16-bit WAV file, as a user's would be.
"""

import argparse
import collections
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile
import soxr

import lungjax
from lungjax.data.corpora import find_corpora, open_corpus
from lungjax.inference.bundled import DEFAULT
from lungjax.inference.predict import NO_SIGNAL
from lungjax.io.storage.cache import cache_dir
from lungjax.tasks.joint import OUR_SPLITS

CHANGES: dict[str, Callable[[np.ndarray, int], tuple[np.ndarray, int]]] = {
    "20 dB quieter": lambda x, rate: (x / 10, rate),
    "inverted": lambda x, rate: (-x, rate),
    "at 44.1 kHz": lambda x, rate: (soxr.resample(x, rate, 44_100), 44_100),
    "with a DC offset": lambda x, rate: (0.9 * x + 0.1, rate),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--model", default=DEFAULT)
    parser.add_argument("--every", type=int, default=1, help="use every N-th recording")
    args = parser.parse_args()
    model = lungjax.load(args.model)
    for name in find_corpora(args.data, cache_dir()):
        corpus = open_corpus(name, args.data, cache_dir())
        split_of = OUR_SPLITS.get(name, lambda recording: recording.split)
        tests = [r for r in corpus.recordings if r.has_audio and split_of(r) != "train"][
            :: args.every
        ]
        counts = collections.Counter[str]()
        for recording in tests:
            samples, rate = corpus.samples(recording.name)
            label = model.predict(samples, rate).label
            counts[NO_SIGNAL] += label == NO_SIGNAL
            for title, change in CHANGES.items():
                with tempfile.TemporaryDirectory() as folder:
                    file, (changed, new_rate) = Path(folder, "a.wav"), change(samples, rate)
                    pcm = np.round(changed * 2**15).clip(-(2**15), 2**15 - 1).astype(np.int16)
                    soundfile.write(file, pcm, new_rate)
                    counts[title] += model.predict(file).label == label
        shares = ", ".join(f"{title} {100 * n / len(tests):.1f}%" for title, n in counts.items())
        print(f"{name}, {len(tests)} recordings: {shares}", flush=True)


if __name__ == "__main__":
    main()
