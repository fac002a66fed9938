"""No work is lost: it is kept in the browser, and a download can be loaded again."""

import csv
import io

import pytest

from lungjax.reporting import listening
from tests.reporting.page.made_up import predicted, tone, ward, write
from tests.reporting.page.user import ENTER

pytestmark = pytest.mark.slow
WORK = ("ncx", "i=Zoë; 1", ENTER, "au0", "i-1", ENTER)


def clear(user):
    user.press("?")
    user.find("#clear").click()


def test_work_outlives_a_reload_and_a_lost_download_and_sets_stay_apart(user, thirty, tmp_path):
    user.open(thirty[1])
    user.press(*WORK)
    before = user.download(tmp_path / "cancelled.csv")
    assert len(before) == 6 and not user.warns_on_closing()
    user.open(thirty[1])
    assert (user.text("#done"), user.text("#name")) == ("3 of 30 reviewed", "3.wav")
    assert user.download(tmp_path / "labels.csv") == before

    # One page's file holds in turn another ward, whose files have the same names.
    wards = [ward(tmp_path / name)[:3] for name in "ab"]
    done = []
    for found in (*wards, wards[0]):
        user.open(write(tmp_path / "page.html", found))
        done.append(user.text("#done"))
        user.press("1")
    assert done == ["0 of 3 reviewed", "0 of 3 reviewed", "1 of 3 reviewed"]


def test_two_tabs_lose_nothing(user, thirty):
    user.open(thirty[1])
    first = user.driver.current_window_handle
    user.driver.switch_to.new_window("tab")
    user.open(thirty[1])
    user.press("12")
    user.driver.close()
    user.driver.switch_to.window(first)
    user.until(lambda: user.text("#done") == "2 of 30 reviewed")


def test_a_browser_that_keeps_nothing_says_so_and_warns(running, browser, thirty, tmp_path):
    user = running(browser, storage=False)
    user.open(thirty[1])
    assert "not keeping your work" in user.text("header") and "Kept" not in user.text("header")
    assert not user.warns_on_closing()
    user.press("a")
    assert len(user.download(tmp_path / "labels.csv")) == 1
    assert user.warns_on_closing()  # The download may have been cancelled.


def test_it_warns_once_the_storage_is_full(user, thirty):
    user.open(thirty[1])
    user.run(
        """for (let size = 2 ** 22, n = 0; size >= 1; n++) {
          try { localStorage.setItem(n, "x".repeat(size)); } catch { size /= 2; }
        }"""
    )
    user.press("a")
    assert "not keeping your work" in user.text("header") and user.warns_on_closing()


def respelt(rows, separator, encoding, title=""):
    """As a spreadsheet saves it: other separators, decimal commas, and other capitals."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator)
    writer.writerow(name.replace("_", " ").title() for name in reversed(rows[0]))
    for row in rows:
        times = {name: row[name].rstrip("0").replace(".", ",") for name in ("start", "end")}
        writer.writerow(reversed((row | times | {"label": row["label"].upper()}).values()))
    return (title + text.getvalue() + separator * 8).encode(encoding)


def test_a_download_is_loaded_again_even_after_a_spreadsheet(user, thirty, tmp_path):
    user.open(thirty[1])
    user.press(*WORK)
    rows = user.download(file := tmp_path / "labels.csv")
    saved = [respelt(rows, ";", "cp1252", "sep=;\r\n"), respelt(rows, "\t", "utf-16", "Ward 3\n\n")]
    for content in (file.read_bytes(), *saved):
        clear(user)
        assert user.text("#done") == "0 of 30 reviewed"
        file.write_bytes(content)
        assert user.load(file) == "Loaded 4 recordings from labels.csv."
        assert user.download(tmp_path / "again.csv") == rows


def test_a_file_that_does_not_fit_changes_nothing(user, thirty, tmp_path):
    found, page = thirty
    user.open(page)
    top = f"file,label,start,end,review\n{found[1].file},normal,,,\n{found[0].file}"
    faults = {
        f"{top},wheezy,,,": 'line 3: "wheezy" is none of normal, crackle',
        f"{top},wheeze,1500,2300,": "are not seconds within 0.wav",
        f'{top},"wheeze,,,': "line 3 has a quote that is not closed",
        f"{top},wheeze,,,\n{found[0].file},normal,,,": "both wheeze and normal",
        f"file,label,p_normal,p_wheeze\n{found[0].file},wheeze,0,1": 'no column "review"',
        "PK\3\4": "Save it as CSV",
        "": "no header",
    }
    for text, cause in faults.items():
        (file := tmp_path / "bad.csv").write_text(text)
        assert cause in user.load(file)
    assert user.text("#done") == "0 of 30 reviewed"


def test_an_older_file_replaces_newer_work_only_if_asked(user, thirty, tmp_path):
    user.open(thirty[1])
    user.press("11")
    user.download(file := tmp_path / "labels.csv")
    clear(user)
    user.find("#list button").click()
    user.press("3")
    for answer, labels in {
        "": ["wheeze", ""],
        "page": ["wheeze", "normal"],
        "file": ["normal"] * 2,
    }.items():
        user.load(file, answer)
        assert user.texts("#list .label")[:2] == labels
    user.press("z")
    assert user.text("#list .label") == "wheeze"


def test_labels_follow_moved_recordings_but_not_their_names(user, tmp_path):
    user.open(write(tmp_path / "old.html", ward(tmp_path / "old")[:2]))
    user.press("32")
    old = user.download(file := tmp_path / "labels.csv")
    moved, other = ward(tmp_path / "new")[0], predicted(tmp_path / "new/1.wav", tone(999))
    user.open(write(tmp_path / "new.html", [moved, other]))
    assert "kept in your downloads: 1 more" in user.load(file)
    assert user.download(file) == [old[0] | {"file": moved.file}, old[1]]


def test_the_labels_of_several_pages_are_joined(user, thirty, tmp_path, monkeypatch):
    monkeypatch.setattr(listening, "MAX_RECORDINGS", 2)
    user.open(write(tmp_path / "my #1.html", thirty[0][:3]))
    user.press("12")
    user.download(file := tmp_path / "labels.csv")
    second = tmp_path / "my #1-2.html"
    assert user.find("nav a").get_attribute("href") == second.as_uri()
    user.open(second)
    user.press("3")
    user.load(file)
    assert [row["label"] for row in user.download(file)] == ["wheeze", "normal", "crackle"]
