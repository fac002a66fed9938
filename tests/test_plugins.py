import sys
from pathlib import Path

import jax
import pytest

from lungjax import InputError, plugins
from lungjax.losses import LOSSES
from lungjax.settings import chosen

ADDS = "from lungjax.losses import LOSSES\nLOSSES['mine'] = LOSSES.get('mine', 0) + 1\n"


@pytest.fixture(autouse=True)
def fresh(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(plugins, "_imported", [])
    monkeypatch.setattr(plugins, "_tried", set())
    monkeypatch.chdir(tmp_path)
    yield
    LOSSES.pop("mine", None)
    for name, module in list(sys.modules.items()):
        if module and str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture
def install(write, tmp_path):
    def install(**modules):
        write(tmp_path / "site/p-1.dist-info/METADATA", "Name: p\nVersion: 1\n")
        lines = [f"{name} = {name}{':add' * ('def add' in code)}" for name, code in modules.items()]
        entries = "\n".join(["[lungjax.plugins]", *lines])
        write(tmp_path / "site/p-1.dist-info/entry_points.txt", entries)
        for name, code in modules.items():
            write(tmp_path / f"site/{name}.py", code)
        sys.path.append(str(tmp_path / "site"))

    return install


@pytest.mark.parametrize("file", ["a/mine.py", "a/random.py", "a/my-code.v2.py", "pkg/__init__.py"])
def test_a_file_runs_once_and_hides_no_module(write, tmp_path, file):
    source = write(tmp_path / file, ADDS).relative_to(tmp_path)
    source = source.parent if source.stem == "__init__" else source
    plugins.import_code(source)
    plugins.import_code(tmp_path / source)
    assert LOSSES["mine"] == 1 and hasattr(sys.modules["random"], "shuffle")
    assert plugins.imported() == [str(tmp_path / source)]


def test_a_file_imports_its_neighbour_and_a_module_goes_by_name(write, tmp_path):
    write(tmp_path / "a/neighbour.py", ADDS)
    plugins.import_code(write(tmp_path / "a/first.py", "import neighbour"))
    plugins.import_code("neighbour")
    assert LOSSES["mine"] == 1 and plugins.imported()[-1] == "neighbour"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("absent.py", "no such .py file"),
        ("", "no such .py file"),
        ("absent.module", "No module named 'absent'"),
        ("wrong.py", "wrong.py, line 2"),
        ("unclosed.py", "SyntaxError"),
    ],
)
def test_a_bad_import_is_one_message(command, write, source, message):
    write(Path("wrong.py"), "\nundefined")
    write(Path("unclosed.py"), "(")
    code, out, error = command("list", f"--import={source}")
    assert (code, out, error.count("\n")) == (2, "", 1) and message in error


def test_every_command_takes_the_flag(command, capsys):
    from lungjax.cli import COMMANDS

    for name in COMMANDS:
        with pytest.raises(SystemExit):
            command(name, "--help")
        assert "--import FILE|MODULE" in capsys.readouterr().out


def test_entry_points_load_when_a_name_is_missing_and_a_broken_one_only_warns(install, capsys):
    install(a_broken="1 / 0", good="def add():\n    " + ADDS.replace("\n", "; ", 1))
    chosen("loss", LOSSES, "cross_entropy")
    assert "good" not in sys.modules
    assert chosen("loss", LOSSES, "mine") == 1
    with pytest.raises(InputError, match=r"Unknown loss 'other'.*--import"):
        chosen("loss", LOSSES, "other")
    assert capsys.readouterr().err.count("a_broken failed. ZeroDivisionError") == 1


def test_a_plugin_that_loads_while_jax_traces_keeps_plain_constants(install):
    install(constant=ADDS + "import jax.numpy as jnp\nTWO = jnp.ones(()) + 1")
    jax.eval_shape(lambda: chosen("loss", LOSSES, "mine"))
    assert float(sys.modules["constant"].TWO) == 2
