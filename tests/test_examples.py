"""The docstrings' examples and the notebook, in one folder, so that they share their runs."""

import doctest
import importlib
import json
from pathlib import Path
from types import SimpleNamespace

import pytest

import lungjax
from lungjax.losses import LOSSES

ROOT = Path(__file__).parent.parent
MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("lungjax", "tfds_builders")
    for path in sorted((ROOT / package).rglob("*.py"))
    if b">>> " in path.read_bytes()
]
NOTEBOOK = json.loads((ROOT / "examples/quickstart.ipynb").read_text())
CELLS = ["".join(cell["source"]) for cell in NOTEBOOK["cells"] if cell["cell_type"] == "code"]


@pytest.fixture(autouse=True)
def shared_folder(tmp_path_factory, monkeypatch, small_corpora):
    folder = tmp_path_factory.getbasetemp() / "examples"
    folder.mkdir(exist_ok=True)
    monkeypatch.chdir(folder)
    monkeypatch.setattr("lungjax.data.dataset._demo", lambda name: small_corpora / name)
    monkeypatch.setattr("jax.clear_caches", lambda: None)


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name):
    failed, tried = doctest.testmod(importlib.import_module(name), extraglobs={"lungjax": lungjax})
    assert tried and not failed


def test_every_command_has_a_function_with_an_example():
    from lungjax.cli import COMMANDS

    for command in COMMANDS:
        name = {"sweep": "run_sweep", "list": "available"}.get(command, command)
        function = getattr(lungjax, name)
        assert (
            name in lungjax.__all__ and ">>> " in getattr(function, "__wrapped__", function).__doc__
        )


@pytest.mark.parametrize(
    ("package", "wanted"),
    [("jaxlib", "jax"), ("jax_cuda12_plugin", "jax[cuda12]"), ("libtpu", "jax[tpu]")],
)
def test_the_install_cell_upgrades_the_plugin_with_jax(monkeypatch, package, wanted):
    monkeypatch.setattr("importlib.metadata.distributions", lambda: [SimpleNamespace(name=package)])
    (code, command), names = CELLS[0].split("%pip"), {}
    exec(code, names)
    assert command.format(**names).endswith(f'./lungjax "{wanted}"')


def test_the_notebook(capsys, monkeypatch):
    monkeypatch.setitem(LOSSES, "brier", None)  # So that the notebook's is taken out again.
    names = {}
    for code in CELLS[1:]:
        exec(code, names)
    history = json.loads(Path("runs/brier/history.json").read_text())["stages"]["main"]
    assert any("brier" in name for name in history["curves"][0])
    assert names["prediction"].events and "minus plain" in capsys.readouterr().out
