import csv
import json

import numpy as np
import pytest
import soundfile

import lungjax
from lungjax.reporting.csv_text import to_csv

CLASSES = ("normal", "crackle", "wheeze", "both")


def rows_in(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


@pytest.fixture(scope="module")
def source(tiny_config, small_corpora):
    return dict(config=tiny_config, data=small_corpora)


@pytest.fixture(scope="module")
def items(source):
    return lungjax.splits(**source)


def test_the_items_are_those_of_a_run(items, tiny_run):
    for kind, name in ("test", "predictions"), ("validation", "validation_predictions"):
        keys = ("item", "label", "patient", "device", "sex", "location")
        ours = [[row[key] for key in keys] for row in items if row["set"] == kind]
        assert ours == [[row[key] for key in keys] for row in rows_in(tiny_run / f"{name}.csv")]
    assert len({row["item"] for row in items}) == len(items)


def test_a_runs_predictions_from_outside_score_as_the_run_does(source, tiny_run, tmp_path):
    kept = ("item", *(f"p_{name}" for name in CLASSES))
    rows = [
        {key.upper(): row[key] for key in kept} for row in rows_in(tiny_run / "predictions.csv")
    ]
    (tmp_path / "mine.csv").write_text(to_csv(rows[::-1]))
    found = lungjax.score(tmp_path / "mine.csv", workdir=tmp_path / "mine", **source)
    stored = json.loads((tiny_run / "metrics.json").read_text())
    for ours, theirs in zip(stored["results"], found["results"], strict=True):
        assert ours | {"auroc": 0} == theirs | {"auroc": 0}
        assert ours["auroc"] == pytest.approx(theirs["auroc"], abs=0.01)
    assert lungjax.compare(tiny_run, tmp_path / "mine")["difference"] == 0
    text = lungjax.report([tiny_run, tmp_path / "mine"])
    assert "Side by side" in text and "mine: Outside predictions" in text
    assert "<span>score</span>" in (tmp_path / "mine/report.html").read_text()


def test_a_wrong_set_of_items_is_refused_with_counts_and_examples(items, source, tmp_path, command):
    test, train = ([r["item"] for r in items if r["set"] == kind] for kind in ("test", "train"))
    names = [*test[5:], test[9], *train[:2], "nothing"]
    (tmp_path / "t.csv").write_text(to_csv([{"item": name, "predicted": 0} for name in names]))
    flags = [f"--{key}={value}" for key, value in source.items()]
    code, _, errors = command("score", tmp_path / "t.csv", *flags, f"--workdir={tmp_path}/w")
    assert code == 2 and not (tmp_path / "w").exists()
    assert f"5 missing: '{test[0]}'" in errors and f"1 repeated: '{test[9]}'" in errors
    assert f"2 from the training set: '{train[0]}'" in errors and "1 unknown: 'nothing'" in errors


def test_seeds_and_an_ensemble_under_folds(source, tmp_path, command):
    source = source | {"overrides": {"split.protocol": "patient_kfold", "split.folds": 2}}
    tested = [row for row in lungjax.splits(**source) if row["set"] == "test"]
    labels = np.array([CLASSES.index(row["label"]) for row in tested])
    rng, tables, each = np.random.default_rng(0), [], []
    for seed in range(3):
        each.append(0.75 * rng.dirichlet(np.ones(4), len(labels)) + 0.25 * np.eye(4)[labels])
        rows = [
            {"item": row["item"]} | {f"p_{c}": p for c, p in zip(CLASSES, given, strict=True)}
            for row, given in zip(tested, each[-1].tolist(), strict=True)
        ]
        tables.append(tmp_path / f"{seed}.csv")
        tables[-1].write_text(to_csv(rows))

    def score(probabilities):
        right = probabilities.argmax(axis=1) == labels
        return 50 * (right[labels == 0].mean() + right[labels > 0].mean())

    (first, _) = lungjax.score(tables, workdir=tmp_path / "mine", **source)["results"]
    assert first["score"] == pytest.approx(np.mean([score(p) for p in each]))
    assert first["interval_with_seeds"][0] < first["interval"][0] and first["seeds"] == 3
    assert "3 seeds" in lungjax.report(tmp_path / "mine")
    seeds = sorted((tmp_path / "mine").glob("seed_*"))
    together = lungjax.score(seeds, ensemble=True, **source)["results"][0]["score"]
    assert together == pytest.approx(score(np.mean(each, axis=0)), abs=0.006)
    tables[0].write_text(tables[0].read_text().replace(",0.", ",7."))
    with pytest.raises(lungjax.InputError, match="line 2: these are not probabilities"):
        lungjax.score(tables, **source)


def test_a_manifests_clips_and_columns_go_round(tmp_path, write, command):
    lines = ["file,label,patient,start,end,Years,Ward"]
    for k in range(12):
        write(tmp_path / f"data/a b/{k}.wav", seed=k)
        lines.append(f"a b/{k}.wav,{(-1, 1)[k % 2]},p{k // 2},0.5,2,{k // 6 * 70 + 3},={k // 6}")
    write(tmp_path / "data/labels.csv", "\n".join(lines))
    flags = ["--config=svm", f"--data={tmp_path}/data", "--columns=age=Years,ward=Ward"]
    flags += ["--config.normal='-1'", "--config.split.folds=2"]
    assert command("splits", *flags, f"--out={tmp_path}/i.csv", f"--clips={tmp_path}/clips")[0] == 0
    rows = rows_in(tmp_path / "i.csv")
    assert len(rows) == 24 and {row["age"] for row in rows} == {"3.0", "73.0"}
    clip, rate = soundfile.read(tmp_path / "clips" / rows[0]["clip"])
    assert np.array_equal(
        clip, soundfile.read(tmp_path / "data/a b/0.wav")[0][rate // 2 : 2 * rate]
    )
    tested = (f"{row['item']},{row['label']}" for row in rows if row["set"] == "test")
    write(tmp_path / "p.csv", "\n".join(["item,predicted", *tested]))
    assert command("score", tmp_path / "p.csv", *flags, f"--workdir={tmp_path}/w")[0] == 0
    text = lungjax.report(tmp_path / "w")
    assert "by ward" in text and "\n=1 " in text and "65 and over" in text
    again = lungjax.score(tmp_path / "w/predictions.csv", "manifest", normal="-1")
    assert again["results"][0]["score"] == 100


def test_a_report_gives_the_sensitivity_at_the_specificity_that_is_asked_for(tiny_run):
    held_out = rows_in(tiny_run / "validation_predictions.csv")
    lowest = min(float(row["p_normal"]) for row in held_out if row["label"] == "normal")
    ill = [row for row in rows_in(tiny_run / "predictions.csv") if row["label"] != "normal"]
    expected = 100 * np.mean([float(row["p_normal"]) < lowest for row in ill])
    lines = lungjax.report(tiny_run, specificity=100).split("Sp on validation")[1].splitlines()
    assert lines[2].split()[:2] == ["100.0", f"{expected:.1f}"]
