"""BEATs against SpeechBrain's, from random checkpoints in the published format."""

import importlib.util
import json
import os
import shutil
import sys
import types
import warnings

import jax
import numpy as np
import pytest
from safetensors.numpy import save_file

import lungjax
from lungjax import features
from lungjax.io.errors import InputError
from lungjax.models.beats import BEATs

FULL = dict(
    input_patch_size=16,
    embed_dim=512,
    conv_bias=False,
    encoder_layers=12,
    encoder_embed_dim=768,
    encoder_ffn_embed_dim=3072,
    encoder_attention_heads=12,
    conv_pos=128,
    conv_pos_groups=16,
    num_buckets=320,
    max_distance=800,
    activation_fn="gelu",
    layer_norm_first=False,
    deep_norm=True,
    relative_position_embedding=True,
    gru_rel_pos=True,
)
# Its 48 tokens reach past `max_distance`, so that every kind of bucket is used.
SMALL = FULL | dict(
    embed_dim=16,
    encoder_layers=2,
    encoder_embed_dim=24,
    encoder_ffn_embed_dim=40,
    encoder_attention_heads=3,
    conv_pos=8,
    conv_pos_groups=4,
    num_buckets=16,
    max_distance=30,
)
PLAIN = SMALL | dict(
    embed_dim=24,
    conv_bias=True,
    conv_pos=5,
    deep_norm=False,
    relative_position_embedding=False,
    gru_rel_pos=False,
)
STORED = [
    *(0.4489, 3.0384, 0.792, 1.2382, -0.2409, 0.465),
    *(1.2269, -0.1909, 0.0378, 0.7829, -0.0413, -0.4916),
]
"""What SpeechBrain 1.1.2 gives for `SMALL` at `PLACES`. The comparison below checks these too."""
PLACES = np.s_[0, ::15, ::8]


