"""The models that ship in the package, and where any named model's folder is."""

from pathlib import Path

from lungjax.io.errors import InputError
from lungjax.io.storage.urls import locate

DEFAULT = "stethonet"
MODEL_FORMAT = 1
"""The version of a saved model's folder."""


def bundled_models() -> dict[str, Path]:
    descriptions = (Path(__file__).parent.parent / "weights").glob("*/model.json")
    return {file.parent.name: file.parent for file in sorted(descriptions)}


def model_folder(model: str | Path) -> Path:
    """The folder of a saved model, of a run's model, or of a bundled one by its name."""
    path, known = locate(model), bundled_models()
    for folder in (path / "model", path):
        if (folder / "model.json").is_file():
            return folder
    if str(model) in known:
        return known[str(model)]
    raise InputError(
        f"{model}: not a saved model, a finished run, or a bundled model ({', '.join(known)})."
    )
