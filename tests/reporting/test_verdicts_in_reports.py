import csv
import dataclasses
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import lungjax
from lungjax.evaluation.studies import read_studies
from lungjax.reporting.formats import render
from tests.written_runs import LABELS, answers_with, score, write_run

RATES = {"0.1": 0.2, "0.01": 0.9, "0.001": 0.2}


def systems(*paths):
    found = (system for study in read_studies(paths) for system in study.systems)
    return {system.name: [run.seed for run in system.runs] for system in found}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """A sweep of the learning rate, in which every seed of a fourth system failed."""
    folder, entries = tmp_path_factory.mktemp("sweeps") / "rates", {}
    for name in (*RATES, "10"):
        labels = {"optimizer.learning_rate": name}
        entries[name] = {"labels": labels, "published": {}, "seeds": [0, 1, 2]}
    for seed in range(3):
        for k, (name, skill) in enumerate(RATES.items()):
            settings = {"seed": seed, "optimizer.learning_rate": float(name)}
            write_run(folder / f"{name}/seed_{seed}", answers_with(skill, 3 * k + seed), **settings)
        (folder / f"10/seed_{seed}").mkdir(parents=True)
        (folder / f"10/seed_{seed}/error.txt").write_text("The loss is not finite.\n\nTraceback")
    record = dict(format=1, source="rates.py", size="cpu", overrides={}, seeds=[0, 1, 2])
    record |= dict(measure="score", note="", systems=entries, imports=["mine.py"])
    (folder / "sweep.json").write_text(json.dumps(record))
    return folder


@pytest.mark.parametrize("codes", [("", ""), ("x", "y")])
def test_an_edited_loss_is_another_system(tmp_path, codes):
    for name, skill, code in zip(("before", "after"), (0.2, 0.9), codes, strict=True):
        write_run(tmp_path / name, answers_with(skill), code=code)
        for seed in range(2):
            predicted = answers_with(skill, seed)
            write_run(tmp_path / f"many/{name}_{seed}", predicted, code=code, seed=seed)
    text = lungjax.report([tmp_path / "before", tmp_path / "after"])
    for name, skill in ("before", 0.2), ("after", 0.9):
        assert re.search(rf"^{name} +50.0 +{score(answers_with(skill)):.1f} ", text, re.MULTILINE)
    assert systems(tmp_path / "many") == {"after": [0, 1], "before": [0, 1]}


def test_other_code_is_never_a_further_seed(tmp_path):
    write_run(tmp_path / "a", answers_with(0.2), code="x")
    write_run(tmp_path / "b", answers_with(0.9), code="y", seed=1)
    shutil.copytree(tmp_path / "a", tmp_path / "a2")
    assert systems(tmp_path) == {"a": [0], "b": [1]}


def test_two_seeds_get_a_name_for_both(tmp_path):
    write_run(tmp_path / "old", answers_with(0.5))
    write_run(tmp_path / "new", answers_with(0.5, 1), seed=1)
    write_run(tmp_path / "other", answers_with(0.5, 2), batch_size=8)
    paths = [tmp_path / name for name in ("other", "old", "new")]
    for baseline in "new", str(tmp_path / "old"):
        text = lungjax.report(paths, baseline=baseline)
        assert "minus old+new" in text and re.search(r"old \(seed 0.*new \(seed 1", text)


def test_different_test_sets_are_said_to_differ(tmp_path):
    for seed in range(2):
        write_run(tmp_path / f"{seed}", answers_with(0.5), **{"split.seed": seed})
    table = tmp_path / "1/predictions.csv"
    table.write_text(table.read_text().replace("take1", "other1"))  # 1, 10 to 19, and 100 to 159.
    top = lungjax.report(tmp_path).splitlines()[0]
    assert top.startswith("Different test sets, so not compared") and "89 test items in" in top


