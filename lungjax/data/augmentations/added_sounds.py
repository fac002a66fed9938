"""An augmentation that lays synthetic breaths, crackles and wheezes over real patches.

In a corpus, crackles and wheezes come with certain patients and stethoscopes, and a model can
learn those in their place. An added sound can lie over any of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from lungjax.data.batch import Batch
from lungjax.declarations import declare
from lungjax.features import stack
from lungjax.features.base import FLOOR
from lungjax.settings import Settings, require
from lungjax.tasks.sounds import FRAME_EVENTS, KIND_OF, TRAITS, kind_index

SECONDS = (0.3, 2.0)
"""The range of an added sound's length."""
LOUDNESS = (-15.0, 20.0)
"""The range of its peak, in dB over the patch's loudest band."""
PRESENT, ABSENT = np.eye(2, dtype=np.float32)
_NEPERS = np.log(10) / 10


def _between(key: jax.Array, low: float, high: float, shape: tuple[int, ...] = ()) -> jax.Array:
    return jax.random.uniform(key, shape, minval=low, maxval=high)


def breath(key: jax.Array, time: jax.Array, rate: int) -> jax.Array:
    """Noise in a band, centred between 100 and 500 Hz, at `[samples]` times in seconds."""
    centre, width, noise = jax.random.split(key, 3)
    hertz = jnp.fft.rfftfreq(len(time), 1 / rate) + 1
    octaves = jnp.log2(hertz / (100 * 5 ** _between(centre, 0, 1)))
    spectrum = jnp.fft.rfft(jax.random.normal(noise, time.shape))
    return jnp.fft.irfft(spectrum / (1 + (octaves / _between(width, 0.5, 1.5)) ** 4), len(time))


def crackle(key: jax.Array, time: jax.Array, rate: int) -> jax.Array:
    """Up to 48 damped clicks at random times, around one pitch between 120 and 720 Hz."""
    keys, clicks = jax.random.split(key, 6), (48, 1)
    age = (time - _between(keys[0], 0, len(time) / rate, clicks)).clip(0)
    cycles = age * 120 * 6 ** _between(keys[1], 0, 1) * _between(keys[2], 0.8, 1.25, clicks)
    kept = jax.random.bernoulli(keys[3], _between(keys[4], 0.3, 1), clicks)
    strength = kept * _between(keys[5], 0.3, 1, clicks)
    return (strength * jnp.sin(2 * jnp.pi * cycles) * jnp.exp(-cycles / 1.2)).sum(axis=0)


def wheeze(key: jax.Array, time: jax.Array, rate: int) -> jax.Array:
    """A tone between 100 and 900 Hz that glides and wavers, with two overtones."""
    keys, orders = jax.random.split(key, 5), jnp.arange(1, 4)[:, None]
    glide = _between(keys[0], -0.3, 0.3) * (time - time.mean())
    waver = _between(keys[1], 0, 0.06) * jnp.sin(_between(keys[2], 3, 25) * time)
    hertz = orders * 100 * 9 ** _between(keys[3], 0, 1) * jnp.exp(glide + waver)
    strength = 10 ** (_between(keys[4], -1.6, -0.1, (3, 1)) * (orders - 1)) * (hertz < rate / 2)
    return (strength * jnp.sin(2 * jnp.pi * hertz.cumsum(axis=1) / rate)).sum(axis=0)


class Synthesis(NamedTuple):
    """How a sound is made.

    Attributes:
        channel: The front end's channel in which its level is measured.
        rise: The range, in dB, by which it at least stands out of its own band.
    """

    make: Callable[[jax.Array, jax.Array, int], jax.Array]
    channel: int
    rise: tuple[float, float]


SOUNDS = {
    "breath": Synthesis(breath, 0, (12, 35)),
    "crackle": Synthesis(crackle, -1, (12, 22)),
    "wheeze": Synthesis(wheeze, 0, (12, 25)),
}