def tensors_for(cfg):
    """Every tensor of a published checkpoint, with random values."""
    rng, found = np.random.RandomState(0), {}  # NumPy keeps this generator's stream for good.
    patch, dim, hidden = (cfg[f"{n}embed_dim"] for n in ("", "encoder_", "encoder_ffn_"))
    heads, taps = cfg["encoder_attention_heads"], cfg["conv_pos"]

    def draw(*shape, deviation=0.2, mean=0.0):
        return rng.normal(mean, deviation, shape).astype("f")

    def dense(name, outputs, *inputs, bias=True):
        found[f"{name}.weight"] = draw(outputs, *inputs, deviation=np.prod(inputs) ** -0.5)
        found.update({f"{name}.bias": draw(outputs)} if bias else {})

    def norm(name, size):
        found.update({f"{name}.weight": draw(size, mean=1), f"{name}.bias": draw(size)})

    dense("patch_embedding", patch, 1, 16, 16, bias=cfg["conv_bias"])
    norm("layer_norm", patch)
    if patch != dim:
        dense("post_extract_proj", dim, patch)
    found["encoder.pos_conv.0.weight_g"] = draw(1, 1, taps, mean=2)
    found["encoder.pos_conv.0.weight_v"] = draw(dim, dim // cfg["conv_pos_groups"], taps)
    found["encoder.pos_conv.0.bias"] = draw(dim)
    norm("encoder.layer_norm", dim)
    table = draw(cfg["num_buckets"], heads, deviation=1)
    for layer in (f"encoder.layers.{i}" for i in range(cfg["encoder_layers"])):
        for part in ("q", "k", "v", "out"):
            dense(f"{layer}.self_attn.{part}_proj", dim, dim)
        if cfg["relative_position_embedding"]:
            found[f"{layer}.self_attn.relative_attention_bias.weight"] = table
        if cfg["gru_rel_pos"]:
            dense(f"{layer}.self_attn.grep_linear", 8, dim // heads)
            found[f"{layer}.self_attn.grep_a"] = draw(1, heads, 1, 1, deviation=0.5, mean=1)
        dense(f"{layer}.fc1", hidden, dim)
        dense(f"{layer}.fc2", dim, hidden)
        norm(f"{layer}.self_attn_layer_norm", dim)
        norm(f"{layer}.final_layer_norm", dim)
    return found


def folder_of(folder, cfg, tensors=None):
    folder.mkdir()
    save_file(tensors or tensors_for(cfg), folder / "model.safetensors")
    (folder / "config.json").write_text(json.dumps(cfg))
    return folder


def sounds(seconds):
    """Two rising tones in noise. The second is quiet, and ends in digital silence."""
    t = np.arange(16_000 * seconds) / 16_000
    x = np.random.RandomState(1).normal(0, 0.02, (2, len(t))) + 0.2 * np.sin(2000 * t * (1 + t))
    x[1] *= 0.01 * (t < 0.7 * seconds)
    return x.astype("f")


def loaded(weights, x, **settings):
    model = BEATs(classes=2, weights=str(weights), **settings).sized()
    shapes = jax.eval_shape(lambda: model.init(jax.random.key(0), x))
    return model, model.starting_from(jax.tree.map(lambda s: np.zeros(s.shape, "f"), shapes))


def spectra(audio):
    """By the config's own front end, without the two frames that Kaldi drops."""
    return features.stack(audio, **lungjax.load_config("beats").features)[:, :, :-2]


def our_tokens(weights, audio):
    model, variables = loaded(weights, x := spectra(audio))
    return jax.jit(lambda v: model.apply(v, x, False, method="tokens"))(variables)


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@pytest.fixture
def speechbrain(torch, monkeypatch):
    """SpeechBrain's BEATs. Without torchaudio, Transformers' copy of its filter bank stands in."""
    if not importlib.util.find_spec("speechbrain"):
        pytest.skip("needs speechbrain")
    audio = pytest.importorskip("transformers.audio_utils")

    def fbank(waveform, num_mel_bins, sample_frequency, frame_length, frame_shift):
        window, hop = (ms * sample_frequency // 1000 for ms in (frame_length, frame_shift))
        scale = dict(mel_scale="kaldi", triangularize_in_mel_space=True)
        with warnings.catch_warnings(action="ignore"):  # Of the one empty band.
            mels = audio.mel_filter_bank(257, num_mel_bins, 20, 8000, sample_frequency, **scale)
        kaldi = dict(power=2, center=False, preemphasis=0.97, remove_dc_offset=True)
        logs = dict(mel_filters=mels, mel_floor=np.finfo("f").eps, log_mel="log")
        taper = audio.window_function(window, "povey", periodic=False)
        found = audio.spectrogram(waveform[0].numpy(), taper, window, hop, 512, **kaldi, **logs)
        return torch.from_numpy(found.T.copy())

    if not importlib.util.find_spec("torchaudio"):
        stand_in = types.ModuleType("torchaudio")
        stand_in.compliance, stand_in.kaldi, stand_in.fbank = stand_in, stand_in, fbank
        for name in ("torchaudio", "torchaudio.compliance", "torchaudio.compliance.kaldi"):
            monkeypatch.setitem(sys.modules, name, stand_in)
    return importlib.import_module("speechbrain.lobes.models.beats").BEATs


def pickled(torch, file, cfg):
    tensors = {name: torch.from_numpy(x) for name, x in tensors_for(cfg).items()}
    torch.save({"cfg": cfg, "model": tensors}, file)
    return file


@pytest.mark.parametrize(
    ("cfg", "seconds"),
    [
        pytest.param(SMALL, 1, id="small"),
        pytest.param(PLAIN, 1, id="plain"),
        pytest.param(FULL, 5, id="full", marks=pytest.mark.slow),
    ],
)
def test_it_matches_speechbrain_from_the_waveform(cfg, seconds, torch, speechbrain, tmp_path):
    file, audio = pickled(torch, tmp_path / "beats.pt", cfg), sounds(seconds)
    (expected,) = speechbrain(str(file))(torch.from_numpy(audio), torch.ones(2))
    ours = our_tokens(file, audio)
    print(f"Largest difference: {np.abs(ours - expected.numpy()).max():.1e}")
    assert expected.std(dim=1).mean() > 0.05  # The tokens have not become alike.
    np.testing.assert_allclose(ours, expected, atol=1e-3, rtol=0)
    if cfg is SMALL:
        np.testing.assert_allclose(expected[PLACES].ravel(), STORED, atol=2e-4)


def test_its_gradients_match_speechbrains_in_training(torch, speechbrain, tmp_path):
    """The checkpoint is one that SpeechBrain saves, with PyTorch's newer names."""
    cfg = SMALL | dict(dropout=0.0, attention_dropout=0.0, layer_wise_gradient_decay_ratio=0.6)
    peer, audio = speechbrain(str(pickled(torch, tmp_path / "a.pt", cfg)), freeze=False), sounds(1)
    torch.save({"cfg": cfg, "model": peer.state_dict()}, tmp_path / "b.pt")
    peer.train()(torch.from_numpy(audio), torch.ones(2))[0].mean(dim=1).square().sum().backward()
    model, variables = loaded(tmp_path / "b.pt", x := spectra(audio))

    def loss(variables):
        return (model.apply(variables, x, train=True).embeddings["embedding"] ** 2).sum()

    ours, first = jax.jit(jax.grad(loss))(variables)["params"], peer.encoder.layers[0]
    for found, expected in [
        (ours["patch_norm"]["scale"], peer.layer_norm.weight),
        (ours["position_length"].T, peer.encoder.pos_conv[0].parametrizations.weight.original0),
        (ours["block_0"]["gate_scale"], first.self_attn.grep_a),
        (ours["offsets"], first.self_attn.relative_attention_bias.weight),
    ]:
        np.testing.assert_allclose(found, expected.grad, atol=1e-3 * expected.grad.abs().max())


def test_it_gives_speechbrains_stored_outputs_without_pytorch(tmp_path):
    ours = our_tokens(folder_of(tmp_path / "beats", SMALL), sounds(1))
    np.testing.assert_allclose(ours[PLACES].ravel(), STORED, atol=1e-3)


@pytest.mark.parametrize("zipped", [True, False])
def test_a_checkpoint_that_would_run_code_is_refused(zipped, torch, tmp_path, monkeypatch):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    file = tmp_path / "beats.pt"
    torch.save({"cfg": MakesFolder(), "model": {}}, file, _use_new_zipfile_serialization=zipped)
    monkeypatch.setenv("TORCH_FORCE_NO_WEIGHTS_ONLY_LOAD", "1")
    with pytest.raises(InputError, match=r"beats\.pt: .*could run code"):
        loaded(file, np.zeros((1, 16, 16, 1), "f"))
    assert not (tmp_path / "ran").exists()


def test_a_pickle_is_converted_once_whatever_its_name(torch, tmp_path, monkeypatch):
    x = np.zeros((1, 16, 16, 1), "f")
    first = loaded(pickled(torch, tmp_path / "a.pt", SMALL | {"once": 1}), x)[1]
    torch.save({"model": {}}, tmp_path / "other.pt")
    with pytest.raises(InputError, match="entries cfg"):
        loaded(tmp_path / "other.pt", x)
    monkeypatch.setitem(sys.modules, "torch", None)
    again = loaded(shutil.copy(tmp_path / "a.pt", tmp_path / "b.pt"), x)[1]
    jax.tree.map(np.testing.assert_array_equal, first, again)


@pytest.mark.parametrize(
    ("torch_there", "message"),
    [(None, "needs PyTorch, once"), (types.SimpleNamespace(__version__="2.9.1"), "2.10 or later")],
)
def test_a_pickle_needs_a_recent_pytorch(torch_there, message, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", torch_there)
    (tmp_path / "beats.pt").write_bytes(b"unread")
    with pytest.raises(InputError, match=message):
        loaded(tmp_path / "beats.pt", np.zeros((1, 16, 16, 1), "f"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (dict(encoder_ffn_embed_dim=8), r"fc1\.\w+ has shape \[40"),
        (dict(encoder_layers=1), "no place for, such as encoder.layers.1"),
        (dict(encoder_layers=3), "lacks the tensor encoder.layers.2"),
        (dict(encoder_layers="two"), "its cfg does not fit"),
        (dict(layer_norm_first=True), "layer_norm_first"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_refused(changes, message, tmp_path):
    folder = folder_of(tmp_path / "beats", SMALL | changes, tensors_for(SMALL))
    with pytest.raises(InputError, match=message):
        loaded(folder, np.zeros((1, 16, 16, 1), "f"))


def test_the_checkpoint_gives_the_rates_that_the_config_leaves_open(tmp_path):
    folder = folder_of(tmp_path / "beats", SMALL | dict(dropout=0.3, encoder_layerdrop=0.05))
    model, variables = loaded(folder, np.zeros((1, 16, 16, 1), "f"), dropout=0.0, blocks=1)
    assert (model.dropout, model.block_dropout, model.depth) == (0, 0.05, 2)
    assert [name for name in variables["params"] if "block" in name] == ["block_0"]


def test_a_missing_checkpoint_is_named_before_any_work(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, _, err = command("--config=beats", "--config.model.weights=BEATs_iter3_plus_AS2M.pt")
    assert code == 2 and "BEATs_iter3_plus_AS2M.pt: no such file" in err
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_trained_model_does_without_its_checkpoint(small_corpora, tmp_path):
    folder = folder_of(tmp_path / "beats", SMALL)
    short = {"steps": 2, "batch_size": 4, "validations": 1}
    overrides = short | {"model.weights": str(folder), "patches.frames": 32, "patches.repeat_to": 0}
    run = lungjax.train("beats_pafa", tmp_path / "a", small_corpora, overrides=overrides)
    shutil.rmtree(folder)
    assert lungjax.evaluate(tmp_path / "a", small_corpora)["results"] == run["results"]
    overrides = short | {"init_from": str(tmp_path / "a"), "task": "icbhi/1-2"}
    lungjax.train("finetune", tmp_path / "b", small_corpora, overrides=overrides)
    before, after = (lungjax.load(tmp_path / name).network.weights for name in "ab")
    np.testing.assert_allclose(after["params/offsets"], before["params/offsets"], atol=0.01)
