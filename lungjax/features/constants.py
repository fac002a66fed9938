"""Windows and mel filters, which librosa computes.

Importing librosa takes longer than a prediction, so each result is kept in the cache. Those that
the bundled models need come with the package, in `precomputed/`.
"""

import contextlib
import functools
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from lungjax.io.errors import unknown
from lungjax.io.storage.atomic import build_once
from lungjax.io.storage.cache import cache_dir, fingerprint

TAPERS = ("hann", "hamming", "blackman", "boxcar")
PRECOMPUTED = Path(__file__).with_name("precomputed")


def taper_named(name: str, length: int, periodic: bool = True) -> np.ndarray:
    """[length]: a window function, periodic or symmetric."""
    if name not in TAPERS:
        raise unknown("taper", name, TAPERS)
    return _from_librosa("get_window", window=name, Nx=int(length), fftbins=periodic)


def mel_weights(
    sample_rate: int, fft: int, bands: int, fmin: float, fmax: float, htk: bool = False
) -> np.ndarray:
    """[bands, fft // 2 + 1] triangles of unit area, evenly spaced on Slaney's or HTK's scale."""
    sizes = dict(sr=int(sample_rate), n_fft=int(fft), n_mels=int(bands))
    scale = dict(fmin=float(fmin), fmax=float(fmax), htk=bool(htk))
    return _from_librosa("mel", **sizes, **scale, dtype="float64")


@functools.cache
def _from_librosa(function: str, **arguments: Any) -> np.ndarray:
    """The result of a function of `librosa.filters`. It is shared: do not change it."""
    name = f"{function}-{fingerprint(arguments)}.npz"
    cached = cache_dir() / "filters" / name
    for path in (PRECOMPUTED / name, cached):
        with (
            contextlib.suppress(Exception),  # A damaged zip raises errors of every kind.
            path.open("rb") as file,
            np.load(file) as stored,
        ):
            return stored["array"]

    import librosa

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of empty mel bands.
        array = getattr(librosa.filters, function)(**arguments)

    def save(draft: Path) -> None:
        with draft.open("wb") as file:
            np.savez_compressed(file, array=array)

    with contextlib.suppress(OSError):  # The cache only saves time.
        cached.unlink(missing_ok=True)
        build_once(cached, save)
    return array
