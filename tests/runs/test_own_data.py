import csv
import json
import shutil

import numpy as np
import pytest
import soundfile

import lungjax
from lungjax import InputError
from tfds_builders.demo import write_demo

FEW = {"steps": 2, "batch_size": 6, "validations": 1, "split.folds": 2}


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    folder = write_demo(tmp_path_factory.mktemp("own") / "data", patients=10, corpora=("manifest",))
    return next(folder.rglob("*.csv"))


def rewritten(manifest, name, drop):
    rows = list(csv.DictReader(manifest.read_text().splitlines()))
    with manifest.with_name(name).open("w", newline="") as file:
        writer = csv.DictWriter(file, [c for c in rows[0] if c not in drop], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    return manifest.with_name(name), len(rows)


def test_any_config_trains_on_a_manifest_and_owns_up_to_what_it_was_trained_on(
    manifest, tiny_config, tmp_path
):
    bare, rows = rewritten(manifest, "bare.csv", ("split", "patient"))
    bare.write_text(bare.read_text().replace("label", "Urteil", 1))
    mlp = {"model": {"name": "mlp", "width": 0.05}, "columns": "label=Urteil"}
    first = lungjax.train(tiny_config, tmp_path / "a", bare, overrides=FEW | mlp)
    assert (first["protocol"], first["results"][0]["items"]) == ("patient_kfold", rows)
    assert first["results"][0]["classes"] == ["normal", "crackle", "wheeze"]
    assert all(result["patients_overlap"] for result in first["results"])
    assert not any("was trained on" in warning for warning in first["warnings"])
    assert lungjax.load_config(tmp_path / "a" / "config.json").columns == "label=Urteil"

    start = {"start": str(tmp_path / "a")}
    tuned = lungjax.train("finetune", tmp_path / "b", manifest, overrides=FEW | start)
    assert tuned["protocol"] == "official"
    assert any("was trained on" in warning for warning in tuned["warnings"])


def test_a_corpus_model_is_tested_on_all_of_a_manifest(manifest, tiny_run):
    bare, rows = rewritten(manifest, "unsplit.csv", ("split",))
    metrics = lungjax.evaluate(tiny_run, bare)
    assert (metrics["protocol"], metrics["results"][0]["items"]) == ("external", rows)


@pytest.mark.parametrize(
    ("config", "reason"),
    [("triplet_dnn", "cascade"), ("gfcc_mlp", "diagnoses"), ("stethonet", "timed")],
)
def test_a_config_says_why_it_takes_no_manifest(manifest, tmp_path, config, reason):
    with pytest.raises(InputError, match=f"{reason}.*--config=finetune"):
        lungjax.train(config, tmp_path, manifest)


def test_a_few_recordings_with_drawn_events_are_trained_in_fewer_folds(write, command, tmp_path):
    rows = ["file,label,start,end", "0.wav,normal,,", "1.wav,normal,,", "2.wav,wheeze,,"]
    rows += ["2.wav,wheeze,0.5,1.5", "3.wav,wheeze,,", "3.wav,crackle,1,1.2"]
    for k in range(4):
        write(tmp_path / f"{k}.wav", seed=k)
    line = "--config=svm", "--config.steps=2", "--config.model.features=8", "--size=demo"
    line += f"--data={tmp_path / 'labels.csv'}", f"--workdir={tmp_path / 'run'}"
    write(tmp_path / "labels.csv", "\n".join(rows[:5]))
    code, _, errors = command(*line)
    assert code == 2 and "2 with another label, and the data has 2 and 1." in errors
    write(tmp_path / "labels.csv", "\n".join(rows))
    code, _, errors = command(*line)
    assert code == 0 and "too few patients for 5 folds, so it uses 2." in errors, errors
    assert "only one patient has the label 'crackle'" in errors
    assert len((tmp_path / "run/predictions.csv").read_text().splitlines()) == len(rows)
    assert_the_saved_model_is_trained_on_all(tmp_path, lambda: command(*line), write)


def assert_the_saved_model_is_trained_on_all(folder, train, write):
    run, data = folder / "run", folder / "labels.csv"
    final, first = lungjax.load(run), lungjax.load(run / "folds/fold_0")
    assert (len(final.origin.trained_on), len(first.origin.trained_on)) == (4, 2)
    assert lungjax.evaluate(run, data)["protocol"] == "patient_kfold"
    alone = lungjax.evaluate(run / "model", data)
    assert alone["protocol"] == "external" and "6 test item(s) come" in str(alone["warnings"])

    soundfile.write(new := folder / "new.wav", np.sin(np.arange(8000) / 3) / 9, 4000)
    lungjax.evaluate(run, write(folder / "new.csv", "file,label\nnew.wav,normal"), folder / "test")
    (row,) = csv.DictReader((folder / "test/predictions.csv").read_text().splitlines())
    right, wrong = (each.predict(new).probabilities["normal"] for each in (final, first))
    assert float(row["p_normal"]) == pytest.approx(right, abs=2e-6) != wrong

    record = json.loads((run / "config.json").read_text())
    del record["config"]["freeze_statistics"]  # As an earlier release left it.
    (run / "config.json").write_text(json.dumps(record))
    shutil.rmtree(run / "model")
    assert train()[0] == 0 and lungjax.load(run).origin == first.origin
