"""Layouts that other programs and collections give to a user's recordings."""

import collections
import datetime
import io
import json

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
import soundfile
from pyarrow import parquet

from lungjax.data.corpora import find_corpora, open_corpus
from lungjax.io.audio import inputs, sound
from lungjax.io.errors import InputError
from lungjax.io.tables.columns import parse
from lungjax.tasks.manifest import OWN
from tfds_builders import registry

RATE = 4000


def noise(seconds=3.0, seed=0):
    return np.random.default_rng(seed).uniform(-0.5, 0.5, round(seconds * RATE))


def encoded(samples, format="WAV"):
    soundfile.write(file := io.BytesIO(), samples, RATE, format=format)
    return file.getvalue()


@pytest.fixture
def root(tmp_path):
    return tmp_path / "own"


@pytest.fixture
def make(root, write):
    """Writes three seconds of noise under each name, and the other files with their content."""

    def make(names, others=None):
        for seed, name in enumerate(names.split()):
            write(root / name, encoded(noise(seed=seed), "OGG" if name.endswith("ogg") else "WAV"))
        for name, content in (others or {}).items():
            write(root / name, content)

    return make


@pytest.fixture
def read(root, cache):
    def read(columns="", name=""):
        assert find_corpora(root / name, cache) == ["manifest"]
        return registry.read("manifest", root / name, cache, parse(columns))

    return read


def labels(listing):
    return {e.recording.name: [x.label for x in e.recording.events] for e in listing.entries}


def spans(listing):
    return [(x.start, x.end) for e in listing.entries for x in e.recording.events]


def splits(listing):
    return {entry.recording.name: entry.details["split"] for entry in listing.entries}


def said(listing):
    return " ".join(listing.warnings)


def save_workbook(path, rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)


def test_a_merged_cell_holds_for_all_that_it_covers(root, make, read):
    make("a.wav b.wav c.wav d.wav")
    rows = [
        ["Ward 3"],
        ["patient", "file", "crackles", "wheezes"],
        ["P1", "a.wav", "yes"],
        [None, "b.wav", None, "yes"],
        ["P2", "c.wav"],
        [None, "d.wav", "yes"],
    ]
    merged = ["A1:D1", "A3:A4", "C3:C4", "D4:D5", "A5:A9", "C6:D6"]
    save_workbook(root / "labels.xlsx", rows, merged)
    listing = read()
    assert list(labels(listing).values()) == [["crackle"], ["both"], ["wheeze"], ["both"]]
    assert [entry.recording.patient for entry in listing.entries] == ["P1", "P1", "P2", "P2"]
    assert not listing.warnings


@pytest.mark.parametrize("mode", ["constant", "wrap"])
def test_padded_clips_are_not_cut_again_unnoticed(make, read, mode):
    clips = {f"{i}.wav": encoded(np.pad(noise(1, i), (0, 3 * RATE), mode)) for i in range(3)}
    table = "file,label,start,end\n0.wav,x,0,1\n1.wav,y,1,2\n2.wav,x,2,3\n"
    make("", clips | {"labels.csv": table})
    assert "digital silence" in said(read()) and "--columns=start=" in said(read())
    assert ("2 (1.wav, 2.wav)" in said(read())) == (mode == "constant")
    assert spans(read("start=")) == [(0, np.inf)] * 3 and "silence" not in said(read("start="))
    make("", {"labels.csv": table.replace("2,3", "8,9")})
    with pytest.raises(InputError, match=r"beyond the end.*\n.*--columns=start="):
        read()


def test_adobe_auditions_markers(make, read):
    markers = (
        "Name\tStart\tDuration\tTime Format\tType\tDescription\n"
        "wheeze\t0:00.500\t0:01.000\tdecimal\tCue\t\nnormal\t0:02.000\t0:01.000\tdecimal\tCue\t\n"
        "Marker 03\t0:02.500\t0:00.000\tdecimal\tCue\t\n"
    )
    make("a.wav", {"a.csv": markers})
    assert labels(read()) == {"a.wav": ["wheeze", "normal"]}
    assert spans(read()) == [(0.5, 1.5), (2, 3)] and "point labels" in said(read())


HEAD = "file_name,label\n"
JSON_LINE = '{"file_name": "a.wav", "label": "%s"}\n'


