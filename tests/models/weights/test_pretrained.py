import json
import os

import huggingface_hub
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from safetensors.numpy import save_file
from scipy.special import erf, softmax

from lungjax.io.errors import InputError
from lungjax.models.conv_cbam_deit import ConvCBAMDeiT
from lungjax.models.layers.transformer import VisionTransformer

BARE = dict(classes=4, convolutions=False, attention=False)
TINY = dict(image_size=8, patch_size=4, dim=8, depth=2, heads=2)
IMAGES = np.random.default_rng(0).normal(size=(2, 8, 8, 3)).astype("f")
CONFIG = dict(num_attention_heads=2, layer_norm_eps=0.1, hidden_act="gelu")


def timm_tensors():
    layers = {"patch_embed.proj": (8, 3, 4, 4), "norm": (8,), "head": (10, 8)}
    block = {"norm1": (8,), "attn.qkv": (24, 8), "attn.proj": (8, 8), "norm2": (8,)}
    block |= {"mlp.fc1": (32, 8), "mlp.fc2": (8, 32)}
    layers |= {f"blocks.{i}.{name}": shape for i in range(2) for name, shape in block.items()}
    shapes = {"cls_token": (1, 1, 8), "pos_embed": (1, 5, 8)}
    for name, shape in layers.items():
        shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    rng = np.random.default_rng(1)
    return {name: rng.normal(0, 0.5, shape).astype("f") for name, shape in shapes.items()}


def transformers_tensors():
    renames = {
        "cls_token": "embeddings.cls_token",
        "pos_embed": "embeddings.position_embeddings",
        "patch_embed.proj": "embeddings.patch_embeddings.projection",
        "blocks": "encoder.layer",
        "norm.": "layernorm.",
        "norm1": "layernorm_before",
        "norm2": "layernorm_after",
        "attn.proj": "attention.output.dense",
        "mlp.fc1": "intermediate.dense",
        "mlp.fc2": "output.dense",
    }
    tensors = {}
    for name, value in timm_tensors().items():
        for old, new in renames.items():
            name = name.replace(old, new)
        if "qkv" in name:
            for part, third in zip(("query", "key", "value"), np.split(value, 3), strict=True):
                tensors["vit." + name.replace("attn.qkv", f"attention.attention.{part}")] = third
        else:
            tensors[f"vit.{name}".replace("vit.head", "classifier")] = value
    return tensors


def numpy_vit(image, epsilon):
    """The class token of one image, computed straight from the tensors in timm's layout."""
    t = timm_tensors()

    def linear(x, name):
        return x @ t[f"{name}.weight"].T + t[f"{name}.bias"]

    def norm(x, name):
        x = (x - x.mean(1, keepdims=True)) / np.sqrt(x.var(1, keepdims=True) + epsilon)
        return x * t[f"{name}.weight"] + t[f"{name}.bias"]

    patches = [image[row : row + 4, column : column + 4] for row in (0, 4) for column in (0, 4)]
    x = np.einsum("phwc,dchw->pd", patches, t["patch_embed.proj.weight"])
    x = np.vstack([t["cls_token"][0], x + t["patch_embed.proj.bias"]]) + t["pos_embed"][0]
    for block in ("blocks.0", "blocks.1"):
        q1, q2, k1, k2, v1, v2 = np.hsplit(
            linear(norm(x, f"{block}.norm1"), f"{block}.attn.qkv"), 6
        )
        heads = [softmax(q @ k.T / 2, axis=1) @ v for q, k, v in ((q1, k1, v1), (q2, k2, v2))]
        x = x + linear(np.hstack(heads), f"{block}.attn.proj")
        y = linear(norm(x, f"{block}.norm2"), f"{block}.mlp.fc1")
        x = x + linear(y * (1 + erf(y / np.sqrt(2))) / 2, f"{block}.mlp.fc2")
    return norm(x, "norm")[0]


def write(folder, tensors, config=None):
    save_file(tensors, folder / "model.safetensors")
    if config is not None:
        (folder / "config.json").write_text(json.dumps(config))
    return folder


def start(weights, **settings):
    model = ConvCBAMDeiT(weights=str(weights), **BARE, **settings)
    shapes = jax.eval_shape(model.init, jax.random.key(0), IMAGES)
    return model, model.starting_from(jax.tree.map(lambda s: np.zeros(s.shape, "f"), shapes))


@pytest.mark.parametrize(
    ("tensors", "config", "epsilon"),
    [(timm_tensors(), None, 1e-6), (transformers_tensors(), CONFIG, 0.1)],
    ids=["timm", "transformers"],
)
def test_both_layouts_load_and_are_then_no_longer_needed(tmp_path, tensors, config, epsilon):
    model, variables = start(write(tmp_path, tensors, config), **TINY)
    for file in list(tmp_path.iterdir()):
        file.unlink()
    ours = jax.jit(model.apply)(variables, IMAGES).embeddings["embedding"]
    np.testing.assert_allclose(ours, [numpy_vit(image, epsilon) for image in IMAGES], atol=1e-4)


