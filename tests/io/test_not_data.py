import csv
import shutil

import openpyxl
import pytest

import lungjax
from lungjax.io import outputs

NAMES = {"normal/a.wav": "normal", "normal/b.wav": "normal", "wheeze/c.wav": "wheeze"}
PREDICTED = [["file", "duration", "label", "p_normal", "p_crackle"]]
PREDICTED += [[name, 3.0, "crackle", 0.25, 0.75] for name in NAMES]
TABLES = {
    "predict": PREDICTED,
    "respelt": [["File", "Label", "P Normal", "p.crackle"], ["a.wav", "Crackle", 0.25, 0.75]],
    "run": [
        ["task", "split", "recording", "patient", "start", "end", "label", "predicted"],
        ["manifest", "test", "normal/a.wav", "1", 0, 1, "normal", "wheeze"],
    ],
    "splits": [
        ["item", "set", "fold", "recording", "start", "end", "label"],
        ["a@0", "train", 0, "normal/a.wav", 0, 1, "normal"],
    ],
}
TRACK = "0.208000\t2.752000\tbreath\n0.256000\t3.000000\tcrackle\n"


@pytest.fixture(params=["folders", "manifest", "tracks"])
def data(request, tmp_path, write):
    data = tmp_path / "data"
    for seed, (name, label) in enumerate(NAMES.items()):
        sound = write(data / name, seed=seed)
        if request.param == "tracks":
            write(sound.with_suffix(".labels.txt"), f"0.512345\t2.012345\t{label}\n")
    if request.param == "manifest":
        write(data / "labels.csv", "file,label\n" + "\n".join(map(",".join, NAMES.items())))
    return data


only_folders = pytest.mark.parametrize("data", ["folders"], indirect=True)


def labels(data):
    return lungjax.audit(data)[0].total


def warnings(data):
    return "\n".join(lungjax.audit(data)[0].warnings)


def test_no_prediction_changes_the_labels(data, tiny_run, tmp_path):
    before, model = labels(data), lungjax.load(tiny_run)
    for folder in ("normal", "wheeze"):
        lungjax.predict(data / folder, model, out=data / folder, format="audacity")
    for format in ("csv", "json", "table", "challenge"):
        for name in ("labels.csv", f"{format}.json", "normal/a.txt"):
            lungjax.predict(data, model, out=data / name, format=format)
        assert labels(data) == before, format


@only_folders
@pytest.mark.parametrize("kind", TABLES)
def test_a_table_that_a_spreadsheet_saved_again_is_passed_over(data, kind):
    before = labels(data)
    for encoding, separator in [("utf-8-sig", ";"), ("utf-16", "\t"), ("cp1252", ",")]:
        with (data / f"{encoding}.csv").open("w", encoding=encoding, newline="") as file:
            rows = [[*reversed(row), "note"] for row in TABLES[kind]]
            csv.writer(file, delimiter=separator, quoting=csv.QUOTE_ALL).writerows(rows)
    book = openpyxl.Workbook()
    for row in [["Results"], *TABLES[kind]]:
        book.active.append(row)
    book.save(data / "book.xlsx")
    assert labels(data) == before and "NAME.txt): 4 (book.xlsx" in warnings(data)


@only_folders
def test_an_output_that_is_named_is_read_with_a_notice(data, write):
    path = write(data / "p.csv", "\n".join(",".join(map(str, row)) for row in PREDICTED))
    assert labels(path).annotated.event_labels == {"crackle": 3}
    assert "p.csv was written by lungjax" in warnings(path)


@only_folders
def test_a_users_table_with_headings_like_ours_is_read(data, write):
    write(data / "a.csv", "file,duration,label,p_age,p_sex,predicted\nnormal/a.wav,3,odd,1,F,x")
    write(data / "notes.json", '[{"fold": 1}]')
    assert labels(data).annotated.event_labels == {"odd": 1}


@only_folders
def test_a_track_is_a_persons_once_it_is_changed_or_renamed(data, write):
    before, track = labels(data), data / "normal/a.labels.txt"
    outputs.write(track, TRACK, "predictions")
    assert labels(data) == before
    write(track, TRACK.replace("crackle", "wheeze"))
    assert labels(data).annotated.event_labels == {"breath": 1, "wheeze": 1}
    outputs.write(track, TRACK, "predictions")
    assert labels(data).annotated.event_labels == {"breath": 1, "wheeze": 1}
    track.rename(data / "normal/a.txt")
    (data / "normal/a.labels.old-1.txt").unlink()
    assert labels(data).annotated.event_labels == {"breath": 1, "crackle": 1}


@only_folders
def test_tracks_of_an_earlier_release_are_told_by_their_times(data, write):
    before = labels(data)
    write(data / "normal/b.labels.txt", "0.000000\t3.000000\tnormal\n")
    assert "may be predictions: 1 (normal/b.labels.txt)" in warnings(data)
    write(data / "normal/a.labels.txt", TRACK)
    assert labels(data) == before


@only_folders
def test_runs_and_clips_are_passed_over_also_in_a_zip(data, tiny_run, tmp_path, write):
    before = labels(data)
    shutil.copytree(tiny_run, data, dirs_exist_ok=True)
    outputs.fill_folder(data / "clips")
    for seed, name in enumerate(["x/0.wav", "y/1.wav"], 5):
        write(data / "clips" / name, seed=seed)
    assert labels(data) == labels(shutil.make_archive(tmp_path / "all", "zip", data)) == before
    assert "not read" not in warnings(data) and len(lungjax.predict(data, tiny_run)) == 3
    assert "clips was written by lungjax" in warnings(data / "clips")


@only_folders
@pytest.mark.parametrize("header", ["file,label", "clip,finding"])
def test_a_table_that_disagrees_with_class_folders_is_reported(data, write, header):
    write(data / "t.csv", f"{header}\na.wav,normal\nb.wav,Normal\nc.wav,wheeze")
    assert "folder's name" not in warnings(data)
    write(data / "t.csv", f"{header}\na.wav,normal\nb.wav,wheeze\nc.wav,wheeze")
    assert "t.csv is not their folder's name: 1 (normal/b.wav is wheeze)" in warnings(data)


def test_outputs_in_a_published_corpus_change_nothing(small_corpora, tiny_run, tmp_path):
    data, model = shutil.copytree(small_corpora, tmp_path / "data"), lungjax.load(tiny_run)
    before = [(found.corpus, found.splits) for found in lungjax.audit(data)]
    for corpus in list(data.iterdir()):
        sound = min(corpus.rglob("*.wav"))
        lungjax.predict(sound, model, out=sound.parent, format="audacity")
        lungjax.predict(sound, model, out=sound.parent / "predictions.csv")
    assert [(found.corpus, found.splits) for found in lungjax.audit(data)] == before
