import dataclasses
import json

import jax
import numpy as np
import pytest
import scipy.signal

from lungjax import devices
from lungjax.calibration.operating_point import OperatingPoint
from lungjax.calibration.pooling import Calibration
from lungjax.cli import main
from lungjax.config import Patches, Split
from lungjax.config_files import load_config, resolve
from lungjax.data.clips import Clips
from lungjax.data.front_end import FrontEnd
from lungjax.data.patches import Scale
from lungjax.export.onnx_file import export
from lungjax.inference.classifier import Classifier, Origin
from lungjax.inference.detection import timelines
from lungjax.inference.network import Network, build_model
from lungjax.inference.saved_model import save
from lungjax.io.errors import InputError
from lungjax.tasks import get_task

onnxruntime = pytest.importorskip("onnxruntime", reason="the export extra is not installed")

RATE = 4_000


def sound(samples):
    """Dull noise with an offset, whose level and colour change all the time."""
    rng, time = np.random.default_rng(samples), np.arange(samples) / RATE
    noise = scipy.signal.lfilter([0.01], [1, -0.9], rng.normal(size=samples))
    tone = 0.1 * np.sin(2 * np.pi * (400 * time + 30 * np.sin(3 * time))) * (time % 1.7 < 0.6)
    return (noise * (1.1 + np.sin(5 * time)) + tone + 0.05).astype(np.float32)


def untrained(task, front_end, model):
    task, rng = get_task(task), np.random.default_rng(0)
    count = len(task.classes)
    blank = Network({}, None, build_model(model, count), tuple(range(count)), count)
    shapes = jax.eval_shape(lambda: blank.random_weights(jax.random.key(0), front_end.patch_shape))
    weights = {
        path: rng.uniform(0.7, 1.3, like.shape)
        if path.endswith(("var", "scale"))
        else rng.normal(0, np.prod(like.shape[:-1]) ** -0.5 if like.ndim > 1 else 0.1, like.shape)
        for path, like in shapes.items()
    }
    bins = (front_end.features["bands"], front_end.patch_shape[2])
    spread = front_end.patches.standardize * rng.uniform(5, 10, bins).astype(np.float32)
    network = dataclasses.replace(blank, weights=jax.tree.map(np.float32, weights))
    origin = Origin(Split(), 0, "demo", True, None, ())
    return Classifier(task, front_end, Scale(-4 * spread, 1 + spread), network, origin)


def stethonet(task):
    config = resolve(load_config("stethonet_sprsound"), "demo")
    model = untrained(task, FrontEnd(config.features, config.patches, {}), config.model)
    calibration = Calibration(
        power=16.0, slopes=(0.7, 1.2, 0.4), biases=(0.3, -0.2, 0.1, 0.5, -1.0)
    )
    return dataclasses.replace(model, calibrations={task: calibration}, thresholds={"wheeze": 0.5})


@pytest.fixture(scope="module")
def cnn():
    features = dict(name="gammatone", sample_rate=RATE, bands=19, window=128, hop=100)
    patches = Patches(frames=35, overlap=0.3, repeat_to=1.5, crop=3)
    return untrained("icbhi/1-1", FrontEnd(features, patches, {}), dict(name="c_dnn", width=0.06))


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    model, path = stethonet("sprsound/all"), tmp_path_factory.mktemp("export") / "model.onnx"
    export(model, path)
    return model, onnxruntime.InferenceSession(path)


def assert_alike(session, model, clip, task=""):
    (theirs,) = session.run(["probabilities"], {"waveform": clip})
    ours = model.predict(clip, RATE, task=task).probabilities
    assert json.loads(session.get_modelmeta().custom_metadata_map["classes"]) == list(ours)
    np.testing.assert_allclose(theirs, list(ours.values()), atol=2e-5)


