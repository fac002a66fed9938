"""A saved model: a folder with `model.json` and `weights.safetensors`, and no pickle."""

import dataclasses
import functools
import hashlib
from pathlib import Path
from typing import Any

import jax
import numpy as np
import safetensors.numpy

from lungjax import compat
from lungjax.calibration.operating_point import OperatingPoint
from lungjax.calibration.pooling import Calibration
from lungjax.config import Patches
from lungjax.data.front_end import FrontEnd
from lungjax.data.metadata import Column
from lungjax.data.patches import Scale
from lungjax.inference.bundled import DEFAULT, MODEL_FORMAT, bundled_models, model_folder
from lungjax.inference.classifier import Classifier, Origin
from lungjax.inference.hook import hook_for
from lungjax.inference.network import Network, build_model
from lungjax.io import outputs
from lungjax.io.errors import InputError
from lungjax.io.progress import say
from lungjax.io.storage.atomic import build_once
from lungjax.io.storage.records import RESTORE, read_json, to_json
from lungjax.io.storage.urls import locate
from lungjax.models import MODELS
from lungjax.settings import Settings, checked, require, without
from lungjax.tasks import Task, get_task
from lungjax.tasks.stored import describe, restore

Arrays = dict[str, np.ndarray]
CHECKSUM = "weights_sha256"


def save(classifier: Classifier, folder: Path) -> None:
    arrays: Arrays = {}
    description = {"format": MODEL_FORMAT} | _description(classifier, "", arrays)
    weights = safetensors.numpy.save(arrays)
    folder.mkdir(parents=True)
    (folder / "weights.safetensors").write_bytes(weights)
    (folder / "model.json").write_text(to_json(description | {CHECKSUM: _sha256(weights)}))


def save_unless_there(classifier: Classifier, folder: Path) -> None:
    """Saves a run's model. One that is there stays as it is, unless it cannot be opened."""
    if folder.exists():
        try:
            load(folder)
        except InputError:
            say(f"{folder} is damaged, so it is made again from the checkpoint.")
            outputs.keep(folder)
    build_once(folder, lambda draft: save(classifier, draft))


def load(model: str | Path = DEFAULT) -> Classifier:
    """Opens a saved model, the one in a run's folder, or a bundled one by its name.

    Returns:
        A `Classifier`. Its `predict` takes an audio file, or `[samples]` with their rate.

    Example:
        >>> import numpy as np
        >>> model = lungjax.load("stethonet")
        >>> model.task.classes
        ('normal', 'crackle', 'wheeze', 'both', 'poor quality')
        >>> model.predict(np.zeros(8000), sample_rate=4000).label
        'no usable signal'
    """
    folder = model_folder(model)
    stored, file = read_json(folder / "model.json", MODEL_FORMAT), folder / "weights.safetensors"
    try:
        content = file.read_bytes()
        arrays = safetensors.numpy.load(content)
    except (OSError, safetensors.SafetensorError) as error:
        raise InputError(f"{file}: cannot be read ({error}). {RESTORE}") from None
    try:
        classifier = _classifier(stored, "", arrays, folder)
    except KeyError as error:
        raise InputError(f"{folder / 'model.json'}: has no entry {error}.") from None
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    if fault := _fault(content, arrays, stored.get(CHECKSUM)):
        raise InputError(f"{file}: is damaged: {fault}. {RESTORE}")
    return classifier


def load_folds(model: str | Path) -> list[Classifier]:
    """Each fold's model of a k-fold run; otherwise the one model."""
    folders = locate(model).glob("folds/fold_*")
    folds = [load(folder) for folder in folders if not outputs.KEPT.search(folder.name)]
    return sorted(folds, key=lambda classifier: classifier.origin.fold) or [load(model)]


def _fault(content: bytes, arrays: Arrays, checksum: str | None) -> str:
    """Why the weights cannot be right, if so. Older models have no checksum."""
    if checksum not in (None, _sha256(content)):
        return f"it does not agree with {CHECKSUM} in model.json"
    for name, array in arrays.items():
        if np.isnan(array).any() or (name.endswith("scale/deviation") and not array.all()):
            return f"the tensor '{name}' holds impossible values"
    return ""


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _description(classifier: Classifier, prefix: str, arrays: Arrays) -> Settings:
    """What `model.json` says of a classifier. Adds its arrays to `arrays`."""
    arrays |= {f"{prefix}scale/{name}": value for name, value in vars(classifier.scale).items()}
    hook_model = classifier.hook_model
    description = {
        "task": classifier.task.name,
        "classes": classifier.task.classes,
        "definition": describe(classifier.task),
        **dataclasses.asdict(classifier.front_end),
        "network": _describe(classifier.network, prefix, arrays),
        "calibrations": {n: dataclasses.asdict(c) for n, c in classifier.calibrations.items()},
        "thresholds": classifier.thresholds,
        "operating_points": {
            name: dataclasses.asdict(point) for name, point in classifier.operating_points.items()
        },
        "stretch": classifier.stretch,
        "hook_settings": classifier.hook_settings,
        "origin": dataclasses.asdict(classifier.origin),
        "hook_model": hook_model and _description(hook_model, prefix + compat.HOOK_ARRAYS, arrays),
    }
    if encoder := classifier.front_end.encoder:
        description |= encoder.record(classifier.front_end.features)
    return compat.stored_model_keys(description)


