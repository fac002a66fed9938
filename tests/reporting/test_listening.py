"""The page to review on: what needs no browser, and one quick look. `page/` has the rest."""

import io
import json
import re

import pytest

import lungjax
from lungjax.io import not_data
from lungjax.io.tables import annotations
from lungjax.reporting import listening
from tests.reporting.page.made_up import predicted, tone, ward, write

LABELS = """file,label,patient,start,end,review,model_prediction,blind,checksum
0.wav,normal,-1,,,labelled,wheeze,no,s1
0.wav,crackle,-1,0.400,1.000,confirmed,crackle,no,s1
0.wav,,-1,1.500,2.300,removed,wheeze,no,s1
1.wav,,p2,,,unsure,both,no,s2
2.wav,Unsure,p3,,,labelled,crackle,no,s3
3.wav,wheeze,p4,,,unsure,normal,no,s4
4.wav,no usable signal,,,,labelled,no usable signal,no,s5
"""


def data_of(page):
    return json.loads(re.search(r'application/json">(.*)</script>', page.read_text("utf-8"))[1])


def test_it_opens_offline_and_a_key_labels(page, tmp_path):
    address = write(tmp_path / "page.html", ward(tmp_path)[:2]).as_uri()
    page.goto(address)
    page.locator("#spectrogram[aria-busy=false]").wait_for()
    page.get_by_label("Play on opening").uncheck()
    page.keyboard.press("2")
    assert page.locator("#list .label").all_inner_texts() == ["crackle", ""]
    assert page.requested == {address}


def test_a_download_is_data_and_only_its_classes_are_labels(tmp_path):
    ward(tmp_path)
    (file := tmp_path / "labels.csv").write_text(LABELS)
    found = annotations.read(file)
    assert [(row.file, row.label, row.span, row.patient) for row in found.rows] == [
        ("0.wav", "normal", None, "-1"),
        ("0.wav", "crackle", (0.4, 1.0), "-1"),
        ("3.wav", "wheeze", None, "p4"),  # Settled later, in a spreadsheet.
    ]
    assert not found.unused and not not_data.outputs_among([file])
    (audit,) = lungjax.audit(tmp_path)
    assert audit.total.with_audio.event_labels == {"normal": 1, "crackle": 1, "wheeze": 1}
    kept = annotations.read(file, {"unlabelled": "keep"}).rows
    assert {row.label for row in kept} == {"normal", "crackle", "wheeze", None}


def test_its_predictions_are_never_the_labels(tmp_path):
    (file := tmp_path / "labels.csv").write_text(LABELS)
    with pytest.raises(lungjax.InputError, match="holds a model's predictions"):
        annotations.read(file, {"label": "model_prediction"})
    file.write_text(re.sub(r"(?m)^([^,]*),[^,]*", r"\1", LABELS))
    with pytest.raises(lungjax.InputError, match="no column for `label`"):
        annotations.read(file)


def test_unsure_stays_a_class_in_a_table_of_the_users_own(tmp_path):
    (file := tmp_path / "mine.csv").write_text("file,label,review\na.wav,unsure,done\n")
    assert [row.label for row in annotations.read(file).rows] == ["unsure"]


def test_past_its_size_a_page_is_split_or_refused(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(listening, "MAX_HOURS", 5 / 3600)
    found = [predicted(tmp_path / f"{n}.wav", tone(300, s)) for n, s in enumerate([2, 3, 6, 1])]
    write(tmp_path / "a.html", found)
    first, second = (data_of(tmp_path / name) for name in ("a.html", "a-2.html"))
    assert [each["name"] for each in first["recordings"]] == ["0.wav", "1.wav"]
    assert [each["name"] for each in second["recordings"]] == ["3.wav"]
    assert (first["download"], second["download"]) == ("labels.csv", "labels-2.csv")
    said = capsys.readouterr().err
    assert "2 pages: a.html, a-2.html" in said and "2.wav: lasts over" in said
    with pytest.raises(lungjax.InputError, match=r"Add --out=PAGE\.html"):
        next(listening.pages(listening.Review(found, [], ())))


def test_the_command_hides_predictions_and_lists_unreadable_files(tmp_path, tiny_run, command):
    predicted(tmp_path / "a.wav", 0 * tone(300))
    (tmp_path / "b.wav").write_bytes(b"RIFF")
    flags = [tmp_path / "a.wav", tmp_path / "b.wav", f"--model={tiny_run}", "--hide-predictions"]
    assert command("predict", *flags, f"--out={(page := tmp_path / 'page.html')}")[0] == 2
    assert data_of(page)["hidden"] and "b.wav: " in page.read_text("utf-8")
    with pytest.raises(lungjax.InputError, match=r"needs --out=PAGE\.html"):
        lungjax.predict(tmp_path, out=io.StringIO(), hide_predictions=True)
