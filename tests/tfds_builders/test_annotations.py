"""Each tool's exports, laid out as the tool writes them, give the same three items."""

import datetime
import json
import math
import re
import shutil

import openpyxl
import pytest

import lungjax
from lungjax.config import Patches
from lungjax.data.dataset import load_dataset
from lungjax.data.front_end import FrontEnd
from lungjax.io.errors import InputError
from lungjax.io.tables.columns import parse
from lungjax.tasks import TASKS
from tests.tfds_builders.exports import BESIDE, ITEMS, TABLES, as_text, by_file
from tfds_builders import registry


@pytest.fixture
def root(tmp_path, write):
    for name in by_file():
        write(tmp_path / "own" / name)
    return tmp_path / "own"


@pytest.fixture
def read(root, write, cache):
    """Adds files to the folder, and reads it."""

    def read(files, columns=""):
        for name, content in ({"t.csv": files} if isinstance(files, str) else files).items():
            write(root / name, content)
        return registry.read("manifest", root, cache, parse(columns))

    return read


def items(listing):
    recordings = [entry.recording for entry in listing.entries]
    return sorted((r.name, e.start, e.end, e.label) for r in recordings for e in r.events)


def said(listing):
    return " ".join([*listing.gaps, *listing.warnings])


def beside(tool):
    name, export = BESIDE[tool]
    return {name.format(file[0]): export(file, events) for file, events in by_file().items()}


@pytest.mark.parametrize("tool", TABLES)
def test_one_table_for_all_recordings(read, root, cache, tool):
    name, rows = TABLES[tool]
    assert items(read({name: as_text(rows)})) == ITEMS
    assert items(registry.read("manifest", root / name, cache)) == ITEMS


@pytest.mark.parametrize("tool", BESIDE)
def test_a_file_beside_each_recording(read, root, cache, tool):
    files = {name: as_text(rows) for name, rows in beside(tool).items()}
    listing = read(files)
    assert items(listing) == ITEMS and not listing.gaps and "not read" not in said(listing)
    if "/" not in (first := next(iter(files))):
        assert items(registry.read("manifest", root / first, cache)) == ITEMS[:2]