@pytest.mark.parametrize(
    "tables",
    [
        {"train/metadata.csv": HEAD + "a.wav,x", "test/metadata.csv": HEAD + "a.wav,y"},
        {"train/metadata.jsonl": JSON_LINE % "x", "test/metadata.jsonl": JSON_LINE % "y"},
        {"train_labels.csv": HEAD + "train/a.wav,x", "test.csv": HEAD + "test/a.wav,y"},
        {"metadata.csv": HEAD + "train/a.wav,x\ntest/a.wav,y"},
    ],
)
def test_folders_and_tables_give_the_split(make, read, tables):
    make("train/a.wav test/a.wav", tables)
    assert labels(read()) == {"train/a.wav": ["x"], "test/a.wav": ["y"]}
    assert splits(read()) == {"train/a.wav": "train", "test/a.wav": "test"}
    assert not read().no_split and "not read" not in said(read())
    assert read("split=").no_split


def test_a_split_from_folders_leaves_the_fingerprint_and_yields_to_a_column(root, make, cache):
    make("x/train/a.wav x/test/b.wav", {"labels.csv": HEAD + "x/train/a.wav,x\nx/test/b.wav,y"})
    implied, without = (open_corpus("manifest", root, cache, each) for each in ("", "split="))
    assert [r.split for r in implied.recordings] == ["test", "train"]
    assert implied.fingerprint == without.fingerprint
    make("", {"labels.csv": "file,label,split\nx/train/a.wav,x,test\nx/test/b.wav,y,"})
    assert [r.split for r in open_corpus("manifest", root, cache).recordings] == ["", "test"]


def test_tables_that_are_not_parts_of_one_are_refused(root, make, read):
    table = HEAD + "../a.wav,x"
    make("a.wav", {"first/labels.csv": table, "second/labels.csv": table})
    with pytest.raises(InputError, match=r"both list a\.wav"):
        read()
    (root / "first/labels.csv").rename(root / "labels.csv")
    with pytest.raises(InputError, match=r"manifests \(labels.csv, second/labels.csv\)"):
        read()


def test_subsets_with_headerless_tables_are_not_classes(make, read):
    tables = {f"set-{s}/REFERENCE.csv": f"{s}1,1\n{s}2,-1\n" for s in "ab"}
    make("set-a/a1.wav set-a/a2.wav set-b/b1.wav set-b/b2.wav", tables)
    with pytest.raises(InputError, match=r"set-a/REFERENCE.csv, set-b/.*'file=#1,label=#2'"):
        read()
    assert list(labels(read("file=#1,label=#2")).values()) == [["1"], ["-1"]] * 2


def test_redcaps_export(make, read):
    export = (
        "Record ID,Audio file,Heard (choice=Crackles),Heard (choice=Wheezes)\n"
        "1,,,\n1,a.wav,Checked,Unchecked\n2,,Unchecked,Unchecked\n2,b.wav,Unchecked,Unchecked\n"
    )
    make("a.wav b.wav", {"export.csv": export})
    for columns in ("", "crackles=#3,wheezes=#4,patient=#1"):
        assert labels(read(columns)) == {"a.wav": ["crackle"], "b.wav": ["normal"]}
        assert "neither a file nor a label: 2" in said(read(columns))
    make("", {"export.csv": export + "3,,Checked,Unchecked"})
    with pytest.raises(InputError, match="line 6: the file is not named"):
        read()


@pytest.mark.parametrize("names", ["5_AV.wav 5_MV.wav 51-AV.wav", "5/a.wav 5/b.wav 51/a.wav"])
def test_a_row_for_each_patient(make, read, names):
    make(names, {"patients.csv": "Patient ID,Murmur\n5,Absent\n51,Present\n6,Absent"})
    with pytest.raises(InputError, match=r"a row for each patient.*'Patient ID' as `file`"):
        read("label=Murmur")
    listing = read("file=Patient ID,label=Murmur")
    found = [(e.recording.patient, e.recording.events[0].label) for e in listing.entries if e.audio]
    assert found == [("5", "Absent"), ("5", "Absent"), ("51", "Present")]
    assert "not found: 1 (6 on line 4)" in " ".join(listing.gaps)


