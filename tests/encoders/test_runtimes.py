"""Each runtime against its own library."""

import importlib.util
import json
import os
import runpy
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest

import lungjax
from lungjax import InputError
from lungjax.encoders import ENCODERS

CLOSE = dict(atol=1e-4, rtol=0)


def write_onnx(file, samples="samples", inputs=None, seed=0, **options):
    """`frames` is `[batch, frames, 8]`, and `pooled` its maximum. `time_last` is no layer."""
    graph = onnx.parser.parse_model(f"""
        <ir_version: 9, opset_import: ["": 17]>
        g (float[{inputs or f"batch, {samples}"}] x)
        => (float[batch, t, 8] frames, float[batch, 8] pooled, float[batch, 8, t] time_last) {{
            shape = Constant<value_ints = [0, 1, -1]>()
            rows = Reshape(x, shape)
            time_last = Conv<strides = [160]>(rows, kernel)
            bent = Tanh(time_last)
            frames = Transpose<perm = [0, 2, 1]>(bent)
            pooled = ReduceMax<axes = [1], keepdims = 0>(frames)
        }}""")
    kernel = np.random.default_rng(seed).normal(size=(8, 1, 400)).astype(np.float32)
    graph.graph.initializer.append(onnx.numpy_helper.from_array(kernel, "kernel"))
    onnx.save(graph, file, **options)
    return file


def test_onnx(tmp_path, frozen, sound):
    file, batch = write_onnx(tmp_path / "a.onnx"), np.stack([sound(1, 8000, k) for k in range(3)])
    frames, pooled, _ = onnxruntime.InferenceSession(file).run(None, {"x": batch})
    assert frozen(file).rate == 16000 and frozen(file, sample_rate=8000).rate == 8000
    np.testing.assert_allclose(frozen(file)(batch[1]), frames[1].mean(0), **CLOSE)
    np.testing.assert_allclose(frozen(file, layers="pooled")(batch[2]), pooled[2], **CLOSE)


def test_onnx_of_one_length_gets_windows_that_cover_the_clip(tmp_path, frozen, sound):
    file, clip = write_onnx(tmp_path / "a.onnx", samples=2000), sound(3000 / 16000, 16000)
    session = onnxruntime.InferenceSession(file)
    (both,) = session.run(["pooled"], {"x": np.stack([clip[:2000], clip[1000:]])})
    np.testing.assert_allclose(frozen(file, layers="pooled")(clip), both.mean(0), **CLOSE)
    assert frozen(file)(clip[:50]).shape == (8,)


def test_onnx_is_known_by_its_external_tensors_too(tmp_path, frozen):
    keys = []
    for seed in (0, 0, 1):
        (folder := tmp_path / str(len(keys))).mkdir()
        options = dict(save_as_external_data=True, location="tensors")
        keys.append(frozen(write_onnx(folder / "a.onnx", seed=seed, **options)).key)
    assert keys[0] == keys[1] != keys[2]


def test_bad_onnx_files(tmp_path, frozen):
    (tmp_path / "text.onnx").write_text("not a graph")
    for name, features, message in [
        (tmp_path / "absent.onnx", {}, "no such file"),
        (tmp_path / "text.onnx", {}, "text.onnx cannot be loaded"),
        (write_onnx(tmp_path / "b.onnx", inputs="b, 1, n"), {}, r"input, \[batch, samples\], but"),
        (write_onnx(tmp_path / "c.onnx"), {"layers": "time_last"}, "Choose from: frames, pooled"),
    ]:
        with pytest.raises(InputError, match=message):
            frozen(name, **features)


def test_a_missing_extra_is_named_before_any_download(tmp_path, frozen, monkeypatch):
    file = write_onnx(tmp_path / "a.onnx")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr("huggingface_hub.hf_hub_download", None)
    with pytest.raises(InputError, match=r"needs onnxruntime: pip install -e '.\[onnx\]'"):
        frozen(file)
    with pytest.raises(InputError, match=r"needs torch and transformers: .*\[transformers\]"):
        frozen("openai/whisper-tiny")


def test_a_saved_model(tiny_run, frozen, sound):
    model = lungjax.load(tiny_run)
    clip, encoder = sound(9, model.front_end.rate), frozen(tiny_run)
    np.testing.assert_allclose(encoder(clip), model.embed(clip, encoder.rate), **CLOSE)
    assert encoder.source.trained_on == model.origin.trained_on


def test_an_inner_layer_of_a_saved_model(frozen, sound):
    model, clip = lungjax.load("stethonet-v2"), sound(3)
    logits = model.apply(model.weights, model.patches(clip, 4000)).logits["main"]
    found = frozen("stethonet-v2", layers="head", pooling="max")(clip)
    np.testing.assert_allclose(found, logits.max(0), **CLOSE)


def test_a_config_without_pretrained_weights_is_no_encoder(frozen):
    with pytest.raises(InputError, match="cannot be an encoder before it is trained"):
        frozen("cnn6")