WAYS = {
    "semicolons": lambda rows: as_text(rows, ";").encode("cp1252"),
    "commas, with a mark": lambda rows: as_text(rows, ",").encode("utf-8-sig"),
    "bars": lambda rows: as_text(rows, "|"),
    "UTF-16": lambda rows: as_text(rows).encode("utf-16"),
    "empty rows": lambda rows: as_text([r for row in rows for r in ([], row, [""] * len(row))]),
    "a title": lambda rows: as_text([["Ward"], [], *rows]),
    "upper case": lambda rows: as_text([[c if "{" in c else c.upper() for c in r] for r in rows]),
    "decimal commas": lambda rows: as_text(
        [[c.replace(".", ",") if re.fullmatch(r"[\d:.]+", c) else c for c in r] for r in rows], ";"
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_every_kind_of_table_however_it_is_saved(read, root, way):
    kinds = [{name: rows} for name, rows in TABLES.values()] + [beside(tool) for tool in BESIDE]
    for files in (kind for kind in kinds if not isinstance(next(iter(kind.values())), str)):
        found = items(read({name: WAYS[way](rows) for name, rows in files.items()}))
        assert [(*item[:3], item[3].lower()) for item in found] == ITEMS, files
        for name in files:
            (root / name).unlink()


@pytest.mark.parametrize("kind", [datetime.time, datetime.timedelta])
def test_a_workbooks_time_cells(read, root, kind):
    def cell(seconds):
        span = datetime.timedelta(seconds=seconds)
        return span if kind is datetime.timedelta else (datetime.datetime.min + span).time()

    book = openpyxl.Workbook()
    book.create_sheet("notes").append(["Ward 3"])
    book.active.append(["file", "start", "end", "label"])
    for file, start, end, label in ITEMS:
        book.active.append([file, cell(start), cell(end), label])
    book.save(root / "t.xlsx")
    assert items(listing := read({})) == ITEMS
    assert "Sheets that are not used: 1 ('notes')" in said(listing)


ODD = [("Aufnahme", "A", "Z", "Urteil"), *ITEMS]


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (ODD, "file=Aufnahme,start=A,end=z,label=Urteil"),
        (ODD, "file=#1,start=#2,end=#3,label=#4"),
        (ODD[1:], "file=#1,start=#2,end=#3,label=#4"),
        ([("file", "start", "end", "a, b", "label"), *((*i, "x") for i in ITEMS)], "label=a, b"),
        (
            [
                ("file", "A", "L", "label"),
                *((f, s * 1e3, (e - s) * 1e3, x) for f, s, e, x in ITEMS),
            ],
            "start=A,duration=L,unit=ms",
        ),
    ],
)
def test_the_user_names_the_columns(read, rows, columns):
    assert items(read(as_text(rows), columns)) == ITEMS


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (as_text(ODD), "", "`file` or `label`.*'Aufnahme', 'A', 'Z', 'Urteil'.*--columns='file="),
        (as_text(ODD), "file=Aufnahme,label=Urteil", r"a.wav has several rows \(line 2 and line 3"),
        ("file,p,q,label\na.wav,0,1,x\na.wav,1,2,x", "", "several rows.*'p', 'q'.*start=HEADING"),
        ("file,label\na.wav,x", "label=Finding", "has no heading 'Finding'.*'file', 'label'"),
        ("file,label\na.wav,x", "lable=label", "Did you mean label"),
        ("file,label\na.wav,x", "label", "takes NAME=HEADING"),
        ("file,crackles\na.wav,1", "", "no column for `label`"),
        ("file,crackles,wheezes\na.wav,2,0", "", "line 2: the flag for crackles must be 1 or 0"),
        ("file,crackles,wheezes\na.wav,0,0\nb.wav,,1", "", "line 3: the flag for crackles"),
        ("file,label,tmin,tmax\na.wav,x,500,1500", "", "beyond the end.*--columns=unit=ms"),
        ("file;label;start_ms;end_ms\na.wav;x;1.000;2.500", "", "2.500 ms is ambiguous"),
        ("file,label,tmin,tmax\na.wav,x,00:00:00:12,00:00:01:12", "", "number or a clock time"),
        ('audio\tlabel\na.wav\t[{"a": 1, "b": 2, "labels": ["x"]}]', "", "needs start and end"),
        ('audio\tlabel\na.wav\t[{"start": 1, "end": 2, "lab', "", "no list of regions"),
    ],
)
def test_what_cannot_be_told_gets_a_message(read, text, columns, message):
    with pytest.raises(InputError, match=message):
        read(text, columns)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.txt", "n/a\t1\tx\n1\t2\tx", "line 1: the start must be a number"),
        ("a.txt", "wheeze\t0\t1\tloud\nnormal\t1\t2\tsoft", "no column for `label`"),
        ("a.TextGrid", BESIDE["TextGrid"][1]("", [(1, 2, "x")])[:-70], "it is cut off"),
        ("a.eaf", '<!DOCTYPE a [<!ENTITY b "c">]><ANNOTATION_DOCUMENT/>', "XML entities"),
        ("t.json", '[{"audio": "a.wav", "label": "x"},]', "cannot be read as a JSON list"),
        (
            "t.json",
            '{"data": {}, "annotations": [{"result": [{"from_name": null, "value": 1}]}]}',
            "`file`",
        ),
    ],
)
def test_a_faulty_export_gets_its_cause(read, name, text, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read({name: text})


def test_unknown_times_are_named_and_rows_may_be_declared_whole_files(read):
    listing = read("file,p,q,label\na.wav,0,1,x\nb.wav,1,2,y")
    assert "Columns that are not used: 2 ('p', 'q')" in said(listing)
    assert "whole file. If 'p' and 'q' are times" in said(listing)
    listing = read("file,label,rater\na.wav,x,1\na.wav,x,2", "start=")
    assert items(listing) == [("a.wav", 0, math.inf, "x")]


def test_labels_of_whole_files(read):
    for text in (
        "Lung Sound ID,Lung Sound Type\na,crackle\nb,both",
        "path,Crackles,Wheezes\na.wav,x,\nb.wav,Yes,TRUE",
        "audio\tlabel\na.wav\t['crackle']\nb.wav\t" + '{"choices": ["both"]}',
    ):
        assert [item[2:] for item in items(read(text))] == [
            (math.inf, "crackle"),
            (math.inf, "both"),
        ]


def test_rows_without_a_label_are_kept_only_on_request(read, root, tiny_config):
    text = "file,start,end,label\na.wav,0,1,normal\na.wav,1,2,\nb.wav,0,1,NA\nb.wav,1,2,wheeze"
    with pytest.raises(InputError, match=r"line 3: the label is missing .*unlabelled=keep"):
        read(text)
    assert "unlabelled items, which only train: 2" in said(read(text, "unlabelled=keep"))
    front_end = FrontEnd(lungjax.load_config(tiny_config).features.to_dict(), Patches(), {})
    dataset = load_dataset(TASKS["manifest"], root, front_end, columns="unlabelled=keep")
    assert dataset.task.classes == ("normal", "wheeze")
    assert dataset.labels.tolist() == [0, -1, -1, 1]


def test_clips_that_keep_the_times_of_their_source_are_whole_files(read):
    listing = read("file,label,cycle_start,cycle_end\na.wav,x,0.02,3.02\nb.wav,x,10,13")
    assert [item[1:3] for item in items(listing)] == [(0, math.inf)] * 2
    assert "taken whole" in said(listing)
    with pytest.raises(InputError, match="10 to 13 s is beyond the end"):
        read("file,label,cycle_start,cycle_end\na.wav,x,0,1\nb.wav,x,10,13")


@pytest.mark.parametrize(
    "times",
    [
        "Start (min:sec),End (min:sec)",
        "start [hh:mm:ss.sss],stop [hh:mm:ss.sss]",
        "tmin (s),tmax (s)",
        "Beginning of cycle,End of cycle",
        "Anfangszeit - ss.msec,Endzeit - ss.msec",
        "segStart,segEnd",
    ],
)
def test_headings_of_times(read, times):
    assert items(read(f"file,label,{times}\na.wav,x,0.5,0:01.5")) == [("a.wav", 0.5, 1.5, "x")]


def test_a_tier_is_chosen(read):
    text = "file,tmin,tmax,tier,text\na.wav,0,1,phase,in\na.wav,0,1,sound,wheeze\na.wav,1,2,sound,?"
    with pytest.raises(InputError, match="--columns=tier=NAME takes one"):
        read(text)
    listing = read(text, "tier=sound")
    assert items(listing) == [("a.wav", 0, 1, "wheeze")]
    assert "Rows left out for want of a label: 1 (t.csv, line 4)" in said(listing)


def test_dcase_lists_a_recording_without_events_by_its_name(read):
    listing = read("b.wav\na.wav\t0.5\t1.5\twheeze\na.wav\t2\t3\twheeze")
    assert listing.gaps == ["Recordings left out for want of labels: 1 (b.wav)."]


def test_audio_is_found_below_its_table_where_one_file_fits(read, root, write):
    for name in ("x/c.wav", "x/d.wav", "y/d.wav", "y/e 1.wav"):
        write(root / name)
    listing = read("file,label\nc,x\ny/d.wav,x\nC:\\old\\e_1.wav,x")
    assert [item[0] for item in items(listing)] == ["x/c.wav", "y/d.wav", "y/e 1.wav"]
    assert "under another path: 1 (C:\\old\\e_1.wav as y/e 1.wav)" in said(listing)
    assert "not read, having no label: 3 (a.wav, b.wav, x/d.wav)" in said(listing)
    with pytest.raises(InputError, match=r"line 2: d could be x/d.wav or y/d.wav"):
        read("file,label\nd,x")


def test_folder_names_and_unread_files_are_named(tmp_path, write, cache):
    root = tmp_path / "own"
    for name in ("ann/a.wav", "bo/b.wav", "bo/c.wav"):
        write(root / name)
    (root / "bo/c.wav").rename(root / "bo/c.rec")
    for name in ("bo/scan.pdf", "ages.csv", ".DS_Store", "bo/Thumbs.db"):
        write(root / name, "who,age")
    zipped = shutil.make_archive(tmp_path / "zipped", "zip", root)
    (root / "ann/d.wav").symlink_to("gone.wav")
    listing = registry.read("manifest", root, cache)
    assert [item[0] for item in items(listing)] == ["ann/a.wav", "bo/b.wav", "bo/c.rec"]
    assert listing.warnings[0].startswith("Folder names are taken as the classes: 2 (ann, bo).")
    assert listing.warnings[2:] == [
        "Files that are not read: 1 (bo/scan.pdf).",
        "Links that lead nowhere: 1 (ann/d.wav).",
        "Tables that are not read (to read one, give it as --data): 1 (ages.csv).",
    ]
    assert "1 (zipped/bo/scan.pdf)" in said(registry.read("manifest", tmp_path / zipped, cache))


def test_a_table_wins_over_folders_unless_it_only_repeats_their_names(tmp_path, write, cache):
    for name in ("normal/a.wav", "wheeze/b.wav"):
        write(tmp_path / name)
    write(tmp_path / "t.json", json.dumps([{"file": "wheeze/b.wav", "label": "normal"}]))
    assert [i[3] for i in items(registry.read("manifest", tmp_path, cache))] == ["normal", "wheeze"]
    write(tmp_path / "t.json", json.dumps([{"file": "wheeze/b.wav", "label": "fine"}]))
    assert [i[3] for i in items(registry.read("manifest", tmp_path, cache))] == ["fine"]


def test_audit_takes_columns_and_the_fingerprint_is_that_of_the_first_release(root, write, command):
    plain = write(root / "t.csv", as_text([("file", "start", "end", "label"), *ITEMS]))
    assert lungjax.audit(plain)[0].fingerprint == "ae471af55c32c620"
    flags = "--columns=file=Aufnahme,label=Urteil", "--columns", "start=A,end=Z", "--format=json"
    _, out, _ = command("audit", "--data", write(plain, as_text(ODD)), *flags)
    assert json.loads(out)["corpora"][0]["fingerprint"] == "ae471af55c32c620"


def test_audio_among_a_published_corpus_is_named(icbhi, write, cache):
    write(icbhi / "mine/ward.wav")
    for path in (icbhi, icbhi.parent / shutil.make_archive(icbhi, "zip", icbhi)):
        assert "no known corpus: 1 (ward.wav)" in said(registry.read("icbhi", path, cache))


def test_columns_are_refused_for_a_published_corpus(icbhi, command):
    code, _, error = command("audit", "--data", icbhi, "--columns=label=x")
    assert code == 2 and "name your table itself" in error
