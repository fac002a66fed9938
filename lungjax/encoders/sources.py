"""From an encoder's name to its runtime, and to what is known of it without loading it again."""

import contextlib
import functools
import importlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from lungjax.encoders.base import Encoder, Source
from lungjax.encoders.registered import ENCODERS
from lungjax.io.errors import IMPORT_ADVICE, InputError
from lungjax.io.storage.cache import cache_dir, fingerprint
from lungjax.io.storage.records import write_text
from lungjax.settings import Settings, require

RUNTIMES = (
    "lungjax.encoders.registered",
    "lungjax.encoders.onnx_runtime",
    "lungjax.runs.native_encoder",  # It opens saved models, whose front end may be an encoder.
    "lungjax.encoders.transformers_runtime",
)
"""Modules with `find(name, settings)`, which gives a `Source` or None. The first to give wins."""

VERSION = 1
"""A part of every key in the cache. Raise it when a change in lungjax changes embeddings."""


@dataclass(frozen=True)
class Description:
    """An `Encoder`'s fields, and what it gave for a test sound.

    Attributes:
        sizes: Of each layer, in order.
        signatures: A few numbers from each layer, by which another encoder is noticed.
    """

    sample_rate: int
    default_layers: list[str]
    shortest: float
    longest: float
    sizes: dict[str, int]
    signatures: dict[str, list[float]]


def find(name: str, settings: Settings) -> Source:
    for runtime in map(importlib.import_module, RUNTIMES):
        if source := runtime.find(name, settings):
            return source
    registered = f" ({', '.join(ENCODERS)})" if ENCODERS else ""
    raise InputError(
        f"Unknown encoder '{name}'. It is not a saved or bundled model, a bundled config, an .onnx "
        f"file, a folder, a name on the Hugging Face Hub (OWNER/MODEL), or a registered function"
        f"{registered}. {IMPORT_ADVICE}"
    )


@functools.lru_cache(2)
def loaded(name: str, source: Source) -> Encoder:
    with _blaming(name, "cannot be loaded"):
        encoder = source.load(**source.settings)
    require(
        isinstance(encoder, Encoder) and len(encoder.layers),
        f"The function of the encoder {name} must return a lungjax.encoders.Encoder with layers.",
    )
    return encoder


def outputs(
    name: str, encoder: Encoder, waveform: np.ndarray, layers: Sequence[str]
) -> dict[str, np.ndarray]:
    """The checked `[frames, size]` of each layer, for `[samples]`."""
    with _blaming(name, f"failed on a clip of {len(waveform) / encoder.sample_rate:.3g} s"):
        given = encoder.embed(waveform.astype(np.float32), layers)
        require(
            hasattr(given, "keys") and set(layers) <= set(given),
            f"The encoder {name} must give a dictionary with the keys {list(layers)}.",
        )
        arrays = {layer: np.asarray(given[layer], np.float32) for layer in layers}
    for layer, array in arrays.items():
        where = f"Layer '{layer}' of the encoder {name}"
        require(array.ndim and array.size, f"{where} must be [..., size], not {list(array.shape)}.")
        require(np.isfinite(array).all(), f"{where} gives values that are not finite.")
    return {layer: array.reshape(-1, array.shape[-1]) for layer, array in arrays.items()}


def describe(name: str, source: Source) -> Description:
    """Tries the encoder once. If its weights are known, the answer is kept in the cache."""
    file = cache_dir() / "encoders" / f"{fingerprint(VERSION, source.digest, source.recipe)}.json"
    with contextlib.suppress(OSError, ValueError, TypeError):
        return Description(**json.loads(file.read_bytes()))
    description = _tried(name, loaded(name, source))
    if source.digest:
        with contextlib.suppress(OSError):
            write_text(file, json.dumps(asdict(description)))
    return description


def _tried(name: str, encoder: Encoder) -> Description:
    rate, layers = encoder.sample_rate, list(encoder.layers)
    require(
        type(rate) is int and rate > 0 and 0 <= encoder.shortest <= encoder.longest > 0,
        f"The encoder {name} needs a positive whole sample_rate, and shortest <= longest.",
    )
    lengths = (np.clip(seconds, encoder.shortest, encoder.longest) for seconds in (1.0, 2.5))
    first, second = (outputs(name, encoder, _chirp(s, rate), layers) for s in lengths)
    sizes = {layer: first[layer].shape[1] for layer in layers}
    steady = [layer for layer in layers if second[layer].shape[1] == sizes[layer]]
    defaults = list(encoder.default_layers or layers[-1:])
    for layer in set(defaults) & set(layers) - set(steady):
        raise InputError(
            f"Layer '{layer}' of the encoder {name} must be [..., size], but its last axis grows "
            f"with the clip: {sizes[layer]}, then {second[layer].shape[1]}. Put time before it."
        )
    return Description(
        rate,
        defaults,
        float(encoder.shortest),
        float(encoder.longest),
        {layer: sizes[layer] for layer in steady},
        {layer: _signature(first[layer]) for layer in steady},
    )


def _chirp(seconds: float, rate: int) -> np.ndarray:
    """Five tones that each rise from 100 Hz to 2 kHz within a second."""
    times = (np.arange(round(seconds * rate))[:, None] / rate + np.arange(5) / 5) % 1
    return 0.03 * np.sin(2 * np.pi * (100 * times + 950 * times**2)).sum(axis=1)


def _signature(frames: np.ndarray) -> list[float]:
    """The mean frame, projected on eight fixed directions."""
    directions = np.cos(np.outer(np.arange(1, 9), np.arange(frames.shape[1]) ** 2.0))
    return [float(f"{x:.3g}") for x in directions @ frames.mean(axis=0, dtype=np.float64)]


@contextlib.contextmanager
def _blaming(name: str, what: str) -> Iterator[None]:
    """Other people's runtimes raise errors of every kind."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300].rstrip(".")
        raise InputError(f"The encoder {name} {what}: {type(error).__name__}: {cause}.") from error