def test_a_sweep_names_its_field_and_its_verdicts_in_every_format(sweep):
    studies = read_studies([sweep])
    for suffix in "md", "tex", "html":
        text = render(studies, Path(f"x.{suffix}")).replace("\\allowbreak{}", "").replace("\\", "")
        assert (
            "baseline is optimizer.learning_rate=0.1. "
            "Better than it: optimizer.learning_rate=0.01 (+" in text
        )
        assert "Not separable from it: optimizer.learning_rate=0.001" in text and "mine.py" in text
        assert "The loss is not finite." in text and "error.txt" in text
    rows = list(csv.DictReader(render(studies, Path("x.csv")).splitlines()))
    assert [row["verdict"] for row in rows[:6:2]] == ["", "better", "not separable"]
    assert float(rows[0]["interval_with_seeds_low"]) < float(rows[0]["interval_low"])
    assert (rows[-1]["system"], rows[-1]["cause"]) == ("10", "The loss is not finite.")
    assert 'href="./0.01/seed_2/report.html"' in render(studies, sweep / "report.html")


def test_a_run_meets_a_sweep_and_keeps_its_warnings(sweep, tmp_path):
    write_run(tmp_path / "mine", LABELS * (LABELS < 3), batch_size=8)
    metrics = json.loads((tmp_path / "mine/metrics.json").read_text())
    metrics["warnings"] += ["7 test item(s) come from recordings that the model was trained on."]
    (tmp_path / "mine/metrics.json").write_text(json.dumps(metrics))
    lungjax.report(tmp_path / "mine", tmp_path / "mine.json")
    for source in "mine", "mine.json":
        text = lungjax.report([sweep, tmp_path / source], baseline="mine").split("Side by side")[1]
        assert "minus mine" in text and "rates/0.01" in text and "mine: 7 test item(s)" in text
        assert "mine: Never predicted in icbhi/1-1" in text


def test_a_crashed_run_leaves_its_cause(tiny_config, small_corpora, tmp_path, monkeypatch):
    write_run(tmp_path / "good", answers_with(0.5))
    monkeypatch.setattr("lungjax.runs.train._run", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        lungjax.train(tiny_config, tmp_path / "bad", small_corpora)
    assert re.search(r"bad +failed +division by zero +\S+error.txt", lungjax.report(tmp_path))


def test_figures_show_every_system_and_each_swept_field(sweep, tmp_path):
    for suffix, start in ("svg", b"<?xml"), ("pdf", b"%PDF"), ("png", b"\x89PNG"):
        lungjax.report(sweep, tmp_path / f"f.{suffix}")
        for name in "f", "f-optimizer.learning_rate":
            assert (tmp_path / f"{name}.{suffix}").read_bytes().startswith(start)
    text = (tmp_path / "f.svg").read_text()
    mean = sum(score(answers_with(0.9, 3 + seed)) for seed in range(3)) / 3
    assert all(f">optimizer.learning_rate={rate}<" in text for rate in RATES)
    assert f">{mean:.1f}<" in text and "OVERLAP" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="there is no pdflatex on the PATH")
def test_latex_fits_a_plain_article(sweep, tmp_path):
    (study,) = read_studies([sweep])
    long = [
        dataclasses.replace(system, name=f"{'a_long_name/' * 4}{k}{system.name}%", labels={})
        for k in range(12)
        for system in study.systems
    ]
    stored = read_studies([Path(__file__).parents[2] / "docs/results/baselines.json"])
    parts = ([study], [dataclasses.replace(study, name="long", systems=long)], stored)
    text = "".join(render(studies, Path("x.tex")) for studies in parts)
    assert re.search(r"\\caption\{.*OVERLAP.*Holm.*\\label\{tab:rates-2\}", text)
    top = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "x.tex").write_text(f"{top}\n{text}\\end{{document}}", encoding="utf-8")
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "x.tex"], cwd=tmp_path, text=True)
    assert "Overfull" not in log and "too large" not in log
