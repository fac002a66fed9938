"""`Classifier.predict` as one ONNX graph, from a waveform of any length to probabilities.

The front end and the network are converted at one shape each, and mapped over the sound's pieces
and patches. The pooling is the classifier's own NumPy code, run on the graph's values.
"""

from types import SimpleNamespace
from typing import Any

import jax
import numpy as np
import onnx

from lungjax import audio, features
from lungjax.calibration.operating_point import abnormal_probability
from lungjax.data.front_end import CONTEXT, FrontEnd, patch_starts
from lungjax.export.convert import convert
from lungjax.export.graph import Graph, Value
from lungjax.inference.classifier import Classifier
from lungjax.tasks import Task

PIECE = 8.0
"""Seconds of features that are made at a time, from a sound longer by `CONTEXT` on both sides."""


def build_graph(classifier: Classifier, task: Task) -> onnx.GraphProto:
    """`waveform` to `probabilities`, `marks`, `silent` and `abnormal`: see docs/export.md."""
    graph, front_end = Graph(), classifier.front_end
    patches, hop = front_end.patches, front_end.features["hop"]
    waveform = Value(graph, "waveform", np.dtype(np.float32))
    filled = _filled(front_end, waveform)
    frames = _ceil(filled.size, hop)
    last, stride = frames - patches.frames, patch_starts(3 * patches.frames, patches)[1]
    starts = graph.vector(graph.op("Range", 0, last, stride), last)
    spectra = _spectra(front_end, filled, frames)
    each, *in_time = graph.map(_network(classifier), spectra, starts, patches.frames)

    pooled = _pooled(classifier, task, each.astype(np.float64))
    outputs = [pooled.astype(np.float32).named("probabilities").described([len(task.classes)])]
    if in_time:
        count = _frame_label_count(classifier)
        line = _timeline(front_end, in_time[0], starts, frames, count)[: _ceil(waveform.size, hop)]
        outputs.append(line.named("marks").described(["frames", count]))
    silent = _is_silent(waveform)
    outputs.append(silent.named("silent").described([]))
    if point := classifier.operating_points.get(task.name):
        flagged = abnormal_probability(task, pooled) >= point.threshold
        outputs.append(graph.op("And", flagged, ~silent).named("abnormal").described([]))
    return graph.proto("lungjax", [waveform.described(["samples"])], outputs)


def _is_silent(waveform: Value) -> Value:
    """`audio.is_silent`. A waveform without samples is silent too."""
    graph = waveform.graph
    some = graph.op("Concat", waveform, np.zeros(1, np.float32), axis=0)[: waveform.size.clip(1)]
    return some.max(axis=0) - some.min(axis=0) < audio.SILENCE


def _ceil(count: Any, step: Any) -> Value:
    return (count + (step - 1)) // step


def _filled(front_end: FrontEnd, clip: Value) -> Value:
    """The clip without its mean, and at least as long as the front end asks."""
    graph, size = clip.graph, clip.size
    length = size.clip(front_end.least_samples)
    if front_end.patches.remove_dc:
        clip = clip - clip.astype(np.float64).mean(axis=0).astype(np.float32)
    if front_end.patches.fill == "repeat":
        clip = graph.op("Tile", clip, graph.vector(_ceil(length, size.clip(1))))[:length]
    return graph.op("Pad", clip, graph.vector(0, length - clip.size))


def _spectra(front_end: FrontEnd, clip: Value, frames: Value) -> Value:
    """`[samples]` to `[frames or more, bands, channels]`. Front ends are local, so pieces join."""
    graph, hop = clip.graph, front_end.features["hop"]
    margin, kept = (max(1, round(seconds / front_end.hop)) for seconds in (CONTEXT, PIECE))

    def transform(piece: jax.Array) -> jax.Array:
        return features.stack(piece, **front_end.features)[:, margin:-margin].swapaxes(0, 1)

    length, end = (kept + 2 * margin) * hop, _ceil(frames, kept) * (kept * hop)
    padded = graph.op("Pad", clip, graph.vector(margin * hop, end + margin * hop - clip.size))
    starts = graph.op("Range", 0, end, kept * hop)
    (pieces,) = graph.map(convert(transform, (length,)), padded, starts, length)
    return pieces.reshape(-1, front_end.features["bands"], front_end.patch_shape[2])


def _network(classifier: Classifier) -> onnx.GraphProto:
    """A patch's `[frames, bands, channels]` to its `[classes]` and `[frames, labels]`."""
    patches, scale = classifier.front_end.patches, classifier.scale
    (bands, frames, _), low = classifier.front_end.patch_shape, patches.crop // 2

    def forward(patch: jax.Array) -> list[jax.Array]:
        patch = ((patch - scale.mean) / scale.deviation)[low : low + frames, low : low + bands]
        outputs = classifier.network(patch.swapaxes(0, 1)[None])
        logits = [] if outputs.frame_logits is None else [outputs.frame_logits[0]]
        return [outputs.probabilities[0], *map(jax.nn.sigmoid, logits)]

    return convert(forward, (patches.frames, *scale.mean.shape))


def _pooled(classifier: Classifier, task: Task, each: Value) -> Value:
    """`[patches, own classes]` to `[classes]`."""
    patches: Any = SimpleNamespace(average=lambda values: values.mean(axis=0, keepdims=True))
    calibration = classifier.calibration(task)
    return classifier.task.predict_probabilities(task, each, patches, calibration)[0]


def _frame_label_count(classifier: Classifier) -> int:
    patch = jax.ShapeDtypeStruct((1, *classifier.front_end.patch_shape), np.float32)
    return jax.eval_shape(lambda x: classifier.network(x), patch).frame_logits.shape[-1]


def _timeline(front_end: FrontEnd, each: Value, starts: Value, frames: Value, count: int) -> Value:
    """`[patches, width, labels]` to `[frames, labels]`, cross-faded as in `timelines`."""
    graph, width = each.graph, front_end.patch_shape[1]
    fade = np.hanning(width + 2)[1:-1, None]
    places = (starts[:, None] + front_end.patches.crop // 2) * count + np.arange(width * count)
    zeros = graph.op("Expand", np.float32(0), graph.vector(frames * count))
    total, weight = (
        graph.op("ScatterElements", zeros, places.reshape(-1), added.reshape(-1), reduction="add")
        for added in (each * fade, each * 0 + fade)
    )
    return (total / weight.clip(1e-12)).reshape(-1, count)
