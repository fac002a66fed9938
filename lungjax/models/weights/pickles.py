"""Converts a PyTorch checkpoint to safetensors, once, without running any code from it."""

import json
import re
import warnings
from pathlib import Path

from safetensors.numpy import save_file

from lungjax.io.errors import InputError
from lungjax.io.progress import say
from lungjax.io.storage import checksums
from lungjax.io.storage.cache import cache_dir, fingerprint
from lungjax.io.storage.files import make_once

WEIGHTS, CONFIG = "model.safetensors", "config.json"
SUFFIXES = (".pt", ".pth")
OLDEST_TORCH = (2, 10)
"""The restricted loader of older releases has known ways around it."""


def converted(file: Path) -> Path:
    """A folder in the cache with the checkpoint's `model` as `WEIGHTS`, and its `cfg` as `CONFIG`.

    It is keyed on the file's content, so PyTorch is needed only the first time.
    """
    memo = cache_dir() / "hashes" / f"weights-{fingerprint(str(file.absolute()))}.json"
    folder = cache_dir() / "weights" / checksums.hashes([file], memo)[file][:16]

    def fill(draft: Path) -> None:
        config, tensors = _read(file)
        save_file(tensors, draft / WEIGHTS)
        (draft / CONFIG).write_text(config, encoding="utf-8")
        say(f"Converted {file} to {folder}. That folder serves as model.weights without PyTorch.")

    return make_once(folder, fill)


def _read(file: Path) -> tuple[str, dict]:
    try:
        import torch
    except ImportError:
        raise InputError(
            f"{file}: converting this checkpoint needs PyTorch, once: pip install torch. Or "
            "convert it on another machine, and give the folder that it makes as model.weights."
        ) from None
    if tuple(map(int, re.findall(r"\d+", torch.__version__)[:2])) < OLDEST_TORCH:
        raise InputError(
            f"{file}: PyTorch {torch.__version__} cannot open a checkpoint safely. "
            f"Install {'.'.join(map(str, OLDEST_TORCH))} or later."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            stored = torch.load(file, map_location="cpu", weights_only=True)
    except Exception:  # A damaged pickle raises errors of every kind. Their advice is unsafe.
        raise InputError(
            f"{file}: is damaged, or holds more than tensors and plain values. Such a checkpoint "
            "could run code, so it is not opened."
        ) from None
    try:
        tensors = {n: x.detach().float().contiguous().numpy() for n, x in stored["model"].items()}
        if not all(isinstance(name, str) for name in tensors):
            raise TypeError
        return json.dumps(dict(stored["cfg"]), indent=1), tensors
    except (LookupError, TypeError, ValueError, AttributeError, RuntimeError):
        raise InputError(
            f"{file}: expected a checkpoint with the entries cfg (settings) and model (tensors)."
        ) from None
