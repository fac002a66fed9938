"""Only what a person decided is a label, and hidden predictions stay hidden."""

import dataclasses
import os

import pytest

import lungjax
from benchmarks.page import made_up
from lungjax.inference.predict import Stretch
from lungjax.io import not_data
from lungjax.io.tables import annotations
from tests.reporting.page.made_up import predicted, tone, write
from tests.reporting.page.user import DOWN, ENTER, ESCAPE, UP

pytestmark = pytest.mark.slow
HELD = {"key": "a", "repeat": True, "bubbles": True}


def cells(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def test_five_decisions_among_thirty_are_five_labels(user, thirty, tmp_path):
    found, page = thirty
    user.open(page)
    assert user.text("#done") == "0 of 30 reviewed"
    user.press("n", DOWN, UP)  # Listening decides nothing.
    file = tmp_path / "labels.csv"
    assert user.download(file) == []
    with pytest.raises(lungjax.InputError, match="no label"):
        lungjax.audit(file)

    user.press("a1342")
    assert (user.text("#done"), user.text("#name")) == ("5 of 30 reviewed", "5.wav")
    rows = user.download(file)
    assert [row["file"] for row in rows] == [each.file for each in found[:5]]
    assert cells(rows, "label", "model_prediction", "blind") == [
        ("wheeze", "wheeze", "no"),
        ("normal", "both", "no"),
        ("wheeze", "crackle", "no"),
        ("both", "normal", "no"),
        ("crackle", "no usable signal", "no"),
    ]
    assert [row.label for row in annotations.read(file).rows] == [row["label"] for row in rows]
    assert not not_data.outputs_among([file])


def test_doubt_and_a_rejection_are_no_class_and_every_patient_is_kept(user, thirty, tmp_path):
    user.open(thirty[1])
    user.press("i-1", ENTER, "a", "s", "u", "0", DOWN, "a", 'i=1+"2"', ENTER)
    rows = user.download(file := tmp_path / "labels.csv")
    assert cells(rows, "label", "patient", "review") == [
        ("wheeze", "-1", "labelled"),
        ("", "-1", "unsure"),
        ("", "", "no usable signal"),
        ("", "", "no usable signal"),
        ("", '\'=1+"2"', "to do"),
    ]
    assert [(row.label, row.patient) for row in annotations.read(file).rows] == [("wheeze", "-1")]


def test_a_slip_labels_nothing_or_is_undone(user, thirty):
    user.open(thirty[1])
    user.actions().double_click(user.find("#agree")).perform()
    user.press(" ", ENTER)  # Neither presses the button again.
    user.run("document.body.dispatchEvent(new KeyboardEvent('keydown', arguments[0]))", HELD)
    assert (user.text("#done"), user.text("#name")) == ("1 of 30 reviewed", "1.wav")
    user.press("z")
    assert (user.text("#done"), user.text("#name")) == ("0 of 30 reviewed", "0.wav")


def test_events_are_confirmed_removed_and_drawn(user, thirty, tmp_path):
    user.open(thirty[1])
    user.point("#lanes", 0.5, y=0.1)  # A breath, which is no class.
    user.press("c")
    assert "Choose a class" in user.text("#message")
    user.press(ESCAPE)
    user.point("#lanes", 0.2, y=0.4)
    user.press("cx")  # Each opens the next event. The third stays undecided.
    user.point("#spectrogram", 0.1, 0.15, 0.2)
    user.press("4")
    user.point("#spectrogram", 0.7, 0.75, 0.8)  # It gets no class.
    user.press(ESCAPE, "a")
    rows = user.download(file := tmp_path / "labels.csv")
    assert cells(rows, "label", "review", "model_prediction") == [
        ("wheeze", "labelled", "wheeze"),
        ("both", "drawn", ""),
        ("crackle", "confirmed", "crackle"),
        ("", "removed", "wheeze"),
    ]
    whole, drawn, confirmed = annotations.read(file).rows
    assert (whole.span, confirmed.span) == (None, (0.4, 1.0))
    assert drawn.span == pytest.approx((0.3, 0.6), abs=0.01)


def test_one_stretch_gets_one_label(user, tmp_path):
    events = [(1, 2, "crackle"), (1, 2, "wheeze")]
    found = [predicted(tmp_path / "a.wav", tone(300), (0, 0, 0, 1), events)]
    user.open(write(tmp_path / "page.html", found))
    user.press("ncc")
    user.download(file := tmp_path / "labels.csv")
    assert {(row.label, row.span) for row in annotations.read(file).rows} == {("both", (1, 2))}
    assert lungjax.audit(file)[0].total.with_audio.event_labels == {"both": 1}


def test_a_users_own_classes_and_names_stay_text(user, tmp_path):
    name = "b&amp; 'x'.wav" if os.name == "nt" else '<!--<script>alert("é"), 1;.wav'
    classes = ("clear", "</script><b>rub", "Unsure", *(f"kind {n}" for n in range(9)))
    found = [
        predicted(tmp_path / each, tone(300), [0.01] * k + [0.89] + [0.01] * (11 - k), (), classes)
        for each, k in ((name, 1), ("y.wav", 2), ("z.wav", 0))
    ]
    user.open(write(tmp_path / "page.html", found, classes, lanes=(), errors=["<i>x: no"]))
    assert (user.text("#name"), user.text("#unread p")) == (name, "<i>x: no")
    assert user.texts("#lane-names span") == ["yours"]
    assert "probability of </script><b>rub" in user.texts("#sort option")
    user.press("aa")
    user.find("#choices [value='kind 8']").click()
    user.download(file := tmp_path / "labels.csv")
    read = [(row.file, row.label) for row in annotations.read(file).rows]
    assert read == [(found[0].file, classes[1]), (found[2].file, "kind 8")]
    assert user.run("return performance.getEntriesByType('resource').length") == 0


def everything_shown(user):
    """All the page's elements with their attributes and pixels, but not its scripts."""
    user.drawn()
    return user.run(
        """const all = (what) => [...document.querySelectorAll(what)];
        return [...all("body > :not(script)").map((x) => x.outerHTML),
                ...all("canvas").map((x) => x.toDataURL())]"""
    )


def test_hidden_predictions_leave_no_trace(user, thirty, tmp_path):
    """The page looks the same, whatever the model said."""
    found, seen = thirty[0][:6], []
    rejected = (Stretch(0, 3, "no usable signal", {}, "speech"),)
    others = [
        dataclasses.replace(other, file=each.file, stretches=rejected)
        for each, other in zip(found, found[::-1], strict=True)
    ]
    for predictions in (others, found):
        user.open(write(tmp_path / "page.html", predictions, hide_predictions=True))
        user.press("an")
        seen.append(everything_shown(user))
    assert seen[0] == seen[1]
    assert user.text("#done") == "0 of 6 reviewed" and not user.find("#hide").is_enabled()

    user.press("12", UP, UP)
    assert "Model: wheeze" in user.text("#prediction") and len(user.texts("#events button")) == 3
    assert user.texts("#list .prediction") == ["wheeze", "both", "", "", "", ""]
    user.press("3")  # A change after seeing the prediction.
    user.point("#spectrogram", 0.1, 0.15, 0.2)
    user.press("1")
    assert cells(user.download(tmp_path / "labels.csv"), "label", "blind", "model_prediction") == [
        ("wheeze", "no", "wheeze"),
        ("crackle", "yes", "both"),
        ("normal", "yes", ""),
    ]


def test_the_box_hides_them_too_and_the_file_says_that_they_were_shown(user, thirty, tmp_path):
    user.open(thirty[1])
    user.pick("sort", "probability of wheezes")
    user.pick("filter", "rejected")
    user.find("#hide").click()
    assert user.texts("#list .name") == [f"{n}.wav" for n in range(30)]
    user.open(thirty[1])
    assert not any(user.texts("#list :is(.prediction, .value, small)"))
    user.press("1")
    assert cells(user.download(tmp_path / "labels.csv"), "blind") == [("partly",)]


def test_a_download_goes_through_audit_calibrate_and_finetune(running, command, tmp_path):
    """With the real model. Other tests show that Firefox writes the same file."""
    (sounds := tmp_path / "sounds").mkdir()
    for n in range(8):
        made_up(sounds / f"{n}.wav", 6, n)
    (sounds / "broken.wav").write_bytes(b"RIFF")
    assert command("predict", sounds, f"--out={tmp_path / 'page.html'}")[0] == 2
    user = running("chromium")
    user.open(tmp_path / "page.html")
    assert "broken.wav: " in user.text("#unread")
    for n, key in enumerate("113315u"):
        if key == "3":
            user.point("#spectrogram", 0.25, 0.26, 0.25 + 0.03 * (n - 1) ** 2)
            user.press("3")
        user.press(f"ip{n}", ENTER, key)
    user.download(file := sounds / "labels.csv")

    for data in (file, sounds):
        code, out, err = command("audit", f"--data={data}")
        assert code == 0 and "not used" not in out + err and "unsure" not in out + err
    code, _, err = command("calibrate", f"--data={file}", f"--out={tmp_path / 'mine'}")
    assert code == 0, err
    run = tmp_path / "run"
    flags = ["--config=finetune", f"--data={file}", f"--workdir={run}"]
    code, _, err = command(*flags, "--config.steps=1", "--config.batch_size=2")
    assert code == 0, err
    assert lungjax.load(run).task.classes == ("normal", "poor quality", "wheeze")
