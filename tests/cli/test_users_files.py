"""Every command that writes is aimed at a user's files. They are found in the parser."""

import csv
import hashlib
import shutil

import pytest

import lungjax
from lungjax import cli

OUTPUTS = {"out", "workdir", "plot", "clips"}
INPUTS = {"config", "data", "imports", "model"}
SLOW = {"train", "sweep", "export", "calibrate"}


def commands():
    (action,) = cli.make_parser()._subparsers._group_actions
    return action.choices


def writes(action):
    """Any option that takes a path is an output, unless it is known to be an input."""
    metavar = str(action.metavar)
    is_path = metavar in ("PATH", "DIR", "FILE") or metavar.rpartition(".")[2].islower()
    is_path = is_path and action.metavar and action.dest not in INPUTS
    return action.option_strings and (action.dest in OUTPUTS or is_path)


WRITERS = [
    pytest.param(name, action.option_strings[0], marks=[pytest.mark.slow] * (name in SLOW))
    for name, parser in commands().items()
    for action in filter(writes, parser._actions)
]


@pytest.fixture
def home(tmp_path, tiny_run, write, monkeypatch):
    """A folder with a user's recordings in class folders, other files of theirs, and a run."""
    home = tmp_path / "home"
    rows = ["file,label,patient"]
    for k, label in enumerate(["normal", "normal", "wheeze"]):
        write(home / "sounds" / label / f"{k}.wav", seed=k)
        rows.append(f"sounds/{label}/{k}.wav,{label},{k}")
    write(home / "labels.csv", "\n".join(rows))
    for name in ("report.html", "task.json", "0.png", "mine.onnx", "mine.pdf"):
        write(home / "sounds" / name, f"My own {name}")
    shutil.copytree(tiny_run, home / "run")
    monkeypatch.chdir(tmp_path)
    return home


@pytest.fixture
def line(home, tmp_path, tiny_run, tiny_config, small_corpora, write):
    """Gives a command's words, with `flag` aimed at `target`. Inputs go by their names."""
    plan = f"lungjax.sweep(config={str(tiny_config)!r}, grid={{'steps': [2]}}, seeds=[0])"
    sweep = write(tmp_path / "plan.py", f"import lungjax\ndef get_config(): return {plan}")
    usual = {"config": tiny_config, "data": small_corpora, "out": "items.csv"}
    usual |= {"sounds": home / "sounds/normal/0.wav", "model": home / "run"}
    special = {
        "sweep": {"config": sweep},
        "calibrate": {"data": home / "labels.csv", "model": "stethonet"},
        "predict": {"out": None},
        "embed": {"data": None},
    }

    def line(name, flag, target):
        words, values = [name], usual | special.get(name, {})
        for action in commands()[name]._actions:
            if not action.option_strings:
                is_table = "csv" in str(action.metavar) or "TABLE" in str(action.metavar)
                other = tiny_run / "predictions.csv" if is_table else home / "run"
                words.append(values.get(action.dest, other))
            elif values.get(action.dest) and action.option_strings[0] != flag:
                words.append(f"{action.option_strings[0]}={values[action.dest]}")
        return [*words, f"{flag}={target}"]

    return line


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and not file.is_symlink())
    return {file: hashlib.sha256(file.read_bytes()).digest() for file in files}


def labels(data):
    [found] = lungjax.audit(data)
    return found.total, found.splits


@pytest.mark.parametrize(("name", "flag"), WRITERS)
def test_no_command_loses_a_byte_or_changes_the_labels(name, flag, home, line, command, tmp_path):
    run, recording = home / "run", home / "sounds/normal/0.wav"
    (tmp_path / "link.csv").symlink_to(run / "predictions.csv")
    (tmp_path / "link.html").symlink_to(home / "sounds/report.html")
    (tmp_path / "linked").symlink_to(run)
    before, data = contents(home), [home, home / "sounds"]
    labelled = [labels(each) for each in data]
    fixed = {file: digest for file, digest in before.items() if run in file.parents}
    fixed[recording] = before[recording]
    others = [*tmp_path.glob("link.*"), tmp_path / "linked/task.json", run / "model"]
    folders = [home / "sounds", home / "sounds/new"]
    codes = set()
    # The manifest is an input of some commands, so it comes last.
    for target in [*folders, *others, *sorted(before, key=lambda file: file.name == "labels.csv")]:
        code, _, errors = command(*line(name, flag, target))
        assert code in (0, 2), errors
        codes.add(code)
        after = contents(home)
        assert set(before.values()) <= set(after.values()), target
        assert fixed.items() <= after.items(), target
        assert code or [labels(each) for each in data] == labelled, target
    assert codes == {0, 2}, f"It never wrote anything. Does `line` know its inputs? {errors}"


def test_the_parser_shows_the_commands_that_write():
    known = {("train", "--workdir"), ("predict", "--plot"), ("report", "--out")}
    assert known <= {each.values for each in WRITERS}


@pytest.mark.slow
def test_a_run_inside_its_data_resumes(tmp_path, tiny_config, command, write, monkeypatch):
    for k in range(8):
        write(tmp_path / ("normal", "wheeze")[k % 2] / f"{k}.wav", seed=k)
    monkeypatch.chdir(tmp_path)
    words = f"--config={tiny_config}", "--data=.", "--config.steps=2", "--config.split.folds=2"
    first, second = command(*words), command(*words)
    assert first[:2] == second[:2] and first[0] == 0 and "done at step 2" in second[2]
    [run] = (tmp_path / "runs").iterdir()
    assert not list(run.rglob("*.old-*"))

    rows = list(csv.reader((run / "predictions.csv").read_text().splitlines()))
    mine = write(run / "predictions.csv", "\n".join(",".join([*row, "note"]) for row in rows))
    edited = mine.read_text()
    assert command(*words)[0] == 0 and (run / "predictions.old-1.csv").read_text() == edited


@pytest.mark.slow
def test_a_run_in_a_bucket_keeps_the_users_files(bucket, tiny_config, small_corpora):
    (bucket / "run/report.html").write_text("mine")
    for embed_audio in (False, True):
        short = {"steps": 2}
        lungjax.train(
            tiny_config, bucket / "run", small_corpora, overrides=short, embed_audio=embed_audio
        )
    assert [file.read_text() for file in bucket.glob("run/*.old-*")] == ["mine"]
