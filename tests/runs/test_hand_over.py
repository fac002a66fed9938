"""The commands and the Python of docs/own-data.md as they stand there, on 40 recordings."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import soundfile

import lungjax
from tfds_builders.demo import write_demo

PAGE = (Path(__file__).parents[2] / "docs/own-data.md").read_text().split("## An example")[0]
BLOCKS = re.findall(r"^```(\w*)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
LINES = [shlex.split(line) for kind, block in BLOCKS if not kind for line in block.splitlines()]


@pytest.mark.slow
def test_from_a_spreadsheet_to_an_onnx_file_with_a_chosen_sensitivity(
    command, tmp_path, monkeypatch
):
    pytest.importorskip("onnxruntime", reason="the export extra is not installed")
    monkeypatch.chdir(write_demo(tmp_path, patients=30, corpora=("manifest",)) / "manifest")
    rows = [line.split(",")[:3] for line in Path("manifest.csv").read_text().splitlines()]
    heading, *rows = [row for row in rows if row[1] != "crackle"]
    Path("manifest.csv").unlink()
    Path("labels.csv").write_text("\n".join(map(",".join, [heading, *rows[:40]])))
    soundfile.write("breath.wav", *soundfile.read(rows[40][0]))

    for words in (words for words in LINES if words[0] == "lungjax"):
        code, _, errors = command(*words[1:])
        assert code == 0, errors
    heard, before = (set(lungjax.load(m).origin.trained_on) for m in ("runs/mine", "stethonet"))
    assert len(heard - before) == 40

    (python,) = [block for kind, block in BLOCKS if kind == "python"]
    model, found = lungjax.load("screen"), []
    for file, label, _ in rows[40:]:  # Ten new patients.
        soundfile.write("breath.wav", *soundfile.read(file))
        exec(python, names := {})
        assert not names["silent"]
        assert names["abnormal"] == (model.predict("breath.wav").label == "wheeze")
        found += [names["abnormal"]] * (label == "wheeze")
    point = json.loads(names["about"]["operating_point"])
    assert (point["aim"], point["percent"]) == ("sensitivity", 90)
    assert point["sensitivity"]["low"] <= 100 * np.mean(found) <= point["sensitivity"]["high"]

    soundfile.write("breath.wav", np.zeros(8000), 4000)
    exec(python, names := {})
    assert names["silent"] and not names["abnormal"]
