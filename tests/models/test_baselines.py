"""CNN6, RespireNet and AST, and their pretrained weights."""

import os

import jax
import numpy as np
import pytest
from matplotlib import colormaps

from lungjax.io.errors import InputError
from lungjax.models.ast import AST
from lungjax.models.cnn6 import CNN6
from lungjax.models.resnet import ResNet, load_resnet
from lungjax.models.respirenet import RespireNet, coloured, without_blank_bands
from tests.models.weights.test_pretrained import CONFIG, timm_tensors, transformers_tensors, write

TINY = dict(dim=8, depth=2, heads=2, patch_size=4, stride=3)
network = pytest.mark.skipif(
    os.environ.get("LUNGJAX_NETWORK_TESTS") != "1",
    reason="downloads weights: set LUNGJAX_NETWORK_TESTS=1",
)


def zeros(model, x):
    shapes = jax.eval_shape(model.init, jax.random.key(0), x)
    return jax.tree.map(lambda s: np.zeros(s.shape, "f"), shapes)


def test_sizes_are_the_published_ones(summary):
    assert round(summary(CNN6(classes=4), 64, 250, 1).count / 1e6, 1) == 4.3
    resnet = summary(RespireNet(classes=4), 64, 250, 1).params["resnet"]
    assert sum(x.size for x in jax.tree.leaves(resnet)) == 21_797_672 - 513_000  # Less its `fc`.
    positions = summary(AST(classes=4), 128, 798, 1).params["transformer"]["positions"]
    assert positions.shape == (1, 2 + 12 * 79, 768)


def test_respirenets_picture_spans_magma_and_loses_its_blank_top():
    decibels = np.array([[0, -40], [-20, -60], [-80, -90], [-95, -100]], "f")
    magma = colormaps["magma"](np.arange(256))[:, :3]
    picture = coloured(decibels + 7)
    np.testing.assert_allclose(picture, magma[[[255, 127], [191, 63], [0, 0], [0, 0]]], atol=1e-6)
    blend = np.array([[1, 0], [0.75, 0.25], [0.25, 0.75], [0, 1]])
    stretched = np.einsum("nb,bfc->nfc", blend, picture[:2])
    np.testing.assert_allclose(without_blank_bands(picture), stretched, atol=1e-6)
    np.testing.assert_allclose(without_blank_bands(picture[::-1]), picture[::-1], atol=1e-6)


def test_a_resnet_takes_timms_tensors_and_refuses_others(tmp_path):
    rng = np.random.default_rng(0)
    shapes = {"conv1.weight": (4, 3, 7, 7), "fc.weight": (9, 4), "bn1.num_batches_tracked": ()}
    shapes |= {f"layer1.0.conv{i}.weight": (4, 4, 3, 3) for i in (1, 2)}
    for norm in ("bn1", "layer1.0.bn1", "layer1.0.bn2"):
        shapes |= {f"{norm}.{n}": (4,) for n in ("weight", "bias", "running_mean", "running_var")}
    tensors = {name: np.array(rng.normal(size=shape), "f") for name, shape in shapes.items()}

    def load(tensors, **settings):
        like = zeros(ResNet(**dict(blocks=(1,), features=4) | settings), np.zeros((1, 8, 8, 3)))
        return load_resnet(str(write(tmp_path, tensors)), like)

    loaded = load(tensors)
    assert loaded["params"]["conv1"]["kernel"][5, 6, 2, 1] == tensors["conv1.weight"][1, 2, 5, 6]
    variance = loaded["batch_stats"]["layer1_0"]["bn2"]["var"]
    np.testing.assert_array_equal(variance, tensors["layer1.0.bn2.running_var"])
    with pytest.raises(InputError, match=r"lacks the tensor layer1\.1\."):
        load(tensors, blocks=(2,))
    with pytest.raises(InputError, match=r"has shape \[4\], not \[8\]"):
        load(tensors, features=8)
    with pytest.raises(InputError, match=r"no place for, such as layer2\.0"):
        load(tensors | {"layer2.0.conv1.weight": np.zeros(1, "f")})


