import csv
import io
import math
import random
import re
import shutil
from pathlib import Path

import openpyxl
import pytest

from lungjax.data.corpora import find_corpora, open_corpus
from lungjax.io.errors import InputError
from tfds_builders import registry
from tfds_builders.demo import write_demo
from tfds_builders.records import Event

KAUH = "DP12_Asthma,E W,P L L,70,M.wav"
HEADER = ("file", "label", "patient", "start", "end", "split")
ROWS = [
    ("audio/a.wav", "normal", 1, 0.5, 1.25, "train"),
    ("audio/a.wav", "râle; fine", 1, 1.25, 3, "train"),
    ("audio/é.wav", "wheeze", 2, None, None, "test"),
]
ITEMS = [
    ("audio/a.wav", "1", "train", 0.5, 1.25, "normal"),
    ("audio/a.wav", "1", "train", 1.25, 3, "râle; fine"),
    ("audio/é.wav", "2", "test", 0, math.inf, "wheeze"),
]


def as_csv(rows=(HEADER, *ROWS), **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


CLEAN = as_csv()


@pytest.fixture
def root(tmp_path, write):
    for seed, name in enumerate(["audio/a.wav", "audio/é.wav", "b.wav", "c.wav", "#1.wav"]):
        write(tmp_path / "own" / name, seed=seed)
    return tmp_path / "own"


@pytest.fixture
def read(root, write, cache):
    return lambda text: registry.read("manifest", write(root / "labels.csv", text), cache)


def items(listing):
    recordings = [entry.recording for entry in listing.entries]
    return sorted(
        (r.name, r.patient, r.split, e.start, e.end, e.label) for r in recordings for e in r.events
    )


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SAVED = {
    "clean": CLEAN,
    "German Excel": re.sub(r"(\d)\.", r"\1,", "sep=;\r\n" + as_csv(delimiter=";")).encode("cp1252"),
    "UTF-16": as_csv(delimiter="\t").encode("utf-16"),
    "old Mac": as_csv(lineterminator="\r", quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "title": "Ward 3; files, and labels\n\n,,\n" + CLEAN.replace("\n", "\n\n,,,\n# A note\n"),
    "backslashes": CLEAN.replace("audio/", ".\\audio\\"),
    "letter case": CLEAN.replace("audio/a.wav", "Audio/A.WAV").replace("train", "Training"),
    "accents, no suffix": CLEAN.replace("é.wav", "e\u0301"),
    "aliases": as_csv(
        [("File Name", "CLASS", "Patient ID", "Start (s)", "end_time", "Set"), *ROWS]
    ),
    "German": as_csv([("Datei", "Befund", "Patienten-Nr.", "Beginn", "Ende", "Split"), *ROWS]),
    "other columns": as_csv(
        [("#", "diagnosis", *HEADER[::-1]), *((1, 'a "b",\nc', *row[::-1]) for row in ROWS)]
    ),
    "mixed encodings": CLEAN.encode().replace("â".encode(), "â".encode("cp1252")),
    "numbers with a point": CLEAN.replace(",1,", ",1.0,").replace(",,,", ",NaN,NaN,"),
    "trailing separators": CLEAN.replace("train", "train,").replace("test", "test,"),
    "joined files": CLEAN + as_csv([HEADER]),
    "milliseconds": CLEAN.replace("start,end", "start_ms,end [ms]")
    .replace("0.5", "500")
    .replace("1.25", "1250")
    .replace(",3,", ",3000,"),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_items(read, way):
    listing = read(SAVED[way])
    assert items(listing) == ITEMS
    assert not (listing.gaps or listing.no_split)
    assert bool(listing.warnings) == (way == "other columns")  # An unused column is named.


def test_a_workbook(root, cache, write):
    path = save_workbook(root / "a.xlsx", notes=[["Hello"]], data=[["Title"], [], HEADER, *ROWS])
    assert find_corpora(path, cache) == ["manifest"]
    assert items(registry.read("manifest", root, cache)) == ITEMS
    for path, message in [
        (save_workbook(root / "b.xlsx", a=[[], HEADER, ["b.wav"]]), "row 3: the label is missing"),
        (save_workbook(root / "c.xlsx", a=[HEADER], b=[HEADER]), "2 of its sheets hold"),
        (write(root / "d.xlsx", CLEAN), "cannot be read as a workbook"),
        (write(root / "e.xls", CLEAN), "save it as xlsx or CSV"),
    ]:
        with pytest.raises(InputError, match=message):
            registry.read("manifest", path, cache)


def test_a_file_folder_or_zip_gives_one_corpus_and_edits_are_noticed(root, cache, write):
    path = write(root / "labels.csv", CLEAN)
    corpus = open_corpus("manifest", path, cache)
    assert corpus.recordings[1].events == (Event(0, 3, "wheeze"),)
    assert corpus.samples("audio/é.wav")[0].shape == (12_000,)
    assert corpus.complete and not corpus.synthetic and not corpus.warnings
    for other in (root, shutil.make_archive(root, "zip", root), root.parent):
        assert find_corpora(other, cache) == ["manifest"]
        assert open_corpus("manifest", other, cache).fingerprint == corpus.fingerprint
    write(path, CLEAN.replace("wheeze", "<script>") + "gone.wav,=1+1,3,,,test")
    edited = open_corpus("manifest", path, cache)
    assert [r.events[-1].label for r in edited.recordings[1:]] == ["<script>", "=1+1"]
    assert not edited.complete and edited.recordings[2].events[0].end == 0
    assert edited.warnings == (
        "Audio is missing for 1 of 3 recordings.",
        "Files that were not found: 1 (gone.wav on line 5).",
    )


@pytest.mark.parametrize("row", [f'"{KAUH}",wheeze,12', f"{KAUH},wheeze,12"])
def test_a_named_manifest_wins_over_a_known_corpus(root, read, write, cache, row):
    write(root / KAUH)
    assert items(read(f"file,label,patient\n{row}")) == [(KAUH, "12", "", 0, math.inf, "wheeze")]
    assert find_corpora(root, cache) == ["kauh"]
    assert find_corpora(root / "labels.csv", cache) == ["manifest"]


def test_paths_may_leave_the_folder_be_absolute_or_begin_with_a_hash(root, read, write):
    write(root.parent / "up.wav")
    listing = read(f"file,label\n../up.wav,x\n{root}/b.wav,x\n#1.wav,x\n")
    assert [e.recording.name for e in listing.entries if e.audio] == [
        "../up.wav",
        "b.wav",
        "#1.wav",
    ]


def test_labels_get_one_spelling_whatever_the_order(read):
    rows = ["b.wav,Wheeze", "c.wav,wheeze", '#1.wav," wheeze"', "audio/a,NORMAL", "audio/é,Normal."]
    for order in (rows, rows[::-1]):
        found = items(read("\n".join(["file,label", *order])))
        assert {item[-1] for item in found} == {"wheeze", "NORMAL"}


def test_spellings_of_a_patient_are_joined_with_a_warning(read):
    rows = "b.wav,x,007\nc.wav,x,7\n#1.wav,x,7.0\naudio/a.wav,x,70\naudio/é.wav,x,#N/A"
    listing = read(f"file,label,patient\n{rows}")
    assert [entry.recording.patient for entry in listing.entries] == ["007", "007", "007", "70", ""]
    assert listing.warnings == [
        "Recordings without a patient, so patients may overlap: 1 (audio/é.wav).",
        "Spellings taken for the same patient: 1 (007 = 7 = 7.0).",
    ]


def test_splits(read):
    listing = read("file,label,patient,split\nb.wav,x,1,Val\nc.wav,x,1,test\n#1.wav,x,2,")
    assert [entry.recording.split for entry in listing.entries] == ["train", "test", ""]
    assert listing.no_split.startswith("Recordings without a split: 1 (#1.wav).")
    assert listing.warnings[0] == "Patients in both train and test: 1 (1)."
    assert "validation, which join `train`" in listing.warnings[1]


def test_nothing_is_passed_over_in_silence(read):
    listing = read("file,label,Patient name\nb.wav,x,A\nb.wav,X,A")
    assert len(items(listing)) == 1 and "states no split" in listing.no_split
    expected = ["not used: 1 ('Patient name')", "No patients are named", "repeated row"]
    assert all(part in warning for part, warning in zip(expected, listing.warnings, strict=True))


def test_faults_are_listed_together_by_line(root, read, write):
    write(root / "bad.wav", "not a sound")
    faults = {
        "b.wav,,1": "the label is missing",
        "b.wav,#REF!,1,2,1": "the label is missing ('#REF!'). Also, the end, 1 s, is not after",
        "b.wav,x,1,0,9": "0 to 9 s is beyond the end of b.wav",
        "b.wav,x,1,0:61,2": "the start must be a number",
        "b.wav,x,1,1,": "the end must be a number",
        "b.wav,x,1,0,5,1,5,test": "8 cells under a header of 6",
        "c.wav,x,2,1,2": "the patient of c.wav is '2' here, but '1' in line 2",
        "c.wav,x,1,1,2,test": "the split of c.wav is 'test' here, but 'train' in line 2",
        "c.wav,y,1,0,1": "the label of c.wav is 'y' here, but 'x' in line 2",
        "b.wav,x,1,,,fold 1": "the split must be train, validation or test",
        "b.wav,x,1.23457E+11": "a spreadsheet has rounded the patient",
        ",x,1": "the file is not named",
        "bad.wav,x,1": f"{root / 'bad.wav'}: not audio",
    }
    with pytest.raises(InputError) as error:
        read("\n".join([",".join(HEADER), "c.wav,x,1,0,1,train", *faults]))
    title, *lines = str(error.value).splitlines()
    assert title == f"{root / 'labels.csv'}: 13 faults:"
    for number, (line, cause) in enumerate(zip(lines, faults.values(), strict=True), 3):
        assert line.startswith(f"  line {number}: {cause}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("b.wav,x,1", "no column for `file` or `label`. The headings found are 'b.wav'"),
        ("file,label", "holds no labelled recordings"),
        ("file,label\nx/z.wav,x", "line 2: x/z.wav is not in .* relative to the manifest"),
        ("file,label,start\nb.wav,x,1", "line 1: found no column for `end`"),
        ("file,class,diagnosis\nb.wav,x,y", "'class' and 'diagnosis' could each be `label`"),
        ('file,label,note\nb.wav,x,"oh\nc.wav,x,\n', "line 2: a quote is not closed"),
        ("file,label,patient,note\nb.wav,x,1,\nc.wav,x, y,2,", "line 3: 5 cells under a header"),
        ("file,label,start,end\nb.wav,x,#REF!,#REF!", "line 2: the start must be a number"),
        ("file,label\n" + "b.wav,\n" * 60, r"60 faults:(\n.*){50}\n  \.\.\. and 10 more"),
    ],
)
def test_faults_of_the_whole(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_two_manifests_in_a_folder(root, write, cache):
    write(root / "one.csv", CLEAN)
    write(root / "two.tsv", CLEAN)
    with pytest.raises(InputError, match=r"several manifests \(one.csv, two.tsv\)"):
        registry.read("manifest", root, cache)


def test_a_folder_per_class(tmp_path, write, cache):
    root = tmp_path / "own"
    for name in ("train/Normal/a.wav", "train/wheeze/a.wav", "test/Wheeze/b.flac", "stray.wav"):
        write(root / name)
    for path in (root, Path(shutil.make_archive(root, "zip", root))):
        assert find_corpora(path, cache) == ["manifest"]
        listing = registry.read("manifest", path, cache)
        assert items(listing) == [
            ("test/Wheeze/b.flac", "", "test", 0, math.inf, "Wheeze"),
            ("train/Normal/a.wav", "", "train", 0, math.inf, "Normal"),
            ("train/wheeze/a.wav", "", "train", 0, math.inf, "Wheeze"),
        ]
        assert listing.gaps == ["Recordings left out, being in no class's folder: 1 (stray.wav)."]
    listing = registry.read("manifest", root / "train", cache)
    assert items(listing)[0] == ("Normal/a.wav", "", "", 0, math.inf, "Normal")
    with pytest.raises(InputError, match="holds no corpus"):
        find_corpora(root / "train/Normal", cache)
    write(root / "train/wheeze/p1/a.wav")
    with pytest.raises(InputError, match=r"which folder of train/wheeze/p1/a\.wav is its class"):
        registry.read("manifest", root, cache)


def test_a_faulty_manifest_is_not_passed_over_for_its_folders(root, write, cache):
    write(root / "more/a.wav")
    write(root / "sheet.csv", 'file,label\n"b.wav,x\nc.wav,y\n')
    with pytest.raises(InputError, match="a quote is not closed"):
        registry.read("manifest", root, cache)


def test_audacity_label_files(root, write, cache):
    write(root / "b.txt", "0,500000\t1,000000\tfine crackle\r\n\\\t100.0\t900.0\r\n2\t2\tcough\r\n")
    write(root / "audio/a.labels.txt", "0.000000\t3.000000\tnormal\n")
    write(root / "README.txt", "Ward 3")
    assert find_corpora(root, cache) == ["manifest"]
    listing = registry.read("manifest", root, cache)
    assert items(listing) == [
        ("audio/a.wav", "", "", 0, 3, "normal"),
        ("b.wav", "", "", 0.5, 1, "fine crackle"),
    ]
    assert "for want of labels: 3" in listing.gaps[0] and "point labels" in listing.warnings[0]
    write(root / "c.txt", "0\t1\n0\t1\t0\t1\nwheeze\n")
    # Line 1, a stretch without a label, is no fault: it is left out with a warning.
    with pytest.raises(InputError, match=r"2 faults:\n  \S*c.txt, line 2: 4 cells under"):
        registry.read("manifest", root, cache)
    write(root / "b.labels.txt", "0\t3\tnormal\n")
    with pytest.raises(InputError, match="differ"):
        registry.read("manifest", root, cache)


def test_the_demo(tmp_path, cache):
    folder = write_demo(tmp_path, patients=4, corpora=("manifest",))
    assert find_corpora(folder, cache) == ["manifest"]
    corpus = open_corpus("manifest", folder, cache)
    assert corpus.synthetic and corpus.complete and not corpus.warnings and not corpus.no_split
    assert len({r.patient for r in corpus.recordings}) == 4
    assert {(r.split, e.label) for r in corpus.recordings for e in r.events} == {
        (side, label) for side in ("train", "test") for label in ("normal", "crackle", "wheeze")
    }


def test_any_label_survives_any_dialect(read):
    rng = random.Random(0)
    for _ in range(100):
        label = "x" + "".join(rng.choices("ab,;|\"'#\\=é<", k=rng.randrange(8)))
        text = as_csv([("file", "label"), ("b.wav", label)], delimiter=rng.choice(",;\t|"))
        assert items(read(text.encode(rng.choice(["utf-8", "utf-16", "cp1252"]))))[0][-1] == label


def test_damaged_manifests_give_sound_items_or_a_message(read):
    rng, outcomes = random.Random(0), set()
    for _ in range(300):
        data = bytearray(CLEAN.encode())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data))
            data[at : at + rng.randrange(3)] = rng.choices(b'019.,;\t \n"#/\\-\0\xe9', k=2)
        try:
            found = items(read(bytes(data)))
        except InputError as error:
            outcomes.add("refused")
            assert "labels.csv" in str(error)
        else:
            outcomes.add("read")
            assert all(name and label and 0 <= start < end for name, *_, start, end, label in found)
    assert outcomes == {"read", "refused"}


def test_real_kauh_as_a_manifest(corpora, tmp_path, write, cache):
    paths = sorted((corpora / "kauh").rglob("*.wav"))
    rows = [(p, p.name.split(",")[1], p.name[2:].split("_")[0]) for p in paths]
    path = write(tmp_path / "kauh.csv", as_csv([HEADER[:3], *rows]))
    found = items(registry.read("manifest", path, cache))
    assert (len(found), len({item[1] for item in found})) == (336, 112)
    assert sum(item[-1] == "E W" for item in found) == 3 * 39
