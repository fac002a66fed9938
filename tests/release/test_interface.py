"""Programs and scripts that were written for a release find all that they use."""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest

import lungjax
from tests.release import record

RELEASES = {
    release: json.loads((Path(__file__).parent / release / "interface.json").read_text())
    for release in ("46efecb", "3aed875")
}
CORRECTED = {("lungjax:predict", "format")}  # Still CSV, but `out="a.json"` now holds JSON.


def for_each(kind):
    """Runs a test on every entry of this kind, in every release."""
    cases = [
        pytest.param(name, released, id=f"{release}-{name}")
        for release, interface in RELEASES.items()
        for name, released in interface.get(kind, {}).items()
    ]
    return pytest.mark.parametrize(("name", "released"), cases)


def new_names(target):
    """What `compat.names` turns the old names of its arguments into."""
    function = target.__init__ if inspect.isclass(target) else target
    wraps = inspect.isfunction(function) and hasattr(function, "__wrapped__")
    return inspect.getclosurevars(function).nonlocals.get("names", {}) if wraps else {}


def assert_takes(target, released):
    """Every call that was right is still right: by position, by name, or leaving defaults out."""
    if not released:
        return
    renamed, now = new_names(target), record.arguments(target)
    names = [each.strip("*=") for each in now]
    for position, old in enumerate(released):
        name = renamed.get(old.strip("*="), old.strip("*="))
        assert name in names, old
        if not old.startswith("*") and name not in ("parent", "name"):  # Flax puts these last.
            assert now[position].rstrip("=") == name
    required = {renamed.get(n.lstrip("*"), n.lstrip("*")) for n in released if n[-1] != "="}
    assert {each.lstrip("*") for each in now if not each.endswith("=")} <= required


@for_each("names")
def test_names_and_arguments(name, released):
    assert_takes(pkgutil.resolve_name(name), released)
    module, _, attribute = name.partition(":")
    assert module != "lungjax" or attribute in lungjax.__all__


@for_each("defaults")
def test_defaults(name, released):
    target = pkgutil.resolve_name(name)
    now, renamed = record.defaults(target), new_names(target)
    kept = {old: value for old, value in released.items() if (name, old) not in CORRECTED}
    assert {old: now.get(renamed.get(old, old)) for old in kept} == kept


@for_each("registries")
def test_registries_and_their_settings(name, released):
    for key, arguments in released.items():
        assert_takes(pkgutil.resolve_name(name)[key], arguments)


@for_each("flags")
def test_flags_and_their_choices(name, released):
    now = record.flags(name)
    for flag, choices in released.items():
        assert flag in now and (not now[flag] or set(choices) <= set(now[flag])), flag


@pytest.mark.parametrize("release", RELEASES)
def test_all_that_could_be_named_still_can(release):
    interface, available = RELEASES[release], lungjax.available()
    listed = {kind: interface[kind] for kind in ("configs", "sweeps")}
    for kind, names in (listed | interface.get("available", {})).items():
        assert set(names) <= set(available[kind]), kind