@pytest.mark.parametrize(
    ("tensors", "config"), [(timm_tensors, None), (transformers_tensors, CONFIG)]
)
def test_an_image_transformer_is_adapted_to_a_spectrogram(tmp_path, tensors, config):
    model = AST(classes=2, weights=str(write(tmp_path, tensors(), config)), **TINY | dict(depth=1))
    ours = model.starting_from(zeros(model, np.zeros((1, 4, 13, 1))))["params"]["transformer"]
    image = timm_tensors()
    kernel = image["patch_embed.proj.weight"].sum(axis=1).reshape(8, 16).T
    np.testing.assert_allclose(ours["patches"]["kernel"], kernel, atol=1e-6)
    np.testing.assert_array_equal(ours["distillation_token"], image["cls_token"])
    first, _, _, a, b = image["pos_embed"][0]  # One row of the two is cut, and widened to four.
    expected = [first, first, a, 0.75 * a + 0.25 * b, 0.25 * a + 0.75 * b, b]
    np.testing.assert_allclose(ours["positions"][0], expected, atol=1e-6)


def test_an_ast_keeps_the_middle_of_its_positions(tmp_path):
    tensors = {
        n.replace("vit.", "audio_spectrogram_transformer."): v
        for n, v in transformers_tensors().items()
    }
    prefix = "audio_spectrogram_transformer.embeddings."
    tensors[prefix + "distillation_token"] = np.ones((1, 1, 8), "f")
    tensors[prefix + "patch_embeddings.projection.weight"] = np.ones((8, 1, 4, 4), "f")
    tensors[prefix + "position_embeddings"] = np.arange(12, dtype="f").repeat(8).reshape(1, 12, 8)
    config = CONFIG | dict(num_mel_bins=7, max_length=16, frequency_stride=3, time_stride=3)
    model = AST(classes=2, weights=str(write(tmp_path, tensors, config)), **TINY)
    ours = model.starting_from(zeros(model, np.zeros((1, 7, 10, 1))))["params"]["transformer"]
    assert ours["positions"][0, :, 0].tolist() == [0, 1, 3, 4, 5, 8, 9, 10]


def test_an_ast_exchanges_tokens_with_the_partner(random_variables):
    model = AST(classes=2, weights="", **TINY)
    x = np.random.default_rng(0).normal(size=(2, 7, 10, 1)).astype("f")[[0, 1, 0, 0, 0]]
    mixing = dict(partner=np.array([0, 1, 1, 1, 1]), own_share=np.array([1, 1, 1, 0, 0.5]))
    apply = jax.jit(lambda v: model.apply(v, x, True, rngs=jax.random.key(0), **mixing))
    first, second, kept, taken, half = apply(random_variables(model, x)).embeddings["embedding"]
    np.testing.assert_allclose([kept, taken], [first, second], atol=1e-5)
    assert min(abs(half - first).max(), abs(half - second).max()) > 1e-3


@network
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("resnet18", dict(blocks=(2, 2, 2, 2))),
        ("resnet50", dict(blocks=(3, 4, 6, 3), bottleneck=True)),
    ],
)
def test_resnet_matches_timm(name, settings):
    torch = pytest.importorskip("torch")
    timm = pytest.importorskip("timm")
    x = np.random.default_rng(0).normal(size=(2, 64, 125, 3)).astype("f")
    peer = timm.create_model(f"{name}.a1_in1k", pretrained=True, num_classes=0).eval()
    with torch.no_grad():
        expected = peer(torch.from_numpy(x).permute(0, 3, 1, 2)).numpy()
    model = ResNet(**settings)
    ours = jax.jit(model.apply)(load_resnet(f"timm/{name}.a1_in1k", zeros(model, x)), x)
    print(f"Largest difference: {np.abs(ours - expected).max():.1e}")
    assert expected.std() > 0.01
    np.testing.assert_allclose(ours, expected, atol=1e-3, rtol=0)


def test_ast_matches_transformers_with_the_same_random_weights(tmp_path):
    torch = pytest.importorskip("torch")
    transformers = pytest.importorskip("transformers")
    torch.manual_seed(0)
    sizes = dict(hidden_size=96, intermediate_size=384, num_hidden_layers=3, num_attention_heads=4)
    peer = transformers.ASTForAudioClassification(transformers.ASTConfig(max_length=98, **sizes))
    with torch.no_grad():
        for parameter in peer.parameters():
            parameter.add_(0.1 * torch.randn_like(parameter))
        peer.save_pretrained(tmp_path)
        x = np.random.default_rng(0).normal(size=(2, 128, 98, 1)).astype("f")
        encoder = peer.eval().audio_spectrogram_transformer
        expected = encoder(torch.from_numpy(x[..., 0]).mT).pooler_output.numpy()
    model = AST(classes=2, dim=96, depth=3, heads=4, weights=str(tmp_path))
    ours = jax.jit(model.apply)(model.starting_from(zeros(model, x)), x).embeddings["embedding"]
    print(f"Largest difference: {np.abs(ours - expected).max():.1e}")
    np.testing.assert_allclose(ours, expected, atol=1e-3, rtol=0)
