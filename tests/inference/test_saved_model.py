import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import lungjax
from lungjax import InputError


@pytest.fixture
def copy(tiny_run, tmp_path):
    return Path(shutil.copytree(tiny_run / "model", tmp_path / "model"))


def test_it_is_two_files_without_a_pickle(copy):
    assert sorted(file.name for file in copy.iterdir()) == ["model.json", "weights.safetensors"]


def test_a_newer_format_is_refused(copy):
    stored = json.loads((copy / "model.json").read_text())
    (copy / "model.json").write_text(json.dumps(stored | {"format": 99}))
    with pytest.raises(InputError, match=r"format 99.*Upgrade lungjax"):
        lungjax.load(copy)


@pytest.mark.parametrize(
    ("change", "message"), [("drop", "has no tensor"), ("cut", "has the shape")]
)
def test_wrong_weights_are_never_replaced_by_random_ones(copy, change, message):
    arrays = safetensors.numpy.load_file(copy / "weights.safetensors")
    kernel = arrays.pop("params/head/kernel")
    if change == "cut":
        arrays["params/head/kernel"] = np.zeros_like(kernel[1:])
    safetensors.numpy.save_file(arrays, copy / "weights.safetensors")
    with pytest.raises(InputError, match=message) as error:
        lungjax.load(copy)
    assert "params/head/kernel" in str(error.value)


@pytest.mark.parametrize("name", ["model.json", "weights.safetensors"])
def test_a_file_that_is_cut_off_is_named(copy, name):
    (copy / name).write_bytes((copy / name).read_bytes()[:100])
    with pytest.raises(InputError, match=name):
        lungjax.load(copy)


def test_an_unknown_name_gets_the_bundled_ones():
    with pytest.raises(InputError, match="stethonet-sprsound"):
        lungjax.load("stethonett")
