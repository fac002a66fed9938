"""From a clip to its features and patches, alike in training and in prediction."""

import functools
import json
from collections.abc import Callable, Container
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from lungjax import audio, features
from lungjax.config import Patches
from lungjax.declarations import given_by
from lungjax.settings import Settings, checked, require

if TYPE_CHECKING:
    from lungjax.encoders.frozen import Frozen

PIECE = 2**19
"""Longer clips, in samples, are transformed in pieces."""
CONTEXT = 4.0
"""Seconds of sound before and after a piece: more than any front end's filters reach."""


@dataclass(frozen=True)
class FrontEnd:
    """The `features`, `patches` and `cycles` sections of a config, put to work.

    If `features` names an `encoder`, an `EncoderFrontEnd` is made.
    """

    features: Settings
    patches: Patches
    cycles: Settings

    def __new__(cls, features: Container[str] = (), *_: Any, **__: Any) -> "FrontEnd":
        return super().__new__(EncoderFrontEnd if "encoder" in features else cls)

    def __post_init__(self) -> None:
        require("name" in self.features, "The setting 'features.name' is missing.")
        for name in ("sample_rate", "bands", "hop"):
            value = self.features.get(name)
            require(
                type(value) is int and value > 0, f"features.{name} must be a positive integer."
            )
        require(self.patches.crop < self.features["bands"], "patches.crop leaves no bands.")
        checked(features.find_cycles, self.cycles, "cycles.", hide=["sample_rate"])

    @property
    def encoder(self) -> "Frozen | None":
        return None

    @property
    def rate(self) -> int:
        return self.features["sample_rate"]

    @property
    def hop(self) -> float:
        """Seconds between frames."""
        return self.features["hop"] / self.rate

    @property
    def gives(self) -> set[str]:
        """What holds of its patches. They are in `decibels` unless `scaled` or `cepstra`."""
        parts = (features.FRONT_ENDS.get(name.strip()) for name in self.features["name"].split("+"))
        given = set().union(*map(given_by, parts))
        changed = self.patches.standardize or given & {"cepstra", "scaled"}
        return given if changed else given | {"decibels"}

    @property
    def patch_shape(self) -> tuple[int, int, int]:
        """What a model is given: bands, frames, channels."""
        clip = jax.ShapeDtypeStruct((self.least_samples,), np.float32)
        bands, _, channels = jax.eval_shape(self._transform, clip).shape
        return bands - self.patches.crop, self.patches.frames - self.patches.crop, channels

    def __call__(self, clip: np.ndarray) -> np.ndarray:
        """`[samples]` at `rate` to `[frames, bands, channels]`: a patch's worth or more."""
        return self.on_demand(clip)[:]

    def on_demand(self, clip: audio.Samples) -> "np.ndarray | LongFeatures":
        """The same features. Those of a long clip are computed only when they are sliced."""
        mean = clip.mean() if self.patches.remove_dc and len(clip) else 0

        def samples(first: int, last: int) -> np.ndarray:
            part = clip[first:last] - mean
            if self.patches.fade:
                places = first + np.arange(len(part)) + 0.5
                ramp = np.minimum(places, len(clip) - places) / (self.patches.fade * self.rate)
                part = part * np.minimum(ramp, 1).astype(np.float32)
            return part

        if len(clip) > max(PIECE, self.least_samples):
            return LongFeatures(self, samples, len(clip))
        whole = samples(0, len(clip))
        if self.patches.fill == "silence":
            whole = np.pad(whole, (0, max(0, self.least_samples - len(whole))))
        return self._frames(audio.repeat(whole, self.least_samples))

    def find_cycles(self, samples: np.ndarray) -> list[tuple[float, float]]:
        """Start and end seconds of the cycles in `[samples]` at `rate`; the whole, if none."""
        found = features.find_cycles(samples, sample_rate=self.rate, **self.cycles)
        return [(float(a), float(b)) for a, b in found] or [(0.0, len(samples) / self.rate)]

    @property
    def least_samples(self) -> int:
        """The length that shorter clips are repeated to."""
        one_patch = (self.patches.frames - 1) * self.features["hop"] + 1
        return max(round(self.patches.repeat_to * self.rate), one_patch)

    @property
    def _transform(self) -> Callable[[np.ndarray], jax.Array]:
        return _compiled(json.dumps(self.features))

    def _frames(self, clip: np.ndarray) -> np.ndarray:
        """Pads to one of a few lengths, two in each doubling, so that few shapes are compiled."""
        step = 2 ** max(0, len(clip).bit_length() - 2)
        length = len(clip) if len(clip) == self.least_samples else -(-len(clip) // step) * step
        spectra = np.asarray(self._transform(np.pad(clip, (0, length - len(clip)))))
        return spectra[:, : -(-len(clip) // self.features["hop"])].transpose(1, 0, 2)


class EncoderFrontEnd(FrontEnd):
    """A frozen encoder. A clip is one frame, whose bands are its pooled embedding."""

    def __post_init__(self) -> None:
        patches = self.patches
        require(
            patches.frames == 1 and not (patches.fade or patches.remove_dc),
            "features.encoder gives one vector for a clip, so it needs patches.frames=1, and no "
            "patches.fade or patches.remove_dc. Start from --config=probe.",
        )
        checked(features.find_cycles, self.cycles, "cycles.", hide=["sample_rate"])
        assert self.encoder  # Its faults are found before any work.

    @functools.cached_property
    def encoder(self) -> "Frozen":
        from lungjax.encoders.frozen import Frozen  # Other models start without it.

        return Frozen.of(self.features, self.patches)

    @property
    def rate(self) -> int:
        return self.encoder.rate

    @property
    def hop(self) -> float:
        """Zero: the one frame stands for the whole clip."""
        return 0.0

    @property
    def gives(self) -> set[str]:
        return {"embeddings"}

    @property
    def patch_shape(self) -> tuple[int, int, int]:
        return self.encoder.size, 1, 1

    @property
    def least_samples(self) -> int:
        return self.encoder.least_samples

    def on_demand(self, clip: audio.Samples) -> np.ndarray:
        return self.encoder(clip)[None, :, None]


class LongFeatures:
    """`[frames, bands, channels]` that can be sliced. Only the latest pieces are in memory."""

    def __init__(
        self, front_end: FrontEnd, samples: Callable[[int, int], np.ndarray], length: int
    ) -> None:
        hop = front_end.features["hop"]
        margin = min(int(CONTEXT * front_end.rate), PIECE // 4) // hop
        self._stride = stride = max(1, PIECE // hop - 2 * margin)

        @functools.lru_cache(2)
        def piece(first: int) -> np.ndarray:
            before = min(first, margin)
            clip = samples((first - before) * hop, (first + stride + margin) * hop)
            return front_end._frames(clip)[before : before + stride]

        self._piece = piece
        self.shape = (-(-length // hop), *piece(0).shape[1:])

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: slice | tuple[slice, ...]) -> np.ndarray:
        frames, *others = key if isinstance(key, tuple) else (key,)
        start, stop, _ = frames.indices(len(self))
        firsts = range(start - start % self._stride, stop, self._stride)
        parts = [self._piece(first)[max(0, start - first) : stop - first] for first in firsts]
        return np.concatenate(parts)[:, *others]


def patch_starts(frames: int, patches: Patches) -> np.ndarray:
    """The first frame of each patch. The last one ends with the clip, so no sound is dropped."""
    stride = max(1, round(patches.frames * (1 - patches.overlap)))
    last = frames - patches.frames
    return np.append(np.arange(0, last, stride), last)


@functools.cache
def _compiled(settings: str) -> Callable[[np.ndarray], jax.Array]:
    return jax.jit(functools.partial(features.stack, **json.loads(settings)))
