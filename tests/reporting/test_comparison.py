import csv
import dataclasses
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from lungjax.cli.options import override
from lungjax.config_files import load_config, resolve
from lungjax.evaluation import commands
from lungjax.evaluation.intervals import patient_interval
from lungjax.evaluation.studies import read_studies
from lungjax.reporting.blocks import Table
from lungjax.reporting.comparison import compare
from lungjax.reporting.formats import render
from lungjax.reporting.overview import overview
from tests.written_runs import LABELS, answers_with, score, write_run

DOCS = Path(__file__).parents[2] / "docs"


def tables(*paths, baseline=""):
    blocks = compare(read_studies(paths), baseline)
    return [
        (b.caption, [dict(zip(b.header, row, strict=True)) for row in b.rows])
        for b in blocks
        if isinstance(b, Table)
    ]


@pytest.mark.parametrize("task", ["icbhi/1-1", "sprsound/1-2", "sprsound/2-2"])
def test_counts_give_the_runs_own_interval(tmp_path, task):
    found = write_run(tmp_path / "run", answers_with(0.5), task=task)
    (study,) = read_studies([tmp_path])
    for stored, result in zip(found, study.systems[0].runs[0].results, strict=True):
        assert patient_interval([result]) == pytest.approx(stored["interval"], abs=0.006)


def test_the_paired_interval_agrees_with_a_plain_bootstrap(tmp_path):
    a = answers_with(0.5)
    b = np.where(np.arange(160) % 13 == 0, LABELS, a)
    write_run(tmp_path / "a", a)
    write_run(tmp_path / "b", b, batch_size=8)
    first, second = (s.systems[0].runs[0].results[:1] for s in read_studies([tmp_path]))
    draws = np.random.default_rng(1).integers(20, size=(2000, 20))
    items = (8 * draws[..., None] + np.arange(8)).reshape(2000, -1)
    plain = np.percentile([score(b, rows) - score(a, rows) for rows in items], [2.5, 97.5])
    assert patient_interval(second, first) == pytest.approx(plain, abs=0.7)
    assert patient_interval(first, first) == [0, 0]


def test_seeds_give_a_mean_and_a_spread_as_folders_and_as_files(tmp_path, command):
    answers = [answers_with(0.5, seed) for seed in range(3)]
    for seed, predicted in enumerate(answers):
        write_run(tmp_path / f"runs/net_{seed}", predicted, seed=seed)
        command("report", tmp_path / f"runs/net_{seed}", f"--out={tmp_path}/files/net{seed}.json")
    scores = [score(predicted) for predicted in answers]
    expected = f"{np.mean(scores):.1f} ± {np.std(scores, ddof=1):.1f}"
    ((caption, rows),) = tables(tmp_path / "runs")
    assert rows[0]["Score"] == expected and "3 seeds" in caption and "2.5 min" in caption
    assert "INCOMPLETE" in caption and "OVERLAP: 1 in both sets" in caption
    (row,) = tables(tmp_path / "files")[3][1]
    assert (row["system"], row["Score"]) == ("net", expected)


def test_validation_ranks_and_other_protocols_stay_apart(tmp_path):
    weak, strong = answers_with(0.2), answers_with(0.9)
    write_run(tmp_path / "strong", strong, validation=40)
    write_run(tmp_path / "weak", weak, validation=60, batch_size=8)
    write_run(tmp_path / "leaky", strong, validation=99, **{"split.protocol": "random_holdout"})
    rows = tables(tmp_path)[3][1]
    assert [row["system"] for row in rows] == ["weak", "strong"]
    assert rows[1]["minus weak"].startswith(f"{score(strong) - score(weak):+.1f} (")
    assert tables(tmp_path, baseline="strong")[3][1][0]["minus strong"].startswith("-")


def test_a_result_file_reads_back_and_holds_only_counts(tmp_path, command):
    weights = {"model.weights": str(tmp_path / "vit")}
    write_run(tmp_path / "deit", answers_with(0.5), config="conv_cbam_deit", **weights)
    assert command("report", tmp_path / "deit", f"--out={tmp_path}/kept/deit.json")[0] == 0
    text = (tmp_path / "kept/deit.json").read_text()
    assert not re.search(f"person|take|{re.escape(str(tmp_path))}", text) and len(text) < 5000
    assert "--data=PATH --size=cpu --config.model.weights=DIR/vit" in text
    assert command("report", tmp_path / "kept") == command("report", tmp_path / "deit")


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("cnn_moe", {"seed": 2, "epochs": 3, "augmentations.mixup": None}),
        ("teacher_student", {"teacher": None, "losses.distillation": None}),
        ("inception_residual", {"task": "sprsound/2-2", "features.band_pass": (50, 900)}),
        ("gfcc_mlp", {"losses": {"focal": {}}, "model.hidden": (4,)}),
    ],
)
def test_the_command_gives_the_config_back(name, overrides):
    wanted = resolve(load_config(name), "cpu", overrides)
    given = commands.given(name, None, "cpu", overrides) | {"imports": []}
    _, _, config, _, *settings = shlex.split(commands.command(["train"], given, True))
    parsed = dict(override(setting.removeprefix("--config.")) for setting in settings)
    assert config == f"--config={name}" and len(parsed) == len(overrides)
    assert resolve(load_config(name), "cpu", parsed) == wanted


