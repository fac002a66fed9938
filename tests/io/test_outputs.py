import csv
import io
import os
import random
import shutil
import threading

import pytest

from lungjax.io import outputs
from lungjax.io.errors import InputError
from lungjax.io.tables import table_files
from lungjax.io.tables.apostrophes import add_apostrophe, strip_apostrophe
from lungjax.reporting.csv_text import to_csv


@pytest.fixture(params=["disk", "disk without attributes", "bucket"])
def folder(request, tmp_path, monkeypatch):
    if request.param == "disk without attributes":
        monkeypatch.delattr(os, "setxattr", raising=False)
    return request.getfixturevalue("bucket") / "out" if request.param == "bucket" else tmp_path


def texts(folder):
    return {file.name: file.read_text() for file in folder.iterdir() if file.is_file()}


def test_only_our_unchanged_file_of_the_same_purpose_is_replaced(folder):
    file = folder / "a.csv"
    file.write_text("mine")
    for text in ("first", "second", "third"):
        outputs.write(file, text, "report")
    assert texts(folder) == {"a.csv": "third", "a.old-1.csv": "mine"}
    file.write_text("edited")
    outputs.write(file, "fourth", "report")
    outputs.write(file, "fifth", "predictions")
    kept = {"a.old-1.csv": "mine", "a.old-2.csv": "edited", "a.old-3.csv": "fourth"}
    assert texts(folder) == {"a.csv": "fifth"} | kept


def test_a_new_cache_each_time_piles_up_no_copies(tmp_path, write, monkeypatch):
    try:
        os.setxattr(write(tmp_path / "probe", ""), "user.probe", b"")
    except (AttributeError, OSError):
        pytest.skip("this disk has no extended attributes")
    for text in "abc":
        monkeypatch.setenv("LUNGJAX_CACHE", str(tmp_path / text))
        outputs.write(tmp_path / "out/a.csv", text, "report")
    assert texts(tmp_path / "out") == {"a.csv": "c"}


def test_links_are_seen_through_and_what_they_lead_to_stays(tmp_path, write):
    mine = write(tmp_path / "mine.csv", "mine")
    (tmp_path / "soft.csv").symlink_to(mine)
    (tmp_path / "hard.csv").hardlink_to(mine)
    for link in (tmp_path / "soft.csv", tmp_path / "hard.csv"):
        with pytest.raises(InputError, match="one of the inputs"):
            outputs.check([link], "report", inputs=[None, str(mine)])
        outputs.write(link, "ours", "report")
        assert (link.read_text(), mine.read_text()) == ("ours", "mine")
    assert (tmp_path / "soft.old-1.csv").is_symlink()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=outputs.write, args=(pipe, "text", "report"), daemon=True).start()
    assert pipe.read_text() == "text" and pipe.is_fifo()


def test_a_run_keeps_its_names_and_lends_its_folder(tiny_run, tmp_path):
    run = shutil.copytree(tiny_run, tmp_path / "run")
    (run / "report.html").unlink()
    for name in ("report.html", "model/new.csv", "checkpoints/main/1/a", "model/../task.json"):
        with pytest.raises(InputError, match="a run needs it"):
            outputs.write(run / name, "", "report")
    outputs.write(run / "table.md", "", "report")


def test_a_folder_is_filled_only_if_it_holds_nothing_else(tmp_path, write):
    sound = write(tmp_path / "mine/a.wav").read_bytes()
    with pytest.raises(InputError, match="already holds"):
        outputs.fill_folder(tmp_path / "mine")
    for content in (sound, sound[:-2]):
        outputs.fill_folder(tmp_path / "clips")
        outputs.write(tmp_path / "clips/a.wav", content, "clips")
    assert [file.name for file in tmp_path.glob("clips/*.wav")] == ["a.wav"]


def test_any_text_survives_a_table(tmp_path, write):
    rng = random.Random(0)
    cells = ["".join(rng.choices("'=+-@\r\t1a,\"中", k=rng.randint(1, 4))) for _ in range(500)]
    assert [strip_apostrophe(add_apostrophe(cell)) for cell in cells] == cells
    text = to_csv([{"label": cell, "n": 1} for cell in cells])
    written = [row["label"] for row in csv.DictReader(io.StringIO(text, newline=""))]
    assert list(map(strip_apostrophe, written)) == cells
    assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in written)

    path = write(tmp_path / "a.csv", to_csv([{"label": "-1", "patient": "'-1", "n": "'t Hart"}]))
    table = table_files.read(path, lambda cells: "label" in cells)
    assert table.rows[0].cells == table_files.read_rows(path)[1].cells == ("-1", "'-1", "'t Hart")
