"""The released names of arguments and attributes.

They are added to a module as soon as it has been imported, so its own file holds only today's.
"""

import functools
import importlib.abc
import operator
from collections.abc import Callable, Mapping
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from lungjax.compat.modules import MOVED, released_names

FORMER = {
    "lungjax.calibration.pooling": {"Calibration": {"answer": "apply"}},
    "lungjax.data.batch": {"Batch": {"marks": "frame_targets"}},
    "lungjax.export.onnx_file": {"export": {"classifier": "model"}},
    "lungjax.inference.classifier": {
        "Classifier": {
            "readouts": "calibrations",
            "readout": "calibration",
            "hear": "forward",
            "answer": "pool",
            "breathing": "hook_model",
        },
        "Origin": {"heard": "trained_on"},
    },
    "lungjax.losses.functions": {"frames": {"marks": "frame_logits", "marked": "frame_targets"}},
    "lungjax.losses.terms": {"weighted_sum": {"marked": "frame_targets"}},
    "lungjax.models.base": {"Outputs": {"marks": "frame_logits"}},
    "lungjax.models.stethonet": {"StethoNet": {"depth": "dynamic_range_db"}},
}
"""By module, and by function or class: each old name, and the name that took its place."""


class FormerNames(importlib.abc.MetaPathFinder):
    """Has Python load a module as usual, and then adds its old names."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in FORMER or name in MOVED else None
        if spec and spec.loader:
            run = spec.loader.exec_module

            def run_and_add(module: ModuleType) -> None:
                run(module)
                _add_names(module)

            spec.loader.exec_module = run_and_add  # type: ignore[method-assign]
        return spec


def _add_names(module: ModuleType) -> None:
    members = vars(module)
    if module.__name__ in MOVED:  # A package that was released as one module.
        members["__getattr__"] = released_names(module.__name__)
    for name, names in FORMER.get(module.__name__, {}).items():
        if isinstance(target := members[name], type):
            target.__init__ = _accepting(target.__init__, names)  # type: ignore[misc]
            for old, new in names.items():
                setattr(target, old, property(operator.attrgetter(new)))
        else:
            registries = [each for each in members.values() if type(each) is dict]
            holders = [each for each in (members, *registries) if each.get(name) is target]
            function = _accepting(target, names)
            for holder in holders:
                holder[name] = function
    if module.__name__ == "lungjax.data.batch":
        _as_tuple(module.Batch)


def _accepting(function: Callable[..., Any], names: Mapping[str, str]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        renamed = {new: keywords.pop(old) for old, new in names.items() if old in keywords}
        return function(*arguments, **keywords | renamed)

    return call


def _as_tuple(batch: Any) -> None:
    """A batch was the named tuple `(patches, targets, marks)`."""
    by_name = batch.__getitem__
    batch._replace = batch.replace = _accepting(batch.replace, {"marks": "frame_targets"})
    batch.__iter__ = lambda self: iter((self.patches, self.targets, self.frame_targets))
    batch.__getitem__ = lambda self, key: (
        by_name(self, key) if isinstance(key, str) else tuple(self)[key]
    )
