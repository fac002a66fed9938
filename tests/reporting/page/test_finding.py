"""Sorting and filtering, the keyboard, and small screens."""

import pytest

from lungjax.inference.predict import Stretch
from tests.reporting.page.made_up import EVENTS, predicted, tone, write
from tests.reporting.page.user import DOWN, ENTER, ESCAPE, HOME, RIGHT, TAB

pytestmark = pytest.mark.slow


def listed(user):
    return [int(name.removesuffix(".wav")) for name in user.texts("#list .name")]


def in_view(user, selector):
    """The shown elements that lie wholly in the window, with nothing over them."""
    return user.run(
        """return [...document.querySelectorAll(arguments[0])].filter((each) => {
          const { left, top, right, bottom } = each.getBoundingClientRect();
          const isAt = (x, y) => each.contains(document.elementFromPoint(x, y));
          return isAt(left + 4, top + 4) && isAt(right - 4, bottom - 4);
        }).length""",
        selector,
    )


def test_it_ranks_by_wheezes_crackles_and_doubt(user, thirty):
    user.open(thirty[1])
    user.run("document.getElementById('list').scrollTop = 999")
    user.pick("sort", "probability of wheezes")
    assert listed(user)[:4] == [1, 0, 3, 2] and listed(user)[-1] == 4  # Rejected, so last.
    assert user.texts("#list .value")[:4] == ["95%", "80%", "35%", "10%"]
    assert user.text("#name") == "1.wav" and in_view(user, "#list > :first-child")
    user.find("#reverse").click()
    user.pick("sort", "probability of crackles")
    assert listed(user)[:4] == [2, 1, 3, 0]  # The earlier sort settles the tie of 3 and 0.
    user.find("#least").send_keys(HOME, "6", ENTER)
    assert listed(user) == [2, 1]
    user.pick("sort", "how unsure the model is")
    assert listed(user)[:4] == [3, 0, 1, 2] and len(listed(user)) == 30
    user.pick("sort", "share of time with wheeze")
    assert user.text("#list .value") == "37%"


def test_it_filters_by_what_is_still_to_do(user, thirty):
    user.open(thirty[1])
    user.pick("filter", "to do")
    user.press("a", DOWN, "u1")
    assert listed(user)[:3] == [1, 4, 5] and user.text("#name") == "4.wav"
    for name, expected in {"done": [0, 2, 3], "unsure": [2], "rejected": [4]}.items():
        user.pick("filter", name)
        assert listed(user) == expected
    assert "most like heart sounds" in user.text("#list")
    user.press("1")
    assert "The list is done" in user.text("#message")
    user.pick("filter", "corrected")
    assert listed(user) == [4]
    user.pick("filter", "all")
    user.pick("sort", "still to do")
    assert listed(user)[-4:] == [0, 2, 3, 4]


def test_what_could_not_be_read_or_used_is_shown_with_its_reason(user, tmp_path):
    errors = ["b.wav: not audio."]
    user.open(write(tmp_path / "none.html", [], errors=errors))
    assert "No file could be read" in user.text("body") and errors[0] in user.text("body")
    stretches = (Stretch(0, 1, "normal", {}), Stretch(1, 3, "no usable signal", {}, "speech"))
    found = [
        predicted(tmp_path / "a.wav", tone(300), stretches=stretches),
        predicted(tmp_path / "empty.wav", tone(300, 1 / 8000), reason="silence"),
    ]
    user.open(write(tmp_path / "page.html", found, errors=errors))
    assert user.text("#lane-names span") == "rejected" and errors[0] in user.text("body")
    user.point("#lanes", 0.2, y=0.1)
    assert user.text("#message").startswith("Use headphones")
    user.point("#lanes", 0.5, y=0.1)
    assert user.text("#message") == "The model rejects 0:01 to 0:03: speech."
    user.press(DOWN, " ")
    user.drawn()
    assert "silence" in user.text("#prediction") and "cannot" not in user.text("#message")


def test_the_keyboard_alone_does_it_all(user, thirty, tmp_path):
    user.open(thirty[1])
    user.press(RIGHT * 2, "m", RIGHT * 4, "m", "2", "n")
    user.press("4", shift=True)
    user.press("?")
    assert "lungjax --config=finetune --data=labels.csv" in user.text("#help")
    user.press("1", ESCAPE, "3")  # The first key goes to the help.
    rows = user.download(tmp_path / "labels.csv")
    assert [(row["label"], row["start"], row["end"]) for row in rows] == [
        ("wheeze", "", ""),
        ("crackle", "0.300", "0.900"),
        ("both", "0.400", "1.000"),
    ]
    user.open(thirty[1])
    user.run("window.reached = []; addEventListener('focusin', (e) => reached.push(e.target.id))")
    while "sort" not in (reached := user.run("return reached")):
        assert len(reached) < 40
        user.press(TAB)
    user.press(DOWN, TAB, TAB, DOWN, "a")
    assert {"hide", "load", "download", "loudness"} <= set(reached)
    assert listed(user)[:2] == [3, 2] and user.text("#name") == "3.wav"


@pytest.mark.parametrize("size", [(1366, 650), (1280, 650), (1024, 700), (768, 950), (500, 850)])
def test_the_name_the_player_and_the_label_are_in_view_together(user, tmp_path, size):
    long = tmp_path.joinpath(*["a_folder_with_a_long_name"] * 4, "patient_0042_left_base.wav")
    files = [long, *(tmp_path / f"{n}.wav" for n in range(14))]
    found = [predicted(file, tone(300), events=EVENTS) for file in files]
    user.open(write(tmp_path / "page.html", found), size)
    user.find("#reverse").click()
    user.press("n")
    for each in ("#name", "#play", "#tracks", "#patient", "#confirm", "#done", "#download"):
        assert in_view(user, each), each
    assert in_view(user, "#choices button") == 7 and user.box("#spectrogram")["height"] > 140
    assert user.box("#name bdi")["right"] == pytest.approx(user.box("#name")["right"], abs=1)
    assert user.run("return document.documentElement.scrollWidth") <= size[0]
    if size[0] > 500:
        assert in_view(user, "#list button") >= 7


@pytest.mark.parametrize("browser", ["chromium"])  # Firefox's window stops at 500 pixels.
def test_on_a_phone_nothing_scrolls_sideways_or_hides_under_the_footer(user, thirty):
    user.open(thirty[1], (400, 850))
    assert user.run("return document.documentElement.scrollWidth") <= 400
    for each in ("#name", "#play", "#tracks", "#patient", "#download"):
        assert in_view(user, each), each
    user.run("document.getElementById('reverse').scrollIntoView({block: 'nearest'})")
    assert in_view(user, "#reverse")