@declare(needs=["decibels"])
def added_sounds(
    key: jax.Array,
    batch: Batch,
    *,
    features: Settings,
    classes: tuple[str, ...],
    frame_labels: tuple[str, ...] = tuple(FRAME_EVENTS),
    breaths: float = 0.375,
    crackles: float = 0.1,
    wheezes: float = 0.1,
) -> Batch:
    """Adds sounds to patches, and changes their targets.

    A crackly patch that gets a wheeze has both. A breath could drown a sound, so it goes on
    normal patches only. Patches of poor quality stay as they are.

    Args:
        breaths, crackles, wheezes: The share of the batch that is drawn for each.
    """
    require(
        set(classes) <= set(KIND_OF) and {0, 1, 2, 3} <= set(map(kind_index, classes)),
        "augmentations.added_sounds needs classes for normal, crackle, wheeze and both.",
    )
    size = len(batch.targets)
    for index, (sound, share) in enumerate(zip(SOUNDS, (breaths, crackles, wheezes), strict=True)):
        require(0 <= share <= 1, "The shares of augmentations.added_sounds must lie in [0, 1].")
        if count := round(share * size):
            row_key, *keys = jax.random.split(jax.random.fold_in(key, index), count + 1)
            rows = jax.random.permutation(row_key, size)[:count]
            batch = _add_to_rows(
                jnp.stack(keys), batch, rows, sound, features, classes, frame_labels
            )
    return batch


def _add_to_rows(
    keys: jax.Array,
    batch: Batch,
    rows: jax.Array,
    sound: str,
    features: Settings,
    classes: tuple[str, ...],
    frame_labels: tuple[str, ...],
) -> Batch:
    becomes, names = _becomes(classes, sound), np.array(frame_labels, str)
    adventitious = np.isin(names, ("crackle", "wheeze"))
    carried = [[c in FRAME_EVENTS.get(name, KIND_OF) for name in frame_labels] for c in classes]

    def add(key: jax.Array, row: Batch) -> Batch:
        patch, filled = _lay(key, row.patches, SOUNDS[sound], features)
        frames = row.frame_targets
        if frames is not None:
            # A clip has no timed labels, but a sound that its class lacks is absent throughout.
            lacking = (row.targets @ np.array(carried)) == 0
            frames = jnp.where(lacking[:, None] & ~frames.any(), ABSENT, frames)
            # Under the added sound, nobody knows whether there is a breath.
            frames = jnp.where((filled[:, None] & ~adventitious)[..., None], 0, frames)
            column = (names == sound) & adventitious
            frames = jnp.where((filled[:, None] & column)[..., None], PRESENT, frames)
        targets = row.targets @ becomes
        changed = row.replace(patches=patch, targets=targets, frame_targets=frames)
        return jax.tree.map(lambda new, old: jnp.where(targets.any(), new, old), changed, row)

    added = jax.vmap(add)(keys, jax.tree.map(lambda x: x[rows], batch))
    return jax.tree.map(lambda x, new: x.at[rows].set(new), batch, added)


def _becomes(classes: tuple[str, ...], sound: str) -> np.ndarray:
    """`[classes, classes]`: what each class is with the sound added; nothing if it takes none."""
    traits = {name: TRAITS[kind_index(name)] for name in KIND_OF if name in classes}
    matrix = np.zeros((len(classes), len(classes)), np.float32)
    for name, had in traits.items():
        if not (had[2] or (sound == "breath" and had.any())):
            has = had | np.array([sound == "crackle", sound == "wheeze", False])
            new = next(other for other in (name, *traits) if (traits[other] == has).all())
            matrix[classes.index(name), classes.index(new)] = 1
    return matrix


def _lay(
    key: jax.Array, patch: jax.Array, sound: Synthesis, features: Settings
) -> tuple[jax.Array, jax.Array]:
    """The `[bands, frames, channels]` patch with the sound in it, and the `[frames]` it fills."""
    keys, rate, hop = jax.random.split(key, 5), features["sample_rate"], features["hop"]
    time = jnp.arange(patch.shape[1] * hop) / rate
    sounding = patch.max(axis=(0, 2)) > FLOOR + 1
    count = jnp.maximum(sounding.sum(), 1)
    length = jnp.minimum(_between(keys[0], *SECONDS), count * hop / rate)
    start = _between(keys[1], 0, 1) * (count * hop / rate - length)
    swell = jnp.sqrt(jnp.sin(jnp.pi * ((time - start) / length).clip(0, 1)).clip(0))
    added = stack(swell * sound.make(keys[2], time, rate), **features)
    require(added.shape == patch.shape, "augmentations.added_sounds needs a patches.crop of 0.")

    means = (patch[..., sound.channel] * sounding).sum(axis=1) / count
    peaks = added[..., sound.channel].max(axis=1)
    level = jnp.maximum(
        means.max() + _between(keys[3], *LOUDNESS),
        means[peaks.argmax()] + _between(keys[4], *sound.rise),
    )
    mixed = jnp.logaddexp(patch * _NEPERS, (added + level - peaks.max()) * _NEPERS) / _NEPERS
    return jnp.where((patch > FLOOR) & (added > FLOOR), mixed, patch), swell[::hop] > 0.2
