"""A trained model as one ONNX file, which is kept only if it predicts as the model does."""

import dataclasses
import importlib.util
import json
from pathlib import Path

import numpy as np

import lungjax
from lungjax import audio
from lungjax.inference.classifier import Classifier
from lungjax.inference.saved_model import load
from lungjax.io import outputs
from lungjax.io.errors import InputError
from lungjax.io.storage.urls import locate
from lungjax.settings import require
from lungjax.tasks import Task
from tfds_builders.demo import sounds as demo_sounds

EXTRA = ("jax2onnx", "onnx", "onnxruntime")
TOLERANCE = 1e-3
NOTICE = "A research tool, not a medical device. Its predictions are not a diagnosis."
REFUSAL = "This model cannot be exported"


def export(model: Classifier | str | Path, path: str | Path, task: str = "") -> float:
    """Writes a model as an ONNX file, from `waveform` `[samples]` to `probabilities` `[classes]`.

    The output `silent` says that the waveform holds no signal. If `calibrate` has given the model
    a threshold, the output `abnormal` says whether the sound reaches it.

    Args:
        model: What `load` takes or returns.
        path: The `.onnx` file.
        task: One of the model's tasks; by default the first.

    Returns:
        The most that a probability differed from `predict`'s, on synthetic clips.

    Example:
        >>> short = {"steps": 20, "model.features": 64}
        >>> run = lungjax.train("svm", "runs/svm", overrides=short)
        >>> lungjax.export("runs/svm", "svm.onnx") < 1e-3
        True
    """
    classifier, path = model if isinstance(model, Classifier) else load(model), locate(path)
    asked = classifier.task_named(task)
    require(path.suffix.lower() == ".onnx", f"{path}: the file's name must end in .onnx.")
    outputs.check([path], "export")
    require(
        not classifier.task.segmented,
        f"{REFUSAL}: it first cuts a recording into segments, a step that has no ONNX form.",
    )
    require(
        not classifier.front_end.encoder,
        f"{REFUSAL}: it is a probe, and its encoder runs outside of the model. Use `lungjax "
        "predict` with it, or export a fine-tuned model.",
    )
    missing = [name for name in EXTRA if not importlib.util.find_spec(name)]
    require(not missing, f"Export needs {', '.join(missing)}: pip install -e '.[export]'.")
    try:
        content = _serialised(classifier, asked)
        difference = _difference(content, classifier, asked)
    except Exception as error:  # The converter and the runtime raise errors of every kind.
        cause = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise InputError(f"{REFUSAL}: {cause}.") from error
    require(
        difference <= TOLERANCE,
        f"{REFUSAL}: under ONNX Runtime its probabilities are off by {difference:.2g}, "
        f"and {TOLERANCE:g} is allowed.",
    )
    outputs.write(path, content, "export")
    return difference


def _serialised(classifier: Classifier, task: Task) -> bytes:
    import onnx

    from lungjax.export.convert import OPSET
    from lungjax.export.model import build_graph

    model = onnx.helper.make_model_gen_version(
        build_graph(classifier, task),
        opset_imports=[onnx.helper.make_opsetid("", OPSET)],
        producer_name="lungjax",
        producer_version=lungjax.__version__,
        doc_string=NOTICE,
    )
    metadata = {
        "task": task.name,
        "classes": json.dumps(task.classes),
        "sample_rate": str(classifier.front_end.rate),
        "synthetic": json.dumps(classifier.origin.synthetic),
        "notice": NOTICE,
    }
    if point := classifier.operating_points.get(task.name):
        metadata |= {
            "threshold": repr(point.threshold),
            "abnormal_classes": json.dumps([task.classes[k] for k in task.abnormal]),
            "operating_point": json.dumps(dataclasses.asdict(point)),
        }
    if any(output.name == "marks" for output in model.graph.output):
        labels = getattr(classifier.network.model, "frame_labels", classifier.task.frame_labels)
        metadata |= {
            "marks": json.dumps(list(labels)),
            "hop": str(classifier.front_end.features["hop"]),
            "thresholds": json.dumps(classifier.thresholds),
        }
    onnx.helper.set_model_props(model, metadata)
    onnx.checker.check_model(model)
    return model.SerializeToString()


def _difference(content: bytes, classifier: Classifier, task: Task) -> float:
    """Compares on a clip that must be filled, and on one of several patches."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4  # Errors are raised as well as logged.
    session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    rate, least = classifier.front_end.rate, classifier.front_end.least_samples
    sound = _test_sound(rate)
    classifier = dataclasses.replace(classifier, hook_model=None)  # The file rejects nothing.
    differences = []
    for clip in (sound[rate : rate + least // 2], audio.repeat(sound, 2 * least)):
        (theirs,) = session.run(["probabilities"], {"waveform": clip})
        ours = classifier.predict(clip, rate, task=task.name).probabilities
        differences.append(np.abs(theirs - list(ours.values())))
    return float(np.max(differences))


def _test_sound(rate: int) -> np.ndarray:
    """Ten seconds of synthetic breathing, with a wheeze and with crackles."""
    rng = np.random.default_rng(0)
    breaths = demo_sounds.draw_breaths(rng, [(), ("wheeze",), ("fine",)])
    sound = demo_sounds.breathe(rng, demo_sounds.draw_chest(rng, "healthy"), breaths, 10.0)
    return demo_sounds.record(rng, sound, demo_sounds.Device(rate, 60, 1800)).astype(np.float32)