def test_each_format_keeps_a_name_as_text(tmp_path):
    found = write_run(tmp_path / "=<b>|_50%", answers_with(0.5))
    text = {
        e: render(read_studies([tmp_path]), Path(f"x.{e}")) for e in ("md", "tex", "html", "csv")
    }
    assert r"## =\<b\>\|\_50%" in text["md"] and r"{=$<$b$>$$|$\_50\%. " in text["tex"]
    assert "=&lt;b&gt;|_50%" in text["html"]
    row = next(csv.DictReader(text["csv"].splitlines()))
    assert row["system"] == "'=<b>|_50%" and float(row["score"]) == found[0]["score"]
    assert all(f"{found[0]['score']:.1f}" in text[each] for each in ("md", "tex", "html"))


def test_bad_input_is_one_message(tmp_path, command):
    run = tmp_path / "run"
    write_run(run, answers_with(0.5))
    (tmp_path / "empty").mkdir()
    (tmp_path / "odd.json").write_text('{"format": 1, "systems": [3]}')
    (tmp_path / "new.json").write_text('{"format": 99}')
    for arguments, message in [
        ([tmp_path / "absent"], "no such file"),
        ([tmp_path / "empty"], "no finished run"),
        ([tmp_path / "odd.json"], "damaged"),
        ([tmp_path / "new.json"], "Upgrade"),
        ([run / "metrics.json"], "give its folder"),
        ([run, f"--out={tmp_path}/x.doc"], "extension"),
        ([run, f"--out={run}/metrics.json"], "a run needs it"),
        ([run, "--baseline=rum"], "Did you mean run"),
    ]:
        code, _, errors = command("report", *arguments)
        assert code == 2 and message in errors
    lines = (run / "predictions.csv").read_text().splitlines()
    (run / "predictions.csv").write_text("\n".join(lines[:50]))
    assert "does not agree" in command("report", run)[2]


@pytest.mark.skipif(not (DOCS / "results").is_dir(), reason="there are no result files")
def test_the_results_page_is_what_its_files_give():
    page = DOCS / "results.md"
    assert page.read_text(encoding="utf-8") == render(read_studies([DOCS / "results"]), page), (
        "Run: lungjax report docs/results --out=docs/results.md"
    )


def overview_rows(tmp_path, runs, published):
    systems = []
    for name, (predicted, overrides) in runs.items():
        write_run(tmp_path / name, predicted, **overrides)
        (system,) = read_studies([tmp_path / name])[0].systems
        systems.append(dataclasses.replace(system, published=published))
    found = overview(systems)
    return [dict(zip(found.header, row, strict=True)) for row in found.rows]


def test_a_system_has_a_row_for_each_task_and_measure(tmp_path):
    published = {"icbhi/1-1": 81, "icbhi/1-1 one-vs-rest": 57.36}
    four, rest, two = overview_rows(tmp_path, {"a": (LABELS * (LABELS < 3), {})}, published)
    # All normal cycles are right, and three in four of the others. One class of four is lost.
    assert (four["ours"], four["published"], four["never predicted"]) == ("87.5", "81", "both")
    assert (rest["task"], rest["published"]) == ("icbhi/1-1 one-vs-rest", "57.36")
    assert rest["ours"] == f"{(75 + (75 + 300) / 4) / 2:.1f}"
    assert (two["task"], two["ours"]) == ("icbhi/1-2", "87.5")


def test_draws_of_a_split_share_a_row_that_says_how_many_reach_the_paper(tmp_path):
    predictions = (LABELS, 0 * LABELS, LABELS * (LABELS == 1))  # Scores of 100, 50 and 75.
    runs = {f"d{k}": (each, {"split.seed": k}) for k, each in enumerate(predictions)}
    four, _ = overview_rows(tmp_path, runs, {"icbhi/1-1": 75})
    assert (four["system"], four["ours"]) == ("d0 to d2", "75.0 ± 25.0")
    assert four["published"] == "75, reached in 2 of 3"