def library(folder, clip, **options):
    """The hidden states of Transformers' own classes, with `last_hidden_state` as the last."""
    import torch
    import transformers

    model = transformers.AutoModel.from_pretrained(folder, use_kernels=False).eval()
    extractor = transformers.AutoFeatureExtractor.from_pretrained(folder)
    inputs = extractor(clip, sampling_rate=16000, return_tensors="pt", **options)
    model = model.get_encoder() if model.config.is_encoder_decoder else model
    if options:  # A Whisper that is built for clips of this length.
        frames, state = options["max_length"] // 320, model.state_dict()
        model.config.max_source_positions = frames
        model = type(model)(model.config).eval()
        table = "embed_positions.weight"
        model.load_state_dict(state | {table: state[table][:frames]})
    with torch.no_grad():
        found = model(**inputs, output_hidden_states=True)
    return [x[0].numpy() for x in (*found.hidden_states[:-1], found.last_hidden_state)]


def small_model(kind, folder):
    transformers = pytest.importorskip("transformers")
    blocks = dict(hidden_size=16, num_hidden_layers=3, num_attention_heads=2, intermediate_size=8)
    sizes = {
        "Wav2Vec2": blocks | dict(conv_dim=(8,) * 7, num_conv_pos_embedding_groups=2),
        "AST": blocks,
        "Whisper": dict(d_model=12, encoder_layers=3, decoder_layers=1, encoder_ffn_dim=8),
    }
    config = getattr(transformers, f"{kind}Config")(**sizes[kind], initializer_range=0.2)
    getattr(transformers, f"{kind}Model")(config).save_pretrained(folder)
    getattr(transformers, f"{kind}FeatureExtractor")().save_pretrained(folder)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "pad"),
    [
        *[("Wav2Vec2", True), ("AST", True), ("Whisper", True), ("Whisper", False)],
        *[("facebook/wav2vec2-base-960h", True)],
        *[("openai/whisper-tiny", True), ("openai/whisper-tiny", False)],
    ],
)
def test_transformers(name, pad, tmp_path, frozen, sound):
    pytest.importorskip("transformers")
    if "/" in name and os.environ.get("LUNGJAX_NETWORK_TESTS") != "1":
        pytest.skip("downloads 530 MB: set LUNGJAX_NETWORK_TESTS=1")
    source, clip = name if "/" in name else small_model(name, tmp_path), sound(1.234, 16000)
    frames = 62 if "whisper" in name.lower() else None  # Of 20 ms each.
    states = library(source, clip, **{} if pad else {"max_length": 62 * 320})
    means = [state[:frames].mean(0) for state in states]
    np.testing.assert_allclose(frozen(source, pad=pad)(clip), means[-1], **CLOSE)
    early = frozen(source, pad=pad, layers=(2, 0))
    early(sound(0.5, 16000))  # Another length must leave no trace.
    np.testing.assert_allclose(early(clip), np.concatenate([means[2], means[0]]), **CLOSE)


@pytest.mark.slow
def test_transformers_runs_no_code_of_a_folder_and_makes_up_no_weights(tmp_path, frozen):
    folder = small_model("Wav2Vec2", tmp_path)
    config = json.loads((folder / "config.json").read_text())
    (folder / "own.py").write_text(f"open({str(folder / 'ran')!r}, 'w')")
    config["auto_map"] = {"AutoConfig": "own.Config", "AutoModel": "own.Model"}
    (folder / "config.json").write_text(json.dumps(config))
    assert frozen(folder).size == 16
    for changes, message in [
        ({"model_type": "own"}, "no code is run"),
        ({"num_hidden_layers": 4}, "lacks 16 tensors"),
    ]:
        (folder / "config.json").write_text(json.dumps(config | changes))
        with pytest.raises(InputError, match=message):
            frozen(folder)
    (folder / "model.safetensors").rename(folder / "pytorch_model.bin")
    with pytest.raises(InputError, match=r"lacks model\.safetensors"):
        frozen(folder)
    assert not (folder / "ran").exists()


@pytest.mark.slow
@pytest.mark.skipif("LUNGJAX_YAMNET" not in os.environ, reason="LUNGJAX_YAMNET names no weights")
@pytest.mark.filterwarnings("ignore:.*experimental_preserve_all_tensors")
def test_the_yamnet_example(frozen, sound, monkeypatch):
    from ai_edge_litert.interpreter import Interpreter

    monkeypatch.setitem(ENCODERS, "yamnet", None)
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/yamnet.py"))
    weights, clip = os.environ["LUNGJAX_YAMNET"], np.sin(np.arange(15600) * 0.2).astype("f") / 4
    interpreter = Interpreter(weights, experimental_preserve_all_tensors=True)
    interpreter.allocate_tensors()
    interpreter.set_tensor(0, example["log_mel_patches"](clip))
    interpreter.invoke()
    assert interpreter.get_tensor(93).argmax() == 495  # AudioSet's "Sine wave".
    (about,) = (
        t
        for t in interpreter.get_tensor_details()
        if "layer11/conv/Conv2D" in t["name"][-19:] and t["shape"][1:3].tolist() == [12, 8]
    )
    scale, zero = about["quantization"]
    expected = scale * (interpreter.get_tensor(about["index"]).mean((0, 1, 2)) - zero)
    np.testing.assert_allclose(
        frozen("yamnet", weights=weights, layers=11)(clip), expected, **CLOSE
    )
