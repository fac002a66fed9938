"""Augmentations with sounds that are not of the lungs: synthetic ones, and recorded ones."""

import functools
import json

import jax
import jax.numpy as jnp
import numpy as np

from lungjax.data.augmentations import synthesis
from lungjax.data.batch import Batch
from lungjax.data.corpora import Corpus
from lungjax.data.recorded import excerpt
from lungjax.declarations import declare
from lungjax.features import stack
from lungjax.features.base import FLOOR
from lungjax.settings import Settings, chosen, require
from lungjax.tasks.breathing import CLASSES, breath_targets
from tfds_builders.other_sounds import KINDS

_NEPERS = np.log(10) / 10
_RECORDED = "recorded "


@declare(needs=["decibels"])
def distractors(
    key: jax.Array,
    batch: Batch,
    *,
    features: Settings,
    recordings: Corpus | None = None,
    kinds: tuple[str, ...] = ("heart", "noise"),
    recorded: tuple[str, ...] = (),
    chance: float = 0.3,
    loudest: float = 3.0,
    count: int = 100,
) -> Batch:
    """Lays other sounds over patches, and keeps their targets.

    Args:
        kinds: The synthetic sounds: any of `heart`, `bowel`, `speech`, `music` and `noise`.
        recorded: The real ones, from the training set of the corpus `other_sounds`: those, or
            `crying`. Each entry of the two lists is equally likely, so a kind may stand twice.
        loudest: In dB over the patch, in the bands of breath sounds. The quietest is 20 dB less.
        count: How many sounds of each kind are made, once, to draw from.
    """
    for kind in kinds:
        chosen("kind of sound", synthesis.OTHER_SOUNDS, kind)
    for kind in recorded:
        chosen("kind of recorded sound", dict.fromkeys(KINDS[1:]), kind)
    x, keys = batch.patches, jax.random.split(key, 3)
    names = (*kinds, *(_RECORDED + kind for kind in recorded))
    sounds, _, _ = _drawn(keys[0], x, names, count, features, recordings)
    gain = _level(x) - _level(sounds) + loudest - jax.random.uniform(keys[1], _rows(x), maxval=20)
    laid = jax.random.bernoulli(keys[2], chance, _rows(x)) & (x > FLOOR)
    return batch.replace(patches=jnp.where(laid, _sum(x, sounds + gain), x))


