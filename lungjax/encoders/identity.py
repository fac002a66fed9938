"""How a saved probe finds its encoder again, and notices another one."""

from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

import numpy as np

from lungjax.config import Patches
from lungjax.encoders.frozen import Frozen
from lungjax.io.errors import InputError
from lungjax.settings import Settings, require

TOLERANCE = 0.05
"""The share by which a signature may differ. Machines round differently, above all in 8 bits."""


def recall(stored: Settings, patches: Patches, folder: Path, bundled: Iterable[str]) -> Settings:
    """The `features` of a saved probe, which name its encoder where that is now.

    Args:
        folder: The probe's. A copy of the encoder's file or folder may lie in it.
        bundled: The bundled models. One that has been replaced lives on under another name.
    """
    features, needed, name = stored["features"], stored["encoder"], stored["features"]["encoder"]
    places = [features]
    for key in ("encoder", "weights"):
        last = PureWindowsPath(str(features.get(key, ""))).name  # It splits at either slash.
        if last and (folder / last).exists():
            places.insert(0, features | {key: str(folder / last)})
    if name in (bundled := list(bundled)):
        places += [features | {"encoder": other} for other in bundled if other != name]
    faults = []
    for place in places:
        try:
            _check(Frozen.of(place, patches), needed)
            return place
        except InputError as error:
            faults.append(error)
    weights = f", with the weights {features['weights']}" if features.get("weights") else ""
    raise InputError(
        f"this probe needs the encoder {name}{weights}. {faults[0]} If its file or folder has "
        "moved, put a copy in the probe's own folder, beside model.json."
    )


def _check(encoder: Frozen, needed: Settings) -> None:
    other = "The one that was found is not the one that it was trained on"
    require(encoder.source.digest == needed["digest"], f"{other}: its weights differ.")
    for layer, then in needed["signatures"].items():
        now = encoder.about.signatures.get(layer, [])
        same = len(now) == len(then) and (
            np.linalg.norm(np.subtract(now, then)) <= TOLERANCE * np.linalg.norm(then)
        )
        require(same, f"{other}: it gives other embeddings for a test sound.")
