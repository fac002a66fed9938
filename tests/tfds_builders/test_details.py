"""Age, sex, location, stethoscope and the user's own columns."""

import json

import pytest

from lungjax.data.corpora import open_corpus
from lungjax.io.errors import InputError


@pytest.fixture
def read(tmp_path, write, cache):
    def read(text, columns=""):
        for seed, name in enumerate(["a.wav", "b.wav"]):
            write(tmp_path / "own" / name, seed=seed)
        return open_corpus("manifest", write(tmp_path / "own/labels.csv", text), cache, columns)

    return read


def described(corpus):
    return [(r.age, r.sex, r.location, r.device, r.other) for r in corpus.recordings]


def test_usual_headings_are_read_and_leave_the_fingerprint_as_it_was(read):
    plain = read("file,label\na.wav,x\nb.wav,y")
    full = read(
        "file,label,Age,Gender,Chest location,Stethoscope,Ward\n"
        "a.wav,x,4.5,female,Al,Littmann,3B\nb.wav,y,6 months,m,NA,Eko,",
        "ward=Ward",
    )
    assert described(full) == [
        (4.5, "F", "Al", "Littmann", (("ward", "3B"),)),
        (0.5, "M", "", "Eko", ()),
    ]
    assert described(plain) == [(None, "", "", "", ())] * 2
    assert full.fingerprint == plain.fingerprint
    assert "not used" not in " ".join(full.warnings)


def test_the_cache_holds_only_the_fields_that_earlier_releases_can_read(read, cache):
    read("file,label,Ward\na.wav,x,3B", "ward=Ward")
    released = {
        *("corpus", "name", "patient", "split", "label", "diagnosis", "device", "location"),
        *("age", "sex", "events", "duration", "digest"),
    }
    stored = [
        set(fields)
        for file in cache.glob("tfds/*/manifest/*/metadata.json")
        for _, _, fields in json.loads(file.read_text())["recordings"].values()
    ]
    assert stored and all(fields == released for fields in stored)


def test_named_headings(read):
    text = "file,label,Months old,Tool,Sex,State\na.wav,x,18,Eko,F,Ohio"
    corpus = read(text, "age=Months old,stethoscope=Tool,sex=,state=State")
    assert described(corpus) == [(1.5, "", "", "Eko", (("state", "Ohio"),))]


def test_unclear_values_do_not_stop_a_table_from_being_read(read):
    corpus = read(
        "file,label,start,end,age,location,Gender,patient sex\n"
        "a.wav,x,0,1,20-30,left,F,F\na.wav,y,1,2,,right,F,F\nb.wav,x,0,1,,left,M,M\nb.wav,x,1,2,7,,M,M"
    )
    assert described(corpus) == [(None, "", "", "", ()), (7, "", "left", "", ())]
    said = " ".join(corpus.warnings)
    assert "('20-30')" in said and "`location`, left unknown: 1 (a.wav)" in said
    assert "not used: 2 ('Gender', 'patient sex')" in said


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("patinet=Who", "Did you mean patient"),
        ("subject=Who", "Did you mean patient"),
        ("ages=Who", "Did you mean age"),
        ("ward=Ward", "has no heading 'Ward'"),
    ],
)
def test_slips_get_a_message(read, columns, message):
    with pytest.raises(InputError, match=message):
        read("file,label,Who\na.wav,x,1", columns)
