"""What a train step is given."""

from collections.abc import KeysView
from typing import Any

import jax


@jax.tree_util.register_pytree_node_class
class Batch:
    """Named arrays with a row for each example, read as `batch.name` or `batch["name"]`.

    An augmentation may add arrays of its own, and a loss asks for any of them by name.

    Attributes:
        patches: `[batch, bands, frames, channels]`.
        targets: `[batch, classes]`. A row sums to one, or is zero if it is unlabelled.
        frame_targets: `[batch, frames, frame labels, 2]`: present, and absent. Neither is set
            where it is unknown. None if the task has no frame labels.
        patient: `[batch]` integers, which number the training set's patients from 0.
        device: `[batch]` integers, which number its stethoscopes likewise.

    Example:
        >>> import numpy as np
        >>> batch = Batch(np.zeros((2, 8, 8, 1)), np.eye(2), device=np.array([0, 1]))
        >>> list(batch.replace(weight=np.ones(2)).keys())
        ['device', 'patches', 'targets', 'weight']
    """

    def __init__(self, patches: Any, targets: Any, frame_targets: Any = None, **more: Any) -> None:
        arrays = dict(patches=patches, targets=targets, frame_targets=frame_targets, **more)
        self._arrays = {name: arrays[name] for name in sorted(arrays) if arrays[name] is not None}

    def replace(self, **arrays: Any) -> "Batch":
        """A batch with these arrays changed or added. None takes one out."""
        return Batch(**self._arrays | arrays)

    def keys(self) -> KeysView[str]:
        return self._arrays.keys()

    @property
    def frame_targets(self) -> Any:
        return self._arrays.get("frame_targets")

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_arrays", ()):
            raise AttributeError(f"The batch has no array called {name}.")
        return self._arrays[name]

    def __getitem__(self, name: str) -> Any:
        return self._arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def __repr__(self) -> str:
        return f"Batch({jax.tree.map(lambda x: getattr(x, 'shape', x), self._arrays)})"

    def tree_flatten(self) -> tuple[list[Any], tuple[str, ...]]:
        return list(self._arrays.values()), tuple(self._arrays)

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], arrays: list[Any]) -> "Batch":
        batch = object.__new__(cls)
        batch._arrays = dict(zip(names, arrays, strict=True))
        return batch
