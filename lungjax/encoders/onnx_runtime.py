"""An ONNX file from `[batch, samples]` to `[batch, size]` or `[batch, frames, size]`.

Each output of the graph is a layer, and the first is the default.
"""

import mmap
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lungjax.encoders.base import Encoder, Source, digest_of, require_extra, settings_for
from lungjax.io.storage.cache import fingerprint
from lungjax.runtime.machine import cores
from lungjax.settings import Settings, require

_EXTERNAL = re.compile(rb"\n\x08location\x12([\x01-\x7f])")
"""In a graph's bytes, what precedes the name of a file of tensors. The group is its length."""


def find(name: str, settings: Settings) -> Source | None:
    file = Path(name).expanduser().absolute()
    if file.suffix.lower() != ".onnx":
        return None
    require(file.is_file() and file.stat().st_size, f"{name}: no such file, or it is empty.")
    require_extra(name, "onnx", "onnxruntime")
    settings = settings_for(load, settings)
    digest, recipe = digest_of([file, *_external_files(file)]), fingerprint("onnx", settings)
    return Source(load, settings | {"file": file}, digest, recipe, {"encoder": str(file)})


def load(file: Path, *, sample_rate: int = 16_000) -> Encoder:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4  # Errors are raised as well as logged.
    options.intra_op_num_threads = len(cores())
    session = onnxruntime.InferenceSession(str(file), options, providers=["CPUExecutionProvider"])
    given = session.get_inputs()
    require(
        [(len(each.shape), each.type) for each in given] == [(2, "tensor(float)")],
        f"{file}: an encoder takes one float32 input, [batch, samples], but this takes "
        f"{' and '.join(f'{each.type} {each.shape}' for each in given) or 'none'}.",
    )
    rows, samples = given[0].shape
    rows = rows if isinstance(rows, int) else 1

    def embed(waveform: np.ndarray, layers: Sequence[str]) -> dict[str, np.ndarray]:
        arrays = session.run(list(layers), {given[0].name: np.tile(waveform, (rows, 1))})
        for layer, array in zip(layers, arrays, strict=True):
            require(
                array.ndim in (2, 3) and len(array) == rows,
                f"{file}: an encoder gives [batch, size] or [batch, frames, size], but for a "
                f"batch of {rows} its output '{layer}' is {list(array.shape)}.",
            )
        return {layer: array[0] for layer, array in zip(layers, arrays, strict=True)}

    outputs = session.get_outputs()
    fitting = [each.name for each in outputs if len(each.shape) in (2, 3)]
    layers = fitting or [outputs[0].name]  # A file need not state its shapes.
    encoder = Encoder(embed, sample_rate, layers, layers[:1])
    if isinstance(samples, int):
        return replace(encoder, shortest=samples / sample_rate, longest=samples / sample_rate)
    return encoder


def _external_files(file: Path) -> list[Path]:
    """The files beside a graph that hold its tensors."""
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        names = {data[m.end() : m.end() + m[1][0]] for m in _EXTERNAL.finditer(data)}
    files = (file.parent / name.decode(errors="replace") for name in names)
    return [each for each in files if each.is_file()]