def _classifier(stored: Settings, prefix: str, arrays: Arrays, folder: Path) -> Classifier:
    stored = compat.current_model_keys(stored)
    task = _task(stored)
    patches = Patches(**checked(Patches, stored["patches"], "patches."))
    features = stored["features"]
    if "encoder" in features:
        from lungjax.encoders.identity import recall  # Other models start without it.

        features = recall(stored, patches, folder, bundled_models())
    front_end = FrontEnd(features, patches, stored["cycles"])
    shape = front_end.patch_shape
    scale_shape = (shape[0] + patches.crop, shape[2])
    scale = Scale(
        *(_take(arrays, f"{prefix}scale/{n}", scale_shape) for n in ("mean", "deviation"))
    )
    network = _rebuild(stored["network"], prefix, arrays, len(task.classes), shape)
    origin = Origin(**checked(Origin, stored["origin"], "origin."))
    calibrations = {
        n: Calibration(**checked(Calibration, c, "")) for n, c in stored["calibrations"].items()
    }
    thresholds = stored["thresholds"]
    if hook_model := stored["hook_model"]:
        hook_model = _classifier(hook_model, prefix + compat.HOOK_ARRAYS, arrays, folder)
        # Without its code, the model would predict something else.
        hook_for(hook_model.task, hook_model.hook_settings)
    return Classifier(
        *(task, front_end, scale, network, origin, calibrations, thresholds, hook_model),
        hook_settings=stored.get("hook_settings", {}),
        stretch=stored.get("stretch", 0.0),
        operating_points={
            name: OperatingPoint(**checked(OperatingPoint, point, "operating_points."))
            for name, point in stored.get("operating_points", {}).items()
        },
    )


def _task(stored: Settings) -> Task:
    """A model that holds no definition of its task has its name."""
    task = restore(stored["definition"]) if "definition" in stored else get_task(stored["task"])
    task = dataclasses.replace(task, classes=task.classes or tuple(stored["classes"]))
    require(tuple(stored["classes"]) == task.classes, f"its classes are not {task.name}'s.")
    return task


def _describe(network: Network, prefix: str, arrays: Arrays) -> Settings:
    """Adds the weights to `arrays`. Every field is stated, so that defaults may change later."""
    arrays |= {
        prefix + path: np.ascontiguousarray(v).reshape(v.shape)
        for path, v in network.weights.items()
    }
    model = network.model
    name = next(name for name, kind in MODELS.items() if kind is type(model))
    fields = {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
    return {
        "model": {"name": name} | without(fields, "classes", "dtype", "parent", "name"),
        "classes": network.classes,
        "refines": network.refines and _describe(network.refines, f"{prefix}refines/", arrays),
    } | ({"columns": list(map(dataclasses.asdict, network.columns))} if network.columns else {})


def _rebuild(
    stored: Settings, prefix: str, arrays: Arrays, total: int, shape: tuple[int, ...]
) -> Network:
    refines = stored["refines"] and _rebuild(
        stored["refines"], f"{prefix}refines/", arrays, total, shape
    )
    classes = tuple(stored["classes"])
    columns = tuple(Column(**checked(Column, c, "columns.")) for c in stored.get("columns", ()))
    model = build_model(stored["model"], len(classes))
    blank = Network({}, refines, model, classes, total, columns)
    random = functools.partial(blank.random_weights, patch_shape=shape)
    needed = jax.eval_shape(lambda: random(jax.random.key(0)))
    weights = {path: _take(arrays, prefix + path, like.shape) for path, like in needed.items()}
    return dataclasses.replace(blank, weights=weights)


def _take(arrays: Arrays, name: str, shape: tuple[int, ...]) -> Any:
    require(name in arrays, f"weights.safetensors has no tensor '{name}'.")
    found = arrays[name].shape
    require(found == shape, f"the tensor '{name}' has the shape {found}, and must have {shape}.")
    return arrays[name]
