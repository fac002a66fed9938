"""The recorded sounds that augmentations mix in, from the training set of the other sounds."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lungjax import audio
from lungjax.config import ROLES, Stage
from lungjax.data.corpora import Corpus
from lungjax.data.dataset import corpora_in, open_corpora
from lungjax.settings import require
from tfds_builders.other_sounds import LAYOUT, NAME
from tfds_builders.records import Recording


def open_recorded(stage: Stage, data: str | Path | None) -> Corpus | None:
    """The corpus of other sounds, if an augmentation's setting `recorded` names kinds of them."""
    if not (asked := dict(_asked(stage))):
        return None
    found = data is None or NAME in corpora_in(data)
    corpus = open_corpora((NAME,), data)[NAME] if found else None
    for kind, setting in asked.items():
        require(
            corpus and _training_set(corpus, kind),
            f"{setting} asks for {kind}, but {data or 'the demo corpus'} has no audio at "
            f"{LAYOUT.replace('KIND', kind)}. Add some (see docs/rejection.md), or mix in no "
            f'recorded sounds: --config.{setting}="()".',
        )
    return corpus


def excerpt(
    corpus: Corpus, kind: str, rng: np.random.Generator, length: int, rate: int
) -> np.ndarray:
    """`[length]` samples at `rate`, around a loud moment of a random training recording.

    Collections are equally likely. It plays up to 15% faster or slower, so its pitch varies too.
    """
    recordings = _training_set(corpus, kind)
    collection = rng.choice(sorted({recording.device for recording in recordings}))
    name = rng.choice([each.name for each in recordings if each.device == collection])
    samples, source = corpus.samples(str(name))
    samples = audio.resample(samples, source * 1.15 ** rng.uniform(-1, 1), rate)
    samples = audio.repeat(samples - samples.mean(), length)
    loudness = np.cumsum(np.abs(samples), dtype=float)
    middle = np.searchsorted(loudness, rng.random() * loudness[-1])
    return samples[np.clip(middle - length // 2, 0, len(samples) - length) :][:length]


def _training_set(corpus: Corpus, kind: str) -> list[Recording]:
    return [r for r in corpus.recordings if (r.split, r.label) == ("train", kind)]


def _asked(stage: Stage, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each kind, with the setting that names it."""
    for name, settings in stage.augmentations.items():
        kinds = (settings or {}).get("recorded", ())
        for kind in [kinds] if isinstance(kinds, str) else kinds:
            yield kind, f"{prefix}augmentations.{name}.recorded"
    for role in ROLES:
        if earlier := getattr(stage, role):
            yield from _asked(earlier, f"{prefix}{role}.")
