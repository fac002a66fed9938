"""The README's commands and Python, as they stand there, but for few steps on small corpora."""

import csv
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

from tfds_builders.demo import write_demo

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text()
BLOCKS = re.findall(r"^```(\w*)\n(.*?)^```", README, re.DOTALL | re.MULTILINE)
LINES = [line for kind, block in BLOCKS if kind == "sh" for line in block.splitlines()]
LINES += re.findall(r"`(lungjax [^`]+)`", README)
COMMANDS = [shlex.split(part, comments=True) for line in LINES for part in line.split("&&")]
SHORT = ["--config.steps=2", "--config.validations=1"]
ONE_TRIAL = ["--only=svm-official", "--seeds=0", "--parallel=1"]


@pytest.fixture
def folder(tmp_path, monkeypatch, small_corpora):
    """Holds the files that the README takes the reader to have."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("lungjax.data.dataset._demo", lambda name: small_corpora / name)
    shutil.copytree(ROOT / "configs", "configs")
    shutil.copytree(small_corpora, "PATH")
    sounds = sorted(write_demo(tmp_path / "own", patients=4, corpora=("icbhi",)).rglob("*.wav"))
    Path("recordings").mkdir()
    shutil.copy(sounds[0], "recordings")
    shutil.copy(sounds[0], "breath.wav")
    rows = [
        f"{sound},{('normal', 'wheeze')[i % 2]},{i},{'test' if i < 4 else 'train'}"
        for i, sound in enumerate(sounds)
    ]
    Path("labels.csv").write_text("\n".join(["file,label,patient,split", *rows]))
    return tmp_path


def write_predictions():
    """Those of a model from outside that always answers normal."""
    rows = csv.DictReader(Path("items.csv").read_text().splitlines())
    lines = [f"{row['item']},normal" for row in rows if row["set"] == "test"]
    for name in ("a.csv", "b.csv"):
        Path(name).write_text("\n".join(["item,predicted", *lines]))


def test_no_code_is_left_out():
    assert {kind for kind, _ in BLOCKS} == {"sh", "python", "bibtex"}
    assert {words[0] for words in COMMANDS} == {"pip", "pytest", "python", "lungjax"}


def test_installing_is_what_ci_does_and_the_extras_are_all_there_are():
    ci = (ROOT / ".ci/run").read_text().replace(" --quiet", "").splitlines()
    ci = [shlex.split(line) for line in ci if line.startswith(("pip", "pytest"))]
    assert [words for words in COMMANDS if words[0] in ("pip", "pytest") and words not in ci] == []
    table = README.split("[EXTRA]")[1].split("\n\n")[0]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert set(re.findall(r"`(\w+)`", table)) == set(project["optional-dependencies"])


@pytest.mark.slow
def test_the_python(folder, capsys):
    (code,) = [block for kind, block in BLOCKS if kind == "python"]
    exec(code, names := {})
    assert names["found"].label in names["found"].probabilities
    assert (folder / "pictures/breath.png").exists()
    assert 0 <= float(capsys.readouterr().out.splitlines()[-1]) <= 100


@pytest.mark.slow
def test_the_commands(folder, command):
    printed = {}
    for words in (words for words in COMMANDS if words[0] in ("python", "lungjax")):
        assert words[0] == "lungjax" or words[1] == "run.py"
        arguments = words[1 if words[0] == "lungjax" else 2 :]
        name = "train" if arguments[0].startswith("--") else arguments[0]
        if name == "score":
            write_predictions()
        less = {"train": SHORT, "sweep": SHORT + ONE_TRIAL}.get(name, [])
        code, printed[name], errors = command(*arguments, *less)
        assert code == 0, f"{shlex.join(words)}\n{errors}"
    assert (folder / "listen.html").exists()
    assert all("Score" in printed[name] for name in ("train", "sweep", "score"))
    assert "50.0" in printed["score"] and "seed" in printed["compare"]