@pytest.mark.parametrize("dtype", [np.float16, jnp.bfloat16])
def test_half_precision_loads_as_float32(tmp_path, dtype):
    tensors = {name: value.astype(dtype) for name, value in timm_tensors().items()}
    _, variables = start(write(tmp_path, tensors), **TINY)
    assert {leaf.dtype for leaf in jax.tree.leaves(variables)} == {np.dtype("float32")}
    np.testing.assert_array_equal(
        variables["params"]["transformer"]["positions"], tensors["pos_embed"].astype("f")
    )


def test_positions_are_resized_to_the_image(tmp_path):
    tensors = timm_tensors()
    _, variables = start(write(tmp_path, tensors), **TINY | dict(image_size=4))
    token, *grid = tensors["pos_embed"][0]
    positions = variables["params"]["transformer"]["positions"]
    np.testing.assert_allclose(positions, [[token, np.mean(grid, axis=0)]], atol=1e-6)


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"blocks.1.norm2.bias": None}, {}, "lacks the tensor blocks.1.norm2.bias"),
        (
            {"blocks.0.mlp.fc1.weight": (8, 32)},
            {},
            r"fc1.weight has shape \[8, 32\], not \[32, 8\]",
        ),
        ({"pos_embed": (1, 6, 8)}, {}, r"pos_embed has shape \[1, 6, 8\]"),
        ({"blocks.0.ls1.gamma": (8,)}, {}, "no place for, such as blocks.0.ls1.gamma"),
        ({}, dict(depth=1), "no place for, such as blocks.1"),
        ({}, dict(depth=3), "lacks the tensor blocks.2"),
        ({}, dict(dim=16), "dim and patch_size must be the checkpoint's"),
        ({}, dict(patch_size=2), r"patch_embed.proj.weight has shape \[8, 3, 4, 4\]"),
    ],
)
def test_tensors_of_another_transformer_are_refused(tmp_path, change, settings, message):
    tensors = {name: value for name, value in timm_tensors().items() if name not in change}
    tensors |= {name: np.zeros(shape, "f") for name, shape in change.items() if shape}
    with pytest.raises(InputError, match=f"model.safetensors.*{message}"):
        start(write(tmp_path, tensors), **TINY | settings)


@pytest.mark.parametrize(
    ("tensors", "config", "message"),
    [
        (transformers_tensors, CONFIG | dict(num_attention_heads=4), "has 4 heads"),
        (transformers_tensors, CONFIG | dict(hidden_act="relu"), "activation is relu"),
        (transformers_tensors, None, "cannot be read"),
        (transformers_tensors, [], "cannot be read"),
        (timm_tensors, dict(architecture="deit_small_patch16_224"), "has 6 heads"),
        (timm_tensors, dict(model_args=dict(num_heads=1)), "has 1 heads"),
    ],
)
def test_a_config_that_disagrees_is_refused(tmp_path, tensors, config, message):
    with pytest.raises(InputError, match=f"config.json.*{message}"):
        start(write(tmp_path, tensors(), config), **TINY)


def test_only_safetensors_are_read(tmp_path):
    (tmp_path / "pytorch_model.bin").write_bytes(b"pickle")
    for folder in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match=r"not a folder that holds model\.safetensors"):
            start(folder, **TINY)
    (tmp_path / "model.safetensors").write_bytes(b"cut short")
    with pytest.raises(InputError, match="cannot be read as safetensors"):
        start(tmp_path, **TINY)


def test_a_name_comes_from_the_hub_or_is_an_error(tmp_path, monkeypatch):
    def download(name, file):
        if name != "lab/tiny":
            raise ConnectionError("no route")
        return tmp_path / file

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", download)
    write(tmp_path, transformers_tensors(), CONFIG)
    assert start("lab/tiny", **TINY)[1]["constants"]["transformer"]["epsilon"] == np.float32(0.1)
    with pytest.raises(InputError, match=r"'lab/absent' are not a folder.*no route"):
        start("lab/absent", **TINY)


@pytest.mark.skipif(
    os.environ.get("LUNGJAX_NETWORK_TESTS") != "1",
    reason="downloads 346 MB: set LUNGJAX_NETWORK_TESTS=1",
)
@pytest.mark.parametrize("side", [224, 112])
def test_real_weights_match_transformers(side):
    torch = pytest.importorskip("torch")
    transformers = pytest.importorskip("transformers")
    name = "google/vit-base-patch16-224"
    image = np.random.default_rng(0).uniform(-1, 1, (1, side, side, 3)).astype("f")
    peer = transformers.ViTModel.from_pretrained(name, add_pooling_layer=False).eval()
    with torch.no_grad():
        pixels = torch.from_numpy(image).permute(0, 3, 1, 2)
        expected = peer(pixels, interpolate_pos_encoding=True).last_hidden_state.numpy()

    _, variables = start(name, image_size=side)
    variables = {kind: tree["transformer"] for kind, tree in variables.items()}
    with jax.default_matmul_precision("highest"):
        ours = jax.jit(VisionTransformer(768, 12, 12, 16).apply)(variables, image)
    print(f"Largest difference at {side}: {np.abs(ours - expected).max():.1e}")
    np.testing.assert_allclose(ours, expected, atol=1e-3, rtol=0)
