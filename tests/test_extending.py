"""A user's own code works in every command, each in a new process."""

import json
import os
import runpy
import shutil
import tomllib
from pathlib import Path

import pytest

from lungjax.data import feature_cache
from lungjax.features import FRONT_ENDS
from tests.release.record import outcome

ROOT = Path(__file__).parent.parent
STOPS = """
import signal
from lungjax.io import progress
stop = lambda title, step, _: (title, step) == ("main", 20) and signal.raise_signal(signal.SIGTERM)
progress._listeners.append((None, stop))
"""


@pytest.fixture
def run(spawn, tmp_path, monkeypatch):
    """Gives a command's output and errors. It runs beside a copy of the example, and its data."""
    shutil.copytree(ROOT / "examples/ward", tmp_path / "example")
    runpy.run_path(str(tmp_path / "example/make_data.py"))["write"](tmp_path / "data")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT), str(tmp_path / "site")]))
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        process = spawn(*line.split())
        out, errors = process.communicate()
        assert process.returncode == code, errors
        return out + errors

    return run


def install(project, site):
    """What pip leaves: the package, and its entry points."""
    about = tomllib.loads((project / "pyproject.toml").read_text())
    for package in about["tool"]["setuptools"]["packages"]:
        shutil.copytree(project / package, site / package)
    (info := site / "ward-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: ward\nVersion: 1\n")
    for group, entries in about["project"]["entry-points"].items():
        lines = [f"[{group}]", *(f"{name} = {value}" for name, value in entries.items())]
        (info / "entry_points.txt").write_text("\n".join(lines))


def score(run):
    return json.loads(Path(run, "metrics.json").read_text())["results"][0]["score"]


@pytest.mark.slow
def test_an_installed_package(run, tmp_path):
    train = "--config=example/config.py --data=data --workdir=run"
    assert "--import" in run(train, code=2)
    install(tmp_path / "example", tmp_path / "site")
    Path("stops.py").write_text(STOPS)
    assert "Stopped after step 20" in run(f"{train} --import=stops.py", code=1)
    assert "resuming at step 20" in run(train) and score("run") > 90
    predict = "predict data/ward-3-diaphragm-wheeze.wav --model=run --format=csv"
    assert ",wheeze," in run(predict).splitlines()[1]
    run("evaluate run --data=data --workdir=again")
    assert score("again") == score("run")
    run("sweep --config=example/sweep.py --data=data --workdir=sweep --parallel=2")
    assert outcome("sweep/3.0/seed_0") == pytest.approx(outcome("run"), abs=1e-4)

    shutil.rmtree(tmp_path / "site")
    assert "ward: 8 recordings" in run("report run sweep")  # A report needs none of the code.
    assert "--import" in run(predict, code=2)


def test_the_example_of_the_release_with_import(run):
    shutil.copy(ROOT / "tests/release/ward.py", "mine.py")
    for file in Path("data").glob("*.wav"):
        file.rename(file.with_name(file.name.replace("-bell", "").replace("-diaphragm", "")))
    run("--config=mine.py --data=data --workdir=run")
    assert score("run") > 90
    predict = "predict data/ward-3-wheeze.wav --model=run --format=csv"
    assert "--import" in run(predict, code=2)
    assert ",wheeze," in run(f"{predict} --import=mine.py").splitlines()[1]
    assert "ward" in run("evaluate run --data=data --import=mine.py")
    assert "lungjax train --config=mine.py --data=PATH" in run("report run --import=mine.py")


def test_a_front_end_that_is_edited_in_a_notebook_gets_new_features(monkeypatch):
    keys = []
    for gain in (2, 3):
        monkeypatch.setitem(FRONT_ENDS, "mine", eval(f"lambda audio: {gain} * audio"))
        keys.append(feature_cache._code())
    assert keys[0] != keys[1]
