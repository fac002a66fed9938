"""Finds a config, and applies a size and the user's overrides to it."""

import copy
import dataclasses
import runpy
from collections.abc import Mapping
from pathlib import Path

from ml_collections import ConfigDict

from lungjax import compat
from lungjax.config import ROLES, SIZES, Experiment, parse
from lungjax.edits import assigned
from lungjax.inference.bundled import MODEL_FORMAT, model_folder
from lungjax.io.errors import InputError, unknown
from lungjax.io.storage.records import read_json
from lungjax.io.storage.urls import is_url, locate
from lungjax.settings import Settings, flatten, require
from lungjax.tasks import get_task

RUN_FORMAT = 1
"""The version of a run's folder: `config.json`, `metrics.json`, the history and checkpoints."""


def bundled() -> dict[str, Path]:
    """The configs that come with lungjax: inside the package, or beside it in a checkout."""
    package = Path(__file__).parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("[!_]*.py"))}


def load_config(name: str | Path) -> ConfigDict:
    """Reads a bundled config by its name, a config file, or a run's `config.json`."""
    path = locate(name)
    require(
        path.suffix == ".json" or not is_url(path),
        f"{path}: no code is run from a URL. Copy the file, or give a run's config.json.",
    )
    if not (is_url(path) or path.is_file()):
        known = bundled()
        if str(name) not in (path.stem, f"configs/{path.stem}.py") or path.stem not in known:
            raise unknown("config", name, known)
        path = known[path.stem]
    if path.suffix == ".json":
        stored = read_json(path, RUN_FORMAT)
        require("config" in stored, f"{path}: not the config.json of a run.")
        return ConfigDict(compat.config_of(stored), type_safe=False)
    require(path.suffix == ".py", f"{path}: a config is a .py file, or a run's config.json.")
    try:
        get_config = runpy.run_path(str(path)).get("get_config")
        require(get_config, "it defines no get_config().")
        return get_config()  # type: ignore[misc]
    except (InputError, SyntaxError) as error:
        raise InputError(f"{path}: {error}") from None


def resolve(
    config: ConfigDict, size: str, overrides: Mapping[str, object] = {}, *, released: bool = False
) -> Experiment:
    """The experiment that a config stands for.

    Args:
        size: One of `SIZES`.
        overrides: Values by dotted path, such as `split.protocol`. They win over presets, as
            do values assigned to the config since `experiment` returned it.
        released: Reads the config as earlier releases did, to go on with one of their runs.
    """
    if size not in SIZES:
        raise unknown("size", size, SIZES)
    require(
        config.get("size") in (None, "", size),
        f"This config is fixed at the size '{config.get('size')}', and cannot become '{size}'.",
    )
    settings = _settings(config, size, overrides, released)
    if settings.get("start"):
        stored = read_json(model_folder(str(settings["start"])) / "model.json", MODEL_FORMAT)
        stored["model"] = compat.stored_names(stored["network"])["model"]
        require(
            not stored["network"]["refines"],
            f"{settings['start']}: a cascade cannot be fine-tuned.",
        )
        for section in ("model", "features", "patches"):
            settings[section] = stored[section] | settings.get(section, {})
    return dataclasses.replace(parse(settings), size=size)


def size_changes(config: ConfigDict, size: str, overrides: Mapping[str, object]) -> list[str]:
    """What the size changes, each as in `batch_size=32 (from 100)`."""
    before, after = (flatten(_settings(config, each, overrides)) for each in ("", size))
    return [
        f"{path}={value!r}" + (f" (from {before[path]!r})" if path in before else "")
        for path, value in after.items()
        if before.get(path, ...) != value
        if not (path.endswith("epochs") and after.get(_sibling(path, "steps")))
    ]


def _settings(
    config: ConfigDict, size: str, overrides: Mapping[str, object], released: bool = False
) -> Settings:
    """The file's values, then its presets, then the user's assignments and overrides."""
    settings = copy.deepcopy(_as_written(config))
    presets, published = settings.pop("presets", {}), dict(settings.pop("published", ()))
    given = flatten(settings)
    edited = {path for path in {*given, *published} if given.get(path) != published.get(path)}
    if released:
        presets = vars(config).get(compat.RELEASED_PRESETS, presets)
    else:
        edited |= assigned(config) & {*given, *published}
    own = {path: given.get(path) for path in edited} | dict(overrides)
    unit = get_task(str(overrides.get("task", settings.get("task")))).unit
    for preset in (unit, size, f"{size}+{unit}"):
        changes = flatten(presets.get(preset, {}))
        kept = [*edited, *_outdated(changes, own)]
        for path, value in changes.items():
            if not any(f"{path}.".startswith(f"{edit}.") for edit in kept):
                _assign(settings, path, value)
    for path in () if released else (path for path in given if path in edited):
        _assign(settings, path, given[path])  # A preset may have emptied its section.
    for path in own:  # A preset's steps must not overrule the user's epochs.
        *roles, name = path.split(".")
        is_stage = not roles or (not released and set(roles) <= set(ROLES))
        if name == "epochs" and is_stage and (steps := _sibling(path, "steps")) not in edited:
            _assign(settings, steps, 0)
    settings = compat.stored_names(settings)
    for path, value in overrides.items():
        _assign(settings, path, value)
    if released:
        settings = compat.as_released(settings)
    return compat.stored_names(settings)


def _outdated(preset: Settings, own: Settings) -> list[str]:
    """A preset's settings for a sampler, or for frozen layers, that the user has replaced."""
    return [
        path.removesuffix(".name") if leader == path else path
        for path in preset
        if path.endswith(("sampler.name", "freeze_statistics"))
        if (leader := path.removesuffix("_statistics")) in own and own[leader] != preset.get(leader)
    ]


def _sibling(path: str, name: str) -> str:
    return ".".join([*path.split(".")[:-1], name])


def _as_written(config: ConfigDict, name: str = "") -> Settings:
    """Plain dictionaries. A `ConfigDict` sorts its keys, but augmentations keep their order."""
    keys = config._fields if name == "augmentations" else config.keys()
    values = {key: config[key] for key in keys}
    return {k: _as_written(v, k) if isinstance(v, ConfigDict) else v for k, v in values.items()}


def _assign(settings: Settings, path: str, value: object) -> None:
    *sections, name = path.split(".")
    for section in sections:
        if settings.get(section) is None:
            settings[section] = {}
        settings = settings[section]
        require(isinstance(settings, dict), f"Cannot set '{path}': '{section}' is not a section.")
    settings[name] = copy.deepcopy(value)
