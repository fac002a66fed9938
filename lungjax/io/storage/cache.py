"""Where rebuildable files live, and what they are keyed on."""

import hashlib
import json
import os
from pathlib import Path


def cache_dir() -> Path:
    """`LUNGJAX_CACHE`, or `lungjax` in the user's cache folder. Deleting it loses nothing."""
    if chosen := os.environ.get("LUNGJAX_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "lungjax"


def fingerprint(*content: object) -> str:
    """A short, stable hash of JSON-like values."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]
