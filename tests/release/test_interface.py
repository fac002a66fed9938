"""Programs and scripts that were written for the first release find all that they use."""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest

import lungjax
from tests.release import record

RELEASED = json.loads((Path(__file__).parent / "interface.json").read_text())


def assert_takes(target, released):
    """Every call that was right is still right: by position, by name, or leaving defaults out."""
    if not released:
        return
    function = target.__init__ if inspect.isclass(target) else target
    wraps = inspect.isfunction(function) and hasattr(function, "__wrapped__")
    closure = inspect.getclosurevars(function).nonlocals if wraps else {}
    renamed, now = closure.get("names", {}), record.arguments(target)  # See compat.formerly.
    names = [each.strip("*=") for each in now]
    for position, old in enumerate(released):
        name = renamed.get(old.strip("*="), old.strip("*="))
        assert name in names, old
        if not old.startswith("*") and name not in ("parent", "name"):  # Flax puts these last.
            assert now[position].rstrip("=") == name
    required = {renamed.get(n.lstrip("*"), n.lstrip("*")) for n in released if n[-1] != "="}
    assert {each.lstrip("*") for each in now if not each.endswith("=")} <= required


@pytest.mark.parametrize("name", RELEASED["names"])
def test_names_and_arguments(name):
    assert_takes(pkgutil.resolve_name(name), RELEASED["names"][name])


@pytest.mark.parametrize("name", RELEASED["registries"])
def test_registries_and_their_settings(name):
    for key, released in RELEASED["registries"][name].items():
        assert_takes(pkgutil.resolve_name(name)[key], released)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags_and_their_choices(command):
    now = record.flags(command)
    for flag, choices in RELEASED["flags"][command].items():
        assert flag in now and (not now[flag] or set(choices) <= set(now[flag])), flag


def test_public_names_configs_and_sweeps():
    public = {name.split(":")[1] for name in RELEASED["names"] if name.startswith("lungjax:")}
    assert public <= set(lungjax.__all__)
    available = lungjax.available()
    assert all(set(RELEASED[kind]) <= set(available[kind]) for kind in ("configs", "sweeps"))
