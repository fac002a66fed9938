"""The interface of every encoder, and what a runtime says of one before it is loaded."""

import importlib.util
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lungjax.io.storage.cache import cache_dir, fingerprint
from lungjax.io.storage.checksums import hashes
from lungjax.settings import Settings, checked, require, without


@dataclass(frozen=True)
class Encoder:
    """A frozen network, from a waveform to the outputs of its layers.

    Attributes:
        embed: Takes float32 `[samples]` and the names of some layers. Gives an array `[..., size]`
            for each name. All axes but the last are pooled. It may skip the deeper layers.
        sample_rate: In Hz.
        layers: Every name, from the first layer to the last.
        default_layers: Those that are used if `features.layers` is empty. By default, the last.
        shortest: Seconds. A shorter clip is first lengthened, as `patches.fill` says.
        longest: Seconds. A longer clip is cut into windows of one length.

    Example:
        >>> import numpy as np
        >>> from lungjax.encoders import Encoder
        >>> def loudness():
        ...     def embed(waveform, layers):
        ...         return {"peak": abs(waveform).max(keepdims=True)}
        ...
        ...     return Encoder(embed, sample_rate=4000, layers=("peak",))
        >>> loudness().embed(np.array([0.1, -0.5]), ["peak"])
        {'peak': array([0.5])}
    """

    embed: Callable[[np.ndarray, Sequence[str]], Mapping[str, Any]]
    sample_rate: int
    layers: Sequence[str]
    default_layers: Sequence[str] = ()
    shortest: float = 0.1
    longest: float = 30.0


@dataclass(frozen=True)
class Source:
    """An encoder that a runtime has found. Loading it may be slow, so it is put off.

    Attributes:
        load: Makes the encoder from `settings`.
        digest: Of the content of its weights; empty if their files are not known.
        recipe: A fingerprint of all else that its embeddings depend on. It holds no path.
        paths: The settings that name a file or folder on this machine, with absolute paths.
        trained_on: The digests of the recordings that it was trained on, where they are known.
    """

    load: Callable[..., Encoder]
    settings: Settings = field(compare=False)
    digest: str
    recipe: str
    paths: dict[str, str] = field(default_factory=dict, compare=False)
    trained_on: tuple[str, ...] = field(default=(), compare=False)


def digest_of(files: Iterable[Path]) -> str:
    """A fingerprint of some files' content. An unchanged file is read only once."""
    files = [file.resolve() for file in files]
    memo = cache_dir() / "encoders" / f"{fingerprint(list(map(str, files)))}.memo"
    return fingerprint(sorted(hashes(files, memo).values()))


def files_in(path: Path) -> list[Path]:
    """A file, or the files directly in a folder."""
    return [file for file in (path.iterdir() if path.is_dir() else [path]) if file.is_file()]


def require_extra(name: str, extra: str, *modules: str) -> None:
    missing = " and ".join(each for each in modules if not importlib.util.find_spec(each))
    require(not missing, f"The encoder {name} needs {missing}: pip install -e '.[{extra}]'.")


def settings_for(load: Callable[..., Encoder], settings: Settings, **options: Any) -> Settings:
    """The checked arguments of `load`. An encoder that knows its own rate is not given one."""
    takes_rate = "sample_rate" in inspect.signature(load).parameters
    own = settings if takes_rate else without(settings, "sample_rate")
    return checked(load, own, "features.", **options)
