"""The names of the first release, for programs and files that were written against it.

Stored files keep their released keys. Importing this module makes the old modules importable.
"""

import functools
import importlib
import importlib.abc
import importlib.util
import operator
import sys
from collections.abc import Callable, Iterator
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

T = TypeVar("T")
Settings = dict[str, Any]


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
"""Each old module, and the module that took its place."""

RENAMED = {
    "Answers": "Predictions",
    "Readout": "Calibration",
}
"""What a moved module's names are now called."""

CHECKPOINT_NAMES = {"params": "learnt", "frozen": "rest", "opt_state": "optimizer"}
"""What checkpoints call the fields of the training state."""

LOSS_ARGUMENTS = {"marks": "frame_logits", "marked": "frame_targets"}

ORDERED = "augmentations_in_order"
"""The entry of a run's `config.json` which says that its augmentations run as they are written."""

RELEASED_PRESETS = "_released_presets"
"""Where a config keeps the presets under which a run of an earlier release began."""

_REPLACED_MODELS = {("stethonet", "d9494030298ddc47"): "stethonet-v1"}
"""By the name and the fingerprint that a run started from: what that model is called now."""

HOOK_ARRAYS = "breathing/"
"""What the names of a hook model's tensors begin with, in a saved model."""

_MODEL_KEYS = {"calibrations": "readouts", "hook_model": "breathing"}
_ORIGIN_KEYS = {"trained_on": "heard"}
_SETTINGS = {"init_from": "start", "hook_model": "breathing"}
_MODEL_SETTINGS = {"stethonet": {"dynamic_range_db": "depth"}}
_NEW_DEFAULTS = {
    "average": 0.0,
    "breathing": "",
    "columns": "",
    "optimizer": {"name": "adamw", "options": {}},
    "patches": {"fade": 0.0},
    "split": {"train_on": (), "calibration_folds": 0, "weak_labels": False, "train_share": 1.0},
}


def stored_names(stage: Settings) -> Settings:
    """A config's settings under the names that are stored. Either name is accepted."""

    def rename(stage: Settings) -> Settings:
        if isinstance(model := stage.get("model"), dict):
            stage["model"] = _renamed(model, _MODEL_SETTINGS.get(str(model.get("name")), {}))
        return stage

    return _each_stage(_renamed(stage, _SETTINGS), rename)


def current_model_settings(model: Settings) -> Settings:
    names = _MODEL_SETTINGS.get(str(model.get("name")), {})
    return _renamed(model, {old: new for new, old in names.items()})


def stored_model_keys(model: Settings) -> Settings:
    """A saved model's description under the keys of `model.json`."""
    model = model | {"origin": _renamed(model["origin"], _ORIGIN_KEYS)}
    return {_MODEL_KEYS.get(key, key): value for key, value in model.items()}


def current_model_keys(stored: Settings) -> Settings:
    """The reverse. The first release had no hook."""
    origin = {new: stored["origin"].pop(old) for new, old in _ORIGIN_KEYS.items()}
    stored = {"breathing": None} | stored
    current = {new: stored[old] for new, old in _MODEL_KEYS.items()}
    return stored | current | {"origin": stored["origin"] | origin}


def measurement_fields(measurements: Settings) -> Settings:
    """The measurement that was released as a field of every prediction."""
    return {"breaths_per_minute": measurements.get("breaths_per_minute")}


def config_of(record: Settings) -> Settings:
    """The config in a run's `config.json`. Augmentations used to run in alphabetical order."""

    def sort(stage: Settings) -> Settings:
        return stage | {"augmentations": dict(sorted(stage.get("augmentations", {}).items()))}

    config = record["config"] if ORDERED in record else _each_stage(record["config"], sort)
    config = stored_settings(config)
    start = config.get("start"), record.get("fingerprints", {}).get("start")
    return config | {"start": _REPLACED_MODELS[start]} if start in _REPLACED_MODELS else config


def is_released(record: Settings) -> bool:
    """Whether a run's `config.json` is from a release whose sizes overruled written values."""
    return "freeze_statistics" not in record.get("config", {})


def stored_settings(config: Settings) -> Settings:
    """A resolved config of any release. Frozen layers used to go on learning their statistics."""
    return _each_stage(config, lambda stage: _released_freezing(stage) | stage)


def as_released(config: Settings) -> Settings:
    return _each_stage(config, lambda stage: stage | _released_freezing(stage))


def without_new_defaults(config: Settings) -> Settings:
    """Sweep folders, and the names of default run folders, hold hashes of configs."""

    def drop(settings: Settings, defaults: Settings) -> Settings:
        return {
            name: drop(value, defaults[name])
            if defaults.get(name) and type(value) is dict
            else value
            for name, value in settings.items()
            if defaults.get(name, ...) != value
        }

    return _each_stage(config, lambda stage: drop(stage, _NEW_DEFAULTS | _released_freezing(stage)))


def family_of(task: Any) -> str:
    """The subclass that a plain `Task` with these fields stands for, if any."""
    signs = {
        "joint": task.parts,
        "screening": task.unit == "automatic cycle",
        "manifest": task.corpora == ("manifest",),
    }
    return next((family for family, sign in signs.items() if sign), "")


class TupleBatch:
    """A batch as the named tuple `(patches, targets, marks)`."""

    @property
    def marks(self: Any) -> Any:
        return self.frame_targets

    @staticmethod
    def renamed(arrays: Settings) -> Settings:
        return _renamed(arrays, {"marks": "frame_targets"})

    def _replace(self: Any, **arrays: Any) -> Any:
        return self.replace(**arrays)

    def __iter__(self: Any) -> Iterator[Any]:
        return iter((self.patches, self.targets, self.frame_targets))


def formerly(**names: str) -> Callable[[T], T]:
    """Lets a function take `old="new"` arguments by their old names; a class, attributes too."""

    def decorate(target: Any) -> Any:
        if isinstance(target, type):
            target.__init__ = decorate(target.__init__)  # type: ignore[misc]
            for old, new in names.items():
                setattr(target, old, property(operator.attrgetter(new)))
            return target

        @functools.wraps(target)
        def call(*arguments: Any, **keywords: Any) -> Any:
            renamed = {new: keywords.pop(old) for old, new in names.items() if old in keywords}
            return target(*arguments, **keywords | renamed)

        return call

    return decorate


def released_names(package: str) -> Callable[[str], Any]:
    """The `__getattr__` of a package that was released as one module."""

    def find(name: str) -> Any:
        if name.startswith("__") or importlib.util.find_spec(f"{package}.{name}"):
            raise AttributeError(name)  # Python then imports the submodule.
        return getattr(importlib.import_module(MOVED[package]), name)

    return find


def _released_freezing(stage: Settings) -> Settings:
    return {"freeze_statistics": not stage.get("freeze")}


def _renamed(settings: Settings, names: dict[str, str]) -> Settings:
    """Where both names are given, the one that is being replaced was set last, and wins."""
    kept = {name: value for name, value in settings.items() if name not in names}
    return kept | {to: settings[name] for name, to in names.items() if name in settings}


def _each_stage(stage: Settings, change: Callable[[Settings], Settings]) -> Settings:
    earlier = (role for role in ("teacher", "refines") if isinstance(stage.get(role), dict))
    return change(stage | {role: _each_stage(stage[role], change) for role in earlier})


class _MovedModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        found = vars(importlib.import_module(MOVED[module.__name__]))
        vars(module).update({name: found[name] for name in found if not name.startswith("__")})
        vars(module).update({old: found[new] for old, new in RENAMED.items() if new in found})


sys.meta_path.append(_MovedModules())
