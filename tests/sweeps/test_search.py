"""A search chooses without the test set, and tests only its choice."""

import csv
import json
import shutil

import numpy as np
import pytest

import lungjax
from lungjax import InputError
from lungjax.sweeps import runner
from lungjax.sweeps.plan import make_plan
from lungjax.sweeps.ranges import Range, draw

RATE = "optimizer.learning_rate"
SEARCH = """
import lungjax
def get_config():
    return lungjax.sweep(
        config={config!r},
        overrides={{"model": dict(name="mlp", hidden=(8,)), "augmentations": {{}}, "steps": 20}},
        grid={{"optimizer.learning_rate": {rates}}},
        choose_on="validation",
        seeds=[0],
    )
"""


def test_draws_are_seeded_keep_to_their_ranges_and_grow_by_adding():
    ranges = {"rate": Range(1e-4, 1.0, log=True), "size": Range(1, 3, integer=True)}
    many = draw(ranges, 400, seed=0)
    assert draw(ranges, 5, seed=0) == many[:5] != draw(ranges, 5, seed=1)
    decades, _ = np.histogram([each["rate"] for each in many], [1e-4, 1e-3, 1e-2, 1e-1, 1])
    assert decades.sum() == len(many) and decades.min() > 70
    assert {each["size"] for each in many} == {1, 2, 3}
    assert len(draw({"size": ranges["size"]}, 50, seed=0)) == 3


def test_each_draw_meets_the_whole_grid_and_no_candidate_has_the_test_set():
    ranges = {RATE: dict(low=1e-4, high=1e-2, log=True)}
    asked = dict(grid={"batch_size": [8, 16]}, ranges=ranges, draws=3, choose_on="training_folds")
    plan = make_plan(lungjax.sweep(config="svm", **asked), "demo")
    found = [trial.experiment() for trial in plan.trials]
    assert len({(e.batch_size, e.optimizer.learning_rate) for e in found}) == 6
    assert [str(e.optimizer.learning_rate) for e in found] == [t.labels[RATE] for t in plan.trials]
    assert {(e.split.protocol, e.seed) for e in found} == {("official:training_folds", 1000)}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (dict(grid={"split.seed": [0, 1]}), "cannot differ in split.seed"),
        (dict(grid={"task": ["icbhi/1-1", "icbhi/1-2"]}), "cannot differ in task"),
        (dict(candidate_seeds=[2]), "new seeds"),
        (dict(ranges={RATE: dict(low=1, high=2)}, choose_on=""), "need choose_on"),
        (dict(ranges={RATE: dict(low=0, high=2, log=True)}), "above 0"),
        (dict(overrides={"split.protocol": "patient_kfold"}), "patient_holdout"),
    ],
)
def test_a_search_that_could_mislead_is_refused(settings, message, small_corpora, tmp_path):
    settings = dict(config="svm", grid={"steps": [1, 2]}, choose_on="validation") | settings
    with pytest.raises(InputError, match=message):
        lungjax.run_sweep(lungjax.sweep(**settings), tmp_path / "search", small_corpora)
    assert not (tmp_path / "search").exists()


def scored(run):
    with (run / "predictions.csv").open() as file:
        return {row["recording"] for row in csv.DictReader(file)}


@pytest.mark.slow
def test_a_search_resumes_chooses_once_and_tests_only_its_choice(
    command, tiny_config, small_corpora, tmp_path, monkeypatch
):
    def fail(*_, **__):
        raise MemoryError("no room")

    file, folder = tmp_path / "search.py", tmp_path / "search"
    file.write_text(SEARCH.format(config=str(tiny_config), rates=[1e-9, 1e-2, 1e38]))
    line = "sweep", f"--config={file}", f"--data={small_corpora}", f"--workdir={folder}"
    code, out, _ = command(*line, "--dry-run")
    assert code == 0 and "candidates/0.01/seed_1000" in out and not folder.exists()
    code, out, _ = command(*line, "--only=1e-09", "--only=1e+38", "--parallel=1")
    assert code == 1 and "No choice has been made" in out
    with monkeypatch.context() as patch:
        patch.setattr(runner, "train", fail)
        assert command(*line, "--only=0.01", "--parallel=1")[0] == 1
    assert not list(folder.glob("*/seed_*"))

    code, out, errors = command(*line, f"--config={folder / 'sweep.json'}")
    assert code == 0, errors
    runs = {file.parent.parent.name: file for file in folder.glob("candidates/*/*/metrics.json")}
    scores = {name: json.loads(f.read_text())["results"][0]["score"] for name, f in runs.items()}
    (tested,) = folder.glob("*/seed_*")
    best = max(scores, key=scores.get)
    assert len(set(scores.values())) == 2 and tested == folder / best / "seed_0"
    assert f"among 3 candidates, of which 1 diverged: {RATE} = {best}" in " ".join(out.split())
    assert json.loads((tested / "metrics.json").read_text())["protocol"] == "official"
    assert all(not scored(each.parent) & scored(tested) for each in runs.values())

    shutil.rmtree(runs["1e-09"].parent)
    assert command(*line, "--seeds=1")[0] == 0
    assert (folder / best / "seed_1/metrics.json").exists() and not runs["1e-09"].exists()
    assert f"{best}/seed_0" in command(*line, "--dry-run")[1]
    file.write_text(SEARCH.format(config=str(tiny_config), rates=[1e-9, 1e-2, 1e-3]))
    code, _, errors = command(*line)
    assert code == 2 and f"has chosen {best}" in errors
