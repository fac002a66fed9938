"""All that lungjax keeps for programs and files that were written with an earlier release.

This file converts stored configs, models and checkpoints, which keep their released keys.
`modules` and `names` hold the old imports and arguments, which work once this has been imported.
"""

import sys
from collections.abc import Callable
from typing import Any

from lungjax.compat.modules import MovedModules
from lungjax.compat.names import FormerNames

sys.meta_path[:] = [FormerNames(), *sys.meta_path, MovedModules()]

Settings = dict[str, Any]

CHECKPOINT_NAMES = {"params": "learnt", "frozen": "rest", "opt_state": "optimizer"}
"""What checkpoints call the fields of the training state."""

LOSS_ARGUMENTS = {"marks": "frame_logits", "marked": "frame_targets"}

ORDERED = "augmentations_in_order"
"""The entry of a run's `config.json` which says that its augmentations run as they are written."""

RELEASED_PRESETS = "_released_presets"
"""Where a config keeps the presets under which a run of an earlier release began."""

_REPLACED_MODELS = {
    ("stethonet", "d9494030298ddc47"): "stethonet-v1",
    ("stethonet", "07cebcd4c1f2fd37"): "stethonet-v2",
}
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
    "hook_settings": {},
    "link_calibrations": False,
    "stretch": 0.0,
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
    if is_released(record) and config.get("breathing") == "stethonet":
        config = config | {"breathing": "stethonet-v2"}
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


def _released_freezing(stage: Settings) -> Settings:
    return {"freeze_statistics": not stage.get("freeze")}


def _renamed(settings: Settings, names: dict[str, str]) -> Settings:
    """Where both names are given, the one that is being replaced was set last, and wins."""
    kept = {name: value for name, value in settings.items() if name not in names}
    return kept | {to: settings[name] for name, to in names.items() if name in settings}


def _each_stage(stage: Settings, change: Callable[[Settings], Settings]) -> Settings:
    earlier = (role for role in ("teacher", "refines") if isinstance(stage.get(role), dict))
    return change(stage | {role: _each_stage(stage[role], change) for role in earlier})