@pytest.mark.parametrize("name", ["a.wav", "a.ogg"])
@pytest.mark.parametrize(
    ("times", "given", "unit"),
    [
        ((1000, 2000), "", "ms"),
        ((RATE, 2 * RATE), "", "samples"),
        ((datetime.time(0, 1), datetime.time(0, 2)), "", "mm:ss"),
        ((datetime.time(0, 1), datetime.time(0, 2)), "unit=ms", "mm:ss"),
    ],
)
def test_advice_on_units_fits(root, make, read, name, times, given, unit):
    make(name)
    save_workbook(root / "labels.xlsx", [["file", "label", "start", "end"], [name, "x", *times]])
    with pytest.raises(InputError, match=rf"beyond the end.* add --columns=unit={unit}\.$"):
        read(given)
    assert spans(read(f"unit={unit}")) == [(1, 2)]


def test_sample_numbers_by_their_heading_and_no_advice_that_cannot_fit(make, read):
    make("a.wav", {"labels.csv": f"file,label,start_sample,end_sample\na.wav,x,{RATE},{2 * RATE}"})
    assert spans(read()) == [(1, 2)]
    for end in (9, 10**6):
        make("", {"labels.csv": f"file,label,start,end\na.wav,x,1,{end}"})
        with pytest.raises(InputError, match=r"which lasts 3 s\.$"):
            read()


EDF = b"0".ljust(168) + b"01.01.2000.00.00".ljust(344) + bytes(4000)


@pytest.mark.parametrize(
    ("files", "format"),
    [({"a.edf": EDF}, "EDF"), ({"a.dat": bytes(range(256)), "a.hea": "a 1 4000 128\n"}, "WFDB")],
)
def test_signal_formats_are_named(root, make, read, files, format):
    make("", files)
    attempts = (lambda: sound.decode(root / min(files)), lambda: inputs.find_audio([root]), read)
    for attempt in attempts:
        with pytest.raises(InputError, match=f"{format}.*as WAV"):
            attempt()
    make("a.wav")  # Some collections keep other signals beside their audio.
    assert inputs.find_audio([root]).audio == [root / "a.wav"]


def save_shard(path, cells, numbers):
    features = {"sound": {"_type": "Audio"}, "label": {"names": ["normal", "wheeze"]}}
    about = {"huggingface": json.dumps({"info": {"features": features}})}
    columns = {"file": ["elsewhere.wav"] * len(cells), "sound": cells, "label": numbers}
    path.parent.mkdir(parents=True, exist_ok=True)
    parquet.write_table(pa.table(columns | {"age": [7] * len(cells)}, metadata=about), path)


def test_parquet_with_the_audio_inside(root, read, cache):
    sounds = [noise(1, seed) for seed in range(4)]
    paths = ["a.flac", "a.flac", None]
    cells = [{"bytes": encoded(x, "FLAC"), "path": p} for x, p in zip(sounds, paths, strict=False)]
    save_shard(root / "data/train-00000-of-00002.parquet", cells[:2], [0, 1])
    save_shard(root / "data/train-00001-of-00002.parquet", cells[2:], [1])
    save_shard(root / "data/test-00000.parquet", [{"array": sounds[3], "sampling_rate": RATE}], [0])
    corpus = open_corpus("manifest", root, cache)
    expected = [(3, "test", "normal"), (0, "train", "normal"), (1, "train", "wheeze")]
    for r, (i, *fields) in zip(corpus.recordings, [*expected, (2, "train", "wheeze")], strict=True):
        assert [r.split, r.events[0].label] == fields and r.age == 7
        np.testing.assert_allclose(corpus.samples(r.name)[0], sounds[i], atol=1e-4)
    one = read(name="data/train-00000-of-00002.parquet")
    assert collections.Counter(splits(one).values()) == {"train": 2}
    save_shard(root / "data/test-00000.parquet", cells[:1], [-1])
    with pytest.raises(InputError, match=r"test-00000\.parquet, row 1: the label is missing"):
        read()


def test_parquet_as_a_manifest(root, make, read):
    make("a.wav")
    parquet.write_table(pa.table({"file_name": ["a.wav"], "label": ["x"]}), root / "all.parquet")
    assert labels(read()) == {"a.wav": ["x"]}
    make("", {"all.parquet": (root / "all.parquet").read_bytes()[:-20]})
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        read()


def test_a_manifest_with_no_label_at_all(make, read):
    make("a.wav b.wav", {"labels.csv": "file,label\na.wav,\nb.wav,"})
    found = {label for own in labels(read("unlabelled=keep")).values() for label in own}
    with pytest.raises(InputError, match="No row of the manifest has a label"):
        OWN.with_labels(found)
    with pytest.raises(InputError, match="No row of the manifest has a label"):
        read()
