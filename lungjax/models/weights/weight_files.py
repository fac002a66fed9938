"""Pretrained tensors in safetensors, from a folder, the Hugging Face Hub or a converted pickle."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from safetensors import SafetensorError
from safetensors.numpy import load_file

from lungjax.io.errors import InputError
from lungjax.io.storage.copies import local_copy
from lungjax.models.weights.pickles import CONFIG, SUFFIXES, WEIGHTS, converted


@dataclass(frozen=True)
class WeightFile:
    """A checkpoint while a model takes its tensors out.

    Attributes:
        tensors: Those that are left, by their names in PyTorch.
        config: Where its `config.json` is, if it has one.
    """

    tensors: dict[str, np.ndarray]
    file: Path
    config: Path

    def take(self, name: str) -> np.ndarray:
        """Removes a tensor, and returns it in float32."""
        if name not in self.tensors:
            raise InputError(f"{self.file} lacks the tensor {name}.")
        return self.tensors.pop(name).astype(np.float32, copy=False)

    def check_shape(self, name: str, tensor: np.ndarray, shape: tuple, advice: str) -> None:
        if tensor.shape != shape:
            raise InputError(
                f"{self.file}: the tensor {name} has shape {list(tensor.shape)}, "
                f"not {list(shape)}. {advice}"
            )

    def check_all_taken(self, ignored: tuple[str, ...], advice: str) -> None:
        """Tensors whose names begin with one of `ignored` may be left."""
        if unused := sorted(name for name in self.tensors if not name.startswith(ignored)):
            raise InputError(
                f"{self.file} has {len(unused)} tensors that this model has no place for, such as "
                f"{unused[0]}. {advice}"
            )


def open_weights(source: str) -> WeightFile:
    """Opens a folder with `model.safetensors` or a `.pt` file, or downloads a model of the Hub."""
    file, config = find_weights(source)
    try:
        return WeightFile(load_file(file), file, config)
    except (SafetensorError, OSError, TypeError) as error:
        raise InputError(f"{file} cannot be read as safetensors: {error}") from error


def find_weights(source: str) -> tuple[Path, Path]:
    """The paths of the weights and the config, downloaded if `source` is not on this machine."""
    with local_copy(source) as folder:
        if folder.suffix.lower() in SUFFIXES and not folder.is_dir():
            if not folder.is_file():
                raise InputError(
                    f"{source}: no such file. Download the checkpoint that the config names, and "
                    "give its path as --config.model.weights=FILE."
                )
            made = converted(folder)
            return made / WEIGHTS, made / CONFIG
        if folder.exists() or source.startswith((".", "/", "~")):
            if not (folder / WEIGHTS).is_file():
                raise InputError(f"The weights '{source}' are not a folder that holds {WEIGHTS}.")
            return folder / WEIGHTS, folder / CONFIG

    from huggingface_hub import hf_hub_download  # Slow to import, and seldom needed.

    try:
        return Path(hf_hub_download(source, WEIGHTS)), Path(hf_hub_download(source, CONFIG))
    except Exception as error:  # The hub's errors and its HTTP client's share no other base.
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"The weights '{source}' are not a folder, and the Hugging Face Hub did not give their "
            f"{WEIGHTS} and {CONFIG}: {cause}"
        ) from error