@pytest.mark.parametrize("samples", [400, 8_129, 8_193, 32_000, 32_001])
def test_stethonet_answers_and_marks_as_in_jax(exported, samples):
    (model, session), clip = exported, sound(samples)
    assert_alike(session, model, clip)
    mesh = devices.make_mesh(jax.local_devices()[:1])
    outputs = model.forward(Clips.of([model.front_end(clip)]), np.arange(1), mesh)
    (line,) = timelines(outputs.patches, outputs.frame_probabilities)
    frames = -(-samples // model.front_end.features["hop"])
    np.testing.assert_allclose(session.run(None, {"waveform": clip})[1], line[:frames], atol=1e-4)


@pytest.mark.parametrize("samples", [0, 1, 9_000])
def test_silence_gets_finite_numbers(exported, samples):
    probabilities, marks, silent = exported[1].run(None, {"waveform": np.zeros(samples, "f")})
    assert silent
    assert probabilities.sum() == pytest.approx(1)
    assert np.isfinite(marks).all()


@pytest.mark.parametrize(("span", "expected"), [(0, True), (9e-5, True), (2e-4, False)])
def test_the_file_says_what_predict_calls_silence(exported, span, expected):
    clip = np.float32(0.25 + span * (np.arange(9_000) % 20 < 10))
    (silent,) = exported[1].run(["silent"], {"waveform": clip})
    assert silent == expected == (exported[0].predict(clip, RATE).reason == "silence")


def test_the_file_carries_the_threshold(cnn, tmp_path):
    clips = [sound(samples) for samples in (700, 6_000, 9_000, 40_000)]
    threshold = np.median([1 - cnn.predict(x, RATE).probabilities["normal"] for x in clips])
    point = OperatingPoint(float(threshold), "sensitivity", 90.0)
    model = dataclasses.replace(cnn, operating_points={"icbhi/1-1": point})
    export(model, tmp_path / "m.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    assert float(session.get_modelmeta().custom_metadata_map["threshold"]) == threshold
    flags = [session.run(["abnormal"], {"waveform": x})[0] for x in (*clips, 0 * clips[0])]
    assert flags == [*(model.predict(x, RATE).label != "normal" for x in clips), False]
    assert sum(flags) == 2


def test_the_file_describes_itself(exported):
    metadata = exported[1].get_modelmeta().custom_metadata_map
    assert (metadata["task"], metadata["sample_rate"]) == ("sprsound/2-2", "4000")
    assert json.loads(metadata["marks"]) == ["breath", "crackle", "wheeze"]
    assert "not a medical device" in metadata["notice"]


def test_the_other_joint_task_answers_for_a_part(tmp_path):
    model = stethonet("sounds")
    export(model, tmp_path / "m.onnx", "icbhi/1-2")
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    assert_alike(session, model, sound(32_001), "icbhi/1-2")


def test_the_command_exports_a_cnn_that_repeats_scales_crops_and_merges(cnn, tmp_path, monkeypatch):
    monkeypatch.setattr("lungjax.cli.tune_process", lambda: None)
    save(cnn, tmp_path / "model")
    out = tmp_path / "new" / "m.onnx"
    assert main(["export", str(tmp_path / "model"), f"--out={out}", "--task=icbhi/1-2"]) == 0
    session = onnxruntime.InferenceSession(out)
    assert [output.name for output in session.get_outputs()] == ["probabilities", "silent"]
    for samples in (700, 6_000, 40_000):
        assert_alike(session, cnn, sound(samples), "icbhi/1-2")


def test_a_file_that_answers_otherwise_is_not_kept(cnn, tmp_path, monkeypatch):
    (tmp_path / "m.onnx").write_text("older")
    monkeypatch.setattr("lungjax.export.model._pooled", lambda _, task, outputs: -outputs[0])
    with pytest.raises(InputError, match="probabilities are off by"):
        export(cnn, tmp_path / "m.onnx")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["older"]


def test_refusals_say_why(cnn, tmp_path, monkeypatch):
    path = tmp_path / "m.onnx"
    with pytest.raises(InputError, match="cuts a recording into segments"):
        export(dataclasses.replace(cnn, task=get_task("screening")), path)
    with pytest.raises(InputError, match=r"must end in \.onnx"):
        export(cnn, tmp_path / "recording.wav")
    with pytest.raises(InputError, match="not sounds"):
        export(cnn, path, "sounds")
    monkeypatch.setattr("lungjax.features.stack", lambda x, **_: jax.numpy.exp(1j * x)[:, None])
    # Which operation meets the complex numbers first depends on the version of JAX.
    with pytest.raises(InputError, match=r"cannot be exported: .* of complex numbers"):
        export(cnn, path)
    monkeypatch.setattr("lungjax.export.onnx_file.EXTRA", ("no_such_converter",))
    with pytest.raises(InputError, match=r"needs no_such_converter: .*\[export\]"):
        export(cnn, path)
    assert not list(tmp_path.iterdir())
