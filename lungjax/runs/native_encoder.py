"""Our own networks as encoders: a saved model, or the pretrained network of a bundled config.

The layers are the model's embeddings, and the outputs of its modules by their paths.
"""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from flax.traverse_util import flatten_dict, unflatten_dict

from lungjax import compat
from lungjax.config_files import bundled, load_config, resolve
from lungjax.data.clips import Clips
from lungjax.data.front_end import FrontEnd
from lungjax.data.patches import PatchSet, Scale
from lungjax.encoders.base import Encoder, Source, digest_of, files_in, settings_for
from lungjax.inference.bundled import MODEL_FORMAT, bundled_models, model_folder
from lungjax.inference.network import Network, build_model
from lungjax.inference.saved_model import load
from lungjax.io.errors import InputError
from lungjax.io.storage.cache import fingerprint
from lungjax.io.storage.records import read_json
from lungjax.io.storage.urls import is_url
from lungjax.settings import Settings, require
from lungjax.training.setup import first_weights

LONGEST = 600.0
"""Seconds. A network cuts its own patches, so windows only bound the memory."""


def find(name: str, settings: Settings) -> Source | None:
    try:
        folder = model_folder(name)
    except InputError:
        return _find_config(name, settings) if name in bundled() else None
    require(not is_url(folder), f"{name}: an encoder must be on this machine. Copy it first.")
    settings_for(_load_saved, settings)
    stored = read_json(folder / "model.json", MODEL_FORMAT)
    try:
        stored = compat.current_model_keys(stored)
        parts = [stored[key] for key in ("features", "patches", "network")]
    except (KeyError, AttributeError) as error:
        raise InputError(f"{folder / 'model.json'}: has no entry {error}.") from None
    require("encoder" not in parts[0], f"{name}: is a probe. Name its own encoder in its place.")
    is_bundled = folder == bundled_models().get(name)
    return Source(
        _load_saved,
        {"folder": folder},
        digest_of([folder / "weights.safetensors"]),
        fingerprint("saved model", parts),
        {} if is_bundled else {"encoder": str(folder.absolute())},
        tuple(stored["origin"]["trained_on"]),
    )


def _load_saved(folder: Path) -> Encoder:
    model = load(folder)
    return _encoder(model.front_end, model.scale, model.network)


def _find_config(name: str, settings: Settings) -> Source:
    """Only a bundled config: a saved probe names its encoder, and must not name a file to run."""
    experiment = resolve(load_config(name), "paper")
    require(
        "weights" in experiment.model and not experiment.patches.standardize,
        f"The config {name} cannot be an encoder before it is trained. Name a run of it.",
    )
    weights = (experiment.model | settings_for(_load_config, settings))["weights"]
    require(weights, f"The encoder {name} needs pretrained weights: set features.weights.")
    path = Path(weights).expanduser().absolute()
    paths = {"weights": str(path)} if path.exists() else {}
    about = (
        experiment.features,
        vars(experiment.patches),
        experiment.model | {"weights": "" if paths else weights},
    )
    digest, recipe = digest_of(files_in(path)) if paths else "", fingerprint("config", about)
    return Source(_load_config, {"name": name, "weights": weights} | paths, digest, recipe, paths)


def _load_config(name: str, *, weights: str = "") -> Encoder:
    experiment = resolve(load_config(name), "paper", {"model.weights": weights})
    front_end = FrontEnd(experiment.features, experiment.patches, experiment.cycles)
    blank, shape = (
        Network({}, None, build_model(experiment.model, 2), (0, 1), 2),
        front_end.patch_shape,
    )
    random = jax.jit(Network.random_weights, static_argnums=2)(blank, jax.random.key(0), shape)
    network = blank.replace(weights=first_weights(blank, random, None, name))  # type: ignore[attr-defined]
    zeros = np.zeros((shape[0] + experiment.patches.crop, shape[2]), np.float32)
    return _encoder(front_end, Scale(zeros, zeros + 1), network)


def _encoder(front_end: FrontEnd, scale: Scale, network: Network) -> Encoder:
    like, names = jax.ShapeDtypeStruct((1, *front_end.patch_shape), np.float32), list[str]()
    jax.eval_shape(lambda n, x: names.extend(_layers(n, x)), network, like)
    network = jax.device_put(network)

    def embed(waveform: np.ndarray, layers: Sequence[str]) -> dict[str, np.ndarray]:
        patches = PatchSet.of(
            Clips.of([front_end(waveform)]), np.array([0]), front_end.patches, scale
        )
        rows = np.arange(len(patches))[:, None]
        each = [_chosen(network, patches.read(row), tuple(layers)) for row in rows]
        return {layer: np.concatenate([np.asarray(x[layer]) for x in each]) for layer in layers}

    return Encoder(embed, front_end.rate, names, ("embedding",), shortest=0.0, longest=LONGEST)


@functools.partial(jax.jit, static_argnames="layers")
def _chosen(network: Network, patch: jax.Array, layers: tuple[str, ...]) -> dict[str, jax.Array]:
    """The compiler drops whatever these layers do not need."""
    with jax.default_matmul_precision("highest"):
        every = _layers(network, patch)
    return {layer: every[layer] for layer in layers}


def _layers(network: Network, patch: jax.Array) -> dict[str, Any]:
    """The outputs for one patch: of the modules two deep at most, and then the embeddings."""
    outputs, kept = network.model.apply(
        unflatten_dict(network.weights, "/"),
        network.inputs(patch),
        train=False,
        capture_intermediates=lambda module, method: method == "__call__" and len(module.path) < 3,
        **network.asked({}, 1),
    )
    layers = {}
    for (*path, _), calls in flatten_dict(kept["intermediates"]).items():
        value = calls[-1][0] if isinstance(calls[-1], tuple) else calls[-1]
        if path and getattr(value, "ndim", 0) > 1 and len(value) == 1:
            layers["/".join(path)] = value
    return layers | outputs.embeddings
