"""The names that a config, a sweep or a command can use."""

import ast
import json
from pathlib import Path

from lungjax.config_files import bundled
from lungjax.data.augmentations import AUGMENTATIONS
from lungjax.data.samplers import SAMPLERS
from lungjax.encoders import ENCODERS
from lungjax.features import FRONT_ENDS
from lungjax.inference.bundled import bundled_models
from lungjax.losses import LOSSES
from lungjax.models import MODELS
from lungjax.plugins import load_installed
from lungjax.sweeps.plan import bundled_sweeps
from lungjax.tasks import TASKS
from tfds_builders.registry import READERS


def available() -> dict[str, dict[str, str]]:
    """Everything that can be named, from lungjax and from plugins. `lungjax list` prints it.

    Returns:
        `{kind: {name: one line about it}}`. The kinds are `configs`, `sweeps`, `bundled_models`,
        `tasks`, `corpora`, `models`, `front_ends`, `encoders` (the registered functions),
        `losses`, `samplers` and `augmentations`.

    Example:
        >>> "cnn_moe" in lungjax.available()["configs"]
        True
        >>> lungjax.available()["tasks"]["icbhi/1-1"]
        'normal, crackle, wheeze, both'
    """
    load_installed()
    pieces = dict(
        models=MODELS,
        front_ends=FRONT_ENDS,
        encoders=ENCODERS,
        losses=LOSSES,
        samplers=SAMPLERS,
        augmentations=AUGMENTATIONS,
    )
    return {
        "configs": {name: _about_file(path) for name, path in bundled().items()},
        "sweeps": {name: _about_file(path) for name, path in bundled_sweeps().items()},
        "bundled_models": {name: _tasks_of(folder) for name, folder in bundled_models().items()},
        "tasks": {name: ", ".join(task.classes) or "yours" for name, task in TASKS.items()},
        "corpora": {name: reader.title for name, reader in READERS.items()},
    } | {
        kind: {name: _first_line(piece.__doc__) for name, piece in registry.items()}  # type: ignore[attr-defined]
        for kind, registry in pieces.items()
    }


def _about_file(path: Path) -> str:
    return _first_line(ast.get_docstring(ast.parse(path.read_bytes())))


def _first_line(text: str | None) -> str:
    return (text or "").strip().partition("\n")[0] or "-"


def _tasks_of(folder: Path) -> str:
    own = TASKS[json.loads((folder / "model.json").read_bytes())["task"]]
    return ", ".join(task.name for task in own.tasks)