@declare(needs=["decibels"])
def other_sounds(
    key: jax.Array,
    batch: Batch,
    *,
    features: Settings,
    classes: tuple[str, ...],
    chance: float = 0.5,
    count: int = 150,
    textbook: bool = False,
) -> Batch:
    """For `breathing` and `rejection`: puts a synthetic sound in the place of a patch.

    It lies on a steady noise with the spectrum of that patch's quiet moments, and often on
    the real rumble of its lowest bands. Synthetic breathing is among the sounds, so neither a
    stethoscope nor being synthetic gives the class away.

    Args:
        textbook: Whether to add breathing with very loud wheezes, which a corpus rarely has.
    """
    require(
        classes[: len(CLASSES)] == CLASSES,
        "augmentations.other_sounds needs the task breathing or rejection.",
    )
    x, keys = batch.patches, jax.random.split(key, 6)
    kinds = (*CLASSES, "breathing", "heart", "heart", "noise", *["textbook"] * textbook)
    sounds, kind, frames = _drawn(keys[0], x, kinds, count, features)
    hiss, _, _ = _drawn(keys[1], x, ("hiss",), count // 10 + 1, features)
    sounding = x > FLOOR
    quiet = jnp.where(sounding, x, -FLOOR).reshape(*x.shape[:2], -1, 8, x.shape[3]).mean(axis=3)
    floor = quiet.min(axis=2, keepdims=True).clip(FLOOR, 0) + hiss - hiss.mean(2, keepdims=True)
    above = 60 * jax.random.uniform(keys[2], _rows(x)) ** 2
    tilt = jax.random.uniform(keys[3], _rows(x), minval=-30, maxval=10)
    bands = jnp.linspace(0, 1, x.shape[1])[:, None, None]
    sounds += tilt * bands
    lowest = jax.random.bernoulli(keys[5], 0.6, _rows(x)) & (bands < 0.06) & sounding
    made = _sum(jnp.where(lowest, x, floor) - above, sounds + _level(floor) - _level(sounds))
    made += above / 2
    labels = [0 if name in synthesis.BREATHING else classes.index(name) for name in kinds]
    targets = jnp.eye(len(classes))[jnp.array(labels)[kind]]
    new = batch.replace(patches=made.clip(FLOOR + 2), targets=targets, frame_targets=frames)
    replaced = jax.random.bernoulli(keys[4], chance, (len(x),))
    return jax.tree.map(lambda new, old: jax.vmap(jnp.where)(replaced, new, old), new, batch)


def _drawn(
    key: jax.Array,
    like: jax.Array,
    kinds: tuple[str, ...],
    count: int,
    features: Settings,
    corpus: Corpus | None = None,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """For each row of `like`: a sound's features, its place in `kinds`, and its frame targets."""
    require(count > 0 and kinds, "An augmentation needs a kind of sound, and a count above 0.")
    names = sorted(set(kinds))
    shape = count, like.shape[2], json.dumps(features)
    banks = [_bank(name, *shape, corpus if name.startswith(_RECORDED) else None) for name in names]
    sounds, frames = (jnp.asarray(np.stack(part)) for part in zip(*banks, strict=True))
    require(sounds.shape[2:] == like.shape[1:], "Synthetic sounds need a patches.crop of 0.")
    kind, row = jax.random.randint(key, (2, len(like)), 0, np.array([[len(kinds)], [count]]))
    place = jnp.array([names.index(name) for name in kinds])[kind], row
    return sounds[place].astype(jnp.float32), kind, frames[place].astype(jnp.float32)


@functools.lru_cache(maxsize=32)
def _bank(
    kind: str, count: int, frames: int, settings: str, corpus: Corpus | None
) -> tuple[np.ndarray, np.ndarray]:
    """`[count, bands, frames, channels]` features, and their frame targets for `breathing`.

    A run checks its settings before it reads any corpus. Hiss then stands in for a recorded sound.
    """
    features, rng = json.loads(settings), np.random.default_rng(list(kind.encode()))
    rate, hop = features["sample_rate"], features["hop"]
    length, times = frames * hop, np.arange(frames) * hop / rate
    transform, sounds, targets = jax.jit(functools.partial(stack, **features)), [], []
    for _ in range(count):
        sound, cycles = rng.normal(size=length), np.zeros((0, 2))
        if kind in synthesis.BREATHING:
            sound, cycles = synthesis.BREATHING[kind](rng, length, rate)
        elif corpus:
            sound = excerpt(corpus, kind.removeprefix(_RECORDED), rng, length, rate)
        elif kind in synthesis.OTHER_SOUNDS:
            sound = synthesis.OTHER_SOUNDS[kind](rng, length, rate)
        with jax.core.eval_context():  # This runs while the train step is traced.
            sounds.append(np.asarray(transform(sound / (sound.std() + 1e-9))))
        targets.append(breath_targets(cycles, times))
    return np.array(sounds, np.float16), np.array(targets, np.float16)


def _rows(x: jax.Array) -> tuple[int, ...]:
    return len(x), 1, 1, 1


def _level(x: jax.Array) -> jax.Array:
    """Each row's mean power, in dB, without the lowest twelfth and the upper half of the bands."""
    middle = x[:, x.shape[1] // 12 : x.shape[1] // 2, :, :1]
    power = jnp.exp(middle * _NEPERS).mean(axis=(1, 2), keepdims=True)
    return jnp.log(power) / _NEPERS


def _sum(a: jax.Array, b: jax.Array) -> jax.Array:
    return jnp.logaddexp(a * _NEPERS, b * _NEPERS) / _NEPERS
