"""The released modules that have moved. They stay importable under their old names."""

import importlib
import importlib.abc
import importlib.util
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def _moved(old: str, new: str, names: str) -> dict[str, str]:
    return {f"{old}.{name}": f"{new}.{name}" for name in names.split()}


MOVED = {
    **_moved("tfds_builders", "lungjax.io.audio", "containers ffmpeg sound"),
    **_moved("tfds_builders", "lungjax.io.storage", "download_file files"),
    **_moved(
        "lungjax.io", "lungjax.io.audio", "channels containers ffmpeg inputs joins sound views"
    ),
    **_moved(
        "lungjax.io", "lungjax.io.storage", "atomic cache copies download_file files parquet urls"
    ),
    **_moved(
        "lungjax.io",
        "lungjax.io.tables",
        "annotation_rows annotations columns headerless layouts"
        " prediction_tables text times tool_files workbooks",
    ),
    **_moved("lungjax.io", "lungjax.runtime", "machine prefetch process"),
    **_moved(
        "lungjax.data", "lungjax.data.augmentations", "added_sounds mixing other_sounds synthesis"
    ),
    **_moved(
        "lungjax.models", "lungjax.models.layers", "convolution inception transformer winograd"
    ),
    **_moved("lungjax.models", "lungjax.models.weights", "pretrained weight_files"),
    **_moved("lungjax.reporting", "lungjax.evaluation", "commands studies"),
    **{f"lungjax.inference.onnx_{n}": f"lungjax.export.{n}" for n in ("convert", "graph", "model")},
    "tfds_builders.errors": "lungjax.io.errors",
    "tfds_builders.prefetch": "lungjax.runtime.prefetch",
    "tfds_builders.tables": "lungjax.io.tables.table_files",
    "tfds_builders.sheets": "lungjax.io.tables.workbooks",
    "lungjax.cache": "lungjax.io.storage.cache",
    "lungjax.progress": "lungjax.io.progress",
    "lungjax.storage": "lungjax.io.storage.records",
    "lungjax.io.storage": "lungjax.io.storage.records",
    "lungjax.io.tables": "lungjax.io.tables.table_files",
    "lungjax.io.plugins": "lungjax.plugins",
    "lungjax.evaluation.calibration": "lungjax.calibration.fitting",
    "lungjax.inference.breathing": "lungjax.breathing.breaths",
    "lungjax.inference.breathing_rate": "lungjax.breathing.rate",
    "lungjax.reporting.figures": "lungjax.evaluation.systems lungjax.reporting.titles",
    "lungjax.reporting.paired": "lungjax.evaluation.intervals",
    "lungjax.reporting.predict": "lungjax.runs.predict",
    "lungjax.reporting.runs": "lungjax.evaluation.stored_runs",
    "tfds_builders.corpora": "lungjax.data.corpora",
    "tfds_builders.icbhi_lists": "tfds_builders.icbhi.lists",
    "tfds_builders.demo_sounds": "tfds_builders.demo.sounds",
    "tfds_builders.whole": "lungjax.io.storage.atomic",
    "lungjax.data.sounds": "lungjax.tasks.sounds",
    "lungjax.data.tasks": "lungjax.tasks",
    "lungjax.evaluation.answers": "lungjax.evaluation.predictions",
    "lungjax.inference.export": "lungjax.export.onnx_file",
    "lungjax.inference.readout": "lungjax.calibration.pooling",
    "lungjax.tasks.pooling": "lungjax.calibration.pooling",
    "lungjax.training.calibration": "lungjax.calibration.fitting",
    "lungjax.training.run": "lungjax.runs.train",
    "lungjax.training.workdir": "lungjax.runs.workdir",
}
"""Each old module, and the module or modules that took its place."""

RENAMED = {
    "Answers": "Predictions",
    "Readout": "Calibration",
}
"""What a moved module's names are now called."""


class MovedModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Fills an old module with the names of the new one."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__].split():
            found = vars(importlib.import_module(home))
            vars(module).update({name: found[name] for name in found if not name.startswith("__")})
            vars(module).update({old: found[new] for old, new in RENAMED.items() if new in found})


def released_names(package: str) -> Callable[[str], Any]:
    """The `__getattr__` of a package that was released as one module."""

    def find(name: str) -> Any:
        if name.startswith("__") or importlib.util.find_spec(f"{package}.{name}"):
            raise AttributeError(name)  # Python then imports the submodule.
        return getattr(importlib.import_module(MOVED[package]), name)

    return find
