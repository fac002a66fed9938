"""Every entry of the compatibility layer's tables leads somewhere. tests/release uses them."""

import importlib
import inspect

import jax.numpy as jnp
import pytest

from lungjax.compat.modules import MOVED
from lungjax.compat.names import FORMER
from lungjax.data.batch import Batch
from lungjax.losses import LOSSES, frames


def test_a_moved_module_has_the_names_of_the_new_one():
    for old, homes in MOVED.items():
        if "onnx_" in old and not importlib.util.find_spec("onnx"):
            continue
        for home in map(importlib.import_module, homes.split()):
            own = [v for v in vars(home).values() if inspect.isfunction(v)]
            module = importlib.import_module(old)
            own = [each for each in own if each.__module__ == home.__name__]
            assert all(getattr(module, each.__name__) is each for each in own), old


def test_a_package_that_was_a_module_has_its_names_and_no_others():
    from lungjax.io.storage import read_json, records

    assert read_json is records.read_json
    with pytest.raises(ImportError):
        from lungjax.io.storage import no_such_name  # noqa: F401


@pytest.mark.parametrize("module", FORMER)
def test_each_old_name_stands_for_one_that_exists(module):
    for name, names in FORMER[module].items():
        target = getattr(importlib.import_module(module), name)
        known = {*inspect.signature(target).parameters, *dir(target)}
        assert set(names.values()) <= known
        assert not inspect.isclass(target) or set(names) <= set(dir(target))


def test_a_function_takes_its_old_arguments_from_a_registry_too():
    logits, targets = jnp.zeros((1, 1, 1)), jnp.array([[[[1.0, 0.0]]]])
    for function in (frames, LOSSES["frames"]):
        assert function(marks=logits, marked=targets) == pytest.approx(0.6931, abs=1e-4)


def test_a_batch_is_still_a_named_tuple():
    batch = Batch("x", "y", marks="z")
    assert (tuple(batch), batch[2], batch.marks) == (("x", "y", "z"), "z", "z")
    assert batch._replace(marks="new")["frame_targets"] == "new"
    assert list(batch.replace(marks=None).keys()) == ["patches", "targets"]
