"""An encoder with the settings of a config: from a clip to one vector."""

import dataclasses
import difflib
import itertools
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from lungjax import audio
from lungjax.config import Patches
from lungjax.encoders import sources
from lungjax.encoders.base import Source
from lungjax.io.errors import unknown
from lungjax.io.storage.cache import fingerprint
from lungjax.settings import Settings, checked, require, without

POOLINGS = ("mean", "std", "max")
Statistics = dict[str, np.ndarray]
"""By layer: `[..., poolings, size]`, in the order of `POOLINGS`."""

_RUNNING = threading.Lock()  # An interpreter or a model with hooks serves one clip at a time.


@dataclass(frozen=True)
class Options:
    """The `features` of a probe. Any others are given to the encoder's runtime.

    Attributes:
        encoder: A Hub name, a folder, an `.onnx` file, a bundled model, or a registered function.
        layers: Their names or numbers. By default, the encoder's own choice: usually its last.
        pooling: The statistics of each layer over time. All are joined, layer by layer.
        cache_layers: More layers to cache in the same pass, for a search to choose from.
        high_pass: If not 0, each window is first filtered above so many Hz.
        level: If not 0, each window is then scaled to this standard deviation.
        speed: The encoder hears the clip so many times faster, and so that much higher. It cuts
            the work as much, and drops what the encoder could then no longer hear.
    """

    encoder: str
    layers: tuple[Any, ...] = ()
    pooling: tuple[Literal["mean", "std", "max"], ...] = ("mean",)
    cache_layers: tuple[Any, ...] = ()
    high_pass: float = 0.0
    level: float = 0.0
    speed: int = 1


@dataclass(frozen=True)
class Frozen:
    """Each clip goes through the encoder by itself, so no other clip can change its vector."""

    options: Options
    patches: Patches
    source: Source
    about: sources.Description

    @classmethod
    def of(cls, features: Settings, patches: Patches) -> "Frozen":
        """Checks every setting, and that the encoder works."""
        own = [field.name for field in dataclasses.fields(Options)]
        given = {name: features[name] for name in own if name in features}
        options = Options(**checked(Options, given, "features."))
        require(options.pooling, f"features.pooling needs one or more of {', '.join(POOLINGS)}.")
        require(options.level >= 0, "features.level must not be negative.")
        for name in without(features, *own, "sample_rate"):
            if difflib.get_close_matches(name, own, cutoff=0.85):
                raise unknown("setting", f"features.{name}", (f"features.{each}" for each in own))
        source = sources.find(options.encoder, without(features, *own))
        frozen = cls(options, patches, source, sources.describe(options.encoder, source))
        for layer in frozen.cached_layers:
            if layer not in frozen.about.sizes:
                raise unknown(f"layer of {options.encoder}", layer, frozen.about.sizes)
        rate = frozen.about.sample_rate
        require(
            features.get("sample_rate", rate) == rate,
            f"{options.encoder} takes {rate} Hz. Leave out features.sample_rate.",
        )
        require(
            options.speed > 0 and rate % options.speed == 0,
            f"features.speed must be positive, and divide the encoder's {rate} Hz.",
        )
        require(
            0 <= options.high_pass < frozen.rate / 2,
            f"features.high_pass must be 0, or under {frozen.rate / 2:g} Hz.",
        )
        return frozen

    @property
    def rate(self) -> int:
        """What a clip is resampled to. The encoder takes those samples to be at its own rate."""
        return self.about.sample_rate // self.options.speed

    @property
    def layers(self) -> list[str]:
        return list(map(str, self.options.layers or self.about.default_layers))

    @property
    def cached_layers(self) -> list[str]:
        return list(dict.fromkeys([*self.layers, *map(str, self.options.cache_layers)]))

    @property
    def size(self) -> int:
        return len(self.options.pooling) * sum(self.about.sizes[layer] for layer in self.layers)

    @property
    def least_samples(self) -> int:
        wanted = max(self.about.shortest, self.patches.repeat_to / self.options.speed)
        return max(1, round(min(wanted, self.about.longest) * self.about.sample_rate))

    @property
    def key(self) -> str:
        """Stands for all that `statistics` depends on."""
        encoder = self.source.digest or self.about.signatures, self.source.recipe
        clip = self.options.high_pass, self.options.level, self.least_samples, self.patches.fill
        return fingerprint(sources.VERSION, encoder, self.rate, clip)

    def record(self, features: Settings) -> Settings:
        """Entries for a probe's `model.json`. The default layers may change, so it has them."""
        signatures = {layer: self.about.signatures[layer] for layer in self.layers}
        stated = {"layers": self.layers, "cache_layers": []} | self.source.paths
        return {
            "features": features | stated,
            "encoder": {"digest": self.source.digest, "signatures": signatures},
        }

    def __call__(self, clip: audio.Samples) -> np.ndarray:
        """`[samples]` at `rate` to `[size]`."""
        return self.joined(self.statistics(clip, self.layers))

    def statistics(self, clip: audio.Samples, layers: Sequence[str]) -> Statistics:
        """Every pooling of these layers, over all the frames of all the clip's windows."""
        name, sums = self.options.encoder, dict[str, list[Any]]()
        for window in self._windows(clip):
            with _RUNNING:
                arrays = sources.outputs(name, sources.loaded(name, self.source), window, layers)
            for layer, array in arrays.items():
                x = array.astype(np.float64)
                count, total, squares, peak = sums.get(layer, (0, 0.0, 0.0, -np.inf))
                total, squares = total + x.sum(axis=0), squares + np.square(x).sum(axis=0)
                sums[layer] = [count + len(x), total, squares, np.maximum(peak, x.max(axis=0))]
        pooled = {}
        for layer, (count, total, squares, peak) in sums.items():
            variance = np.maximum(squares / count - np.square(total / count), 0)
            pooled[layer] = np.array([total / count, np.sqrt(variance), peak], np.float32)
        return pooled

    def joined(self, statistics: Statistics) -> np.ndarray:
        """The chosen layers and poolings, as `[..., size]`."""
        pairs = itertools.product(self.layers, map(POOLINGS.index, self.options.pooling))
        return np.concatenate([statistics[layer][..., k, :] for layer, k in pairs], axis=-1)

    def _windows(self, clip: audio.Samples) -> Iterator[np.ndarray]:
        """As few as cover the clip. They overlap only if the encoder takes no shorter ones."""
        count = max(1, -(-len(clip) // round(self.about.longest * self.about.sample_rate)))
        length = min(max(-(-len(clip) // count), self.least_samples), len(clip))
        for start in np.linspace(0, len(clip) - length, count).round().astype(int).tolist():
            window = self._prepared(clip[start : start + length])
            if self.patches.fill == "silence":
                window = np.pad(window, (0, max(0, self.least_samples - length)))
            yield audio.repeat(window, self.least_samples)

    def _prepared(self, window: np.ndarray) -> np.ndarray:
        """It comes before any repeating, whose seams a filter would turn into clicks."""
        if self.options.high_pass and len(window) > 1:
            from scipy import signal  # Slow to import.

            sections = signal.butter(4, self.options.high_pass, "high", fs=self.rate, output="sos")
            edge = min(len(window) - 1, round(3 * self.rate / self.options.high_pass))
            window = signal.sosfiltfilt(sections, window, padlen=edge)
        if self.options.level and len(window):
            window = window * (self.options.level / max(float(window.std()), 1e-7))
        return window
