"""The right sound at the right time, in a recording of any length."""

import shutil
import sys

import numpy as np
import pytest

from tests.reporting.page.made_up import predicted, tone, write
from tests.reporting.page.user import DOWN, RIGHT

pytestmark = pytest.mark.slow
STARTS = np.round(1 + 2.325 * np.arange(515), 3)


@pytest.fixture(autouse=True)
def speaker(browser):
    if browser == "firefox" and sys.platform == "linux" and not shutil.which("pulseaudio"):
        pytest.skip("Firefox needs pulseaudio to play anything")


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    """20 minutes with 515 wheezes of 0.6 s. The pitch of the wheeze `n` is 300 + 3 n Hz."""
    samples, folder = np.zeros(8000 * 1200), tmp_path_factory.mktemp("long")
    for n, start in enumerate(STARTS):
        samples[round(8000 * start) :][:4800] = tone(300 + 3 * n, 0.6)
    events = [(start, start + 0.6, "wheeze") for start in STARTS.tolist()]
    found = predicted(folder / "night.wav", samples, (0, 0, 1, 0), events)
    return write(folder / "page.html", [found])


def heard(user, pieces=1):
    """When each piece that was played began, and its samples."""
    user.until(f"played.length >= {pieces} && document.querySelector('#play').innerText == 'Play'")
    return user.run("return played.splice(0).map((each) => [each.when, [...each.samples]])")


def assert_is_wheeze(samples, n):
    np.testing.assert_allclose(samples, 9 * tone(300 + 3 * n, 0.6), atol=2e-3)


def test_a_click_plays_that_very_event_to_the_sample(user, long):
    user.open(long)
    assert user.drawn() == "0:00.00 to 0:30.00" and user.text("#event-count") == "515"
    user.point("#lanes", (STARTS[7] + 0.3) / 30, y=0.6)
    assert_is_wheeze(heard(user)[0][1], 7)
    user.find("#events > :nth-child(401)").click()
    assert_is_wheeze(heard(user)[0][1], 400)
    assert user.text("#stretch") == "15:31.00 to 15:31.60: wheeze"
    assert user.text("#time") == "15:31.6 / 20:00.0" and "15:30" in user.texts("#axis span")
    assert user.box("#selection")["width"] > 12
    for key, n in (("n", 401), ("p", 400), ("r", 400)):
        user.press(key)
        assert_is_wheeze(heard(user)[0][1], n)

    # In a view of all of it, a click zooms in on the event.
    user.press("f")
    assert user.drawn() == "0:00.00 to 20:00.00"
    user.point("#lanes", 0.5, y=0.6)
    assert user.box("#selection")["width"] > 12 and user.text("#stretch")[:3] in ("9:5", "10:")


def test_an_event_across_two_pieces_has_no_gap(user, long):
    user.open(long)
    (n,) = np.flatnonzero(STARTS // 60 < (STARTS + 0.4) // 60)[:1]
    user.find(f"#events > :nth-child({n + 1})").click()
    (when, first), (then, second) = heard(user, 2)
    assert_is_wheeze(first + second, n)
    assert 8000 * (then - when) == pytest.approx(len(first), abs=0.01)


def test_it_zooms_and_pans_and_the_picture_stays_sharp(user, long):
    from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

    user.open(long)
    user.press(RIGHT, shift=True)
    assert user.drawn() == "0:15.00 to 0:45.00"
    user.point("#overview", 0.2, 0.5)
    assert user.drawn()[:3] == "9:4"
    user.find("#events > :nth-child(301)").click()  # 11:38.5 to 11:39.1, at 1,200 Hz.
    user.press("++++")
    assert user.drawn() == "11:37.86 to 11:39.74"
    green = user.run(
        """const { width, height } = (canvas = document.getElementById("spectrogram"));
        const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
        return [width, [...data.filter((_, i) => i % 4 == 1)]]"""
    )
    picture = np.reshape(green[1], (-1, green[0]))[::-1]
    row = picture[:, green[0] // 2].argmax()
    assert 2000 * row / len(picture) == pytest.approx(1200, abs=16)
    bright = np.flatnonzero(picture[row] > 0.9 * picture.max())[[0, -1]]
    assert 697.8625 + 1.875 * bright / green[0] == pytest.approx([698.5, 699.1], abs=0.01)
    assert green[0] >= user.box("#spectrogram")["width"] - 1

    origin = ScrollOrigin.from_element(user.find("#spectrogram"))
    user.actions().scroll_from_origin(origin, 0, 300).perform()
    user.until(lambda: user.drawn()[:5] < "11:37")


def test_a_finger_seeks_and_draws(user, thirty):
    user.open(thirty[1], (768, 950))
    user.point("#spectrogram", 0.5, kind="touch")
    assert user.text("#time") == "0:01.5 / 0:03.0"
    user.point("#spectrogram", 0.1, 0.3, 0.5, kind="touch")
    user.point("#event-classes > :nth-child(2)", 0.5, kind="touch")
    user.until(lambda: user.texts("#events .done") == ["0:00.3crackle"])


def test_the_next_recording_plays_as_it_opens(user, thirty):
    user.open(thirty[1], autoplay=True)
    for key, hertz in (("a", 220), (DOWN, 240)):
        user.press(key)
        user.until("played.length")
        samples = user.run("return [...played.pop().samples]")
        np.testing.assert_allclose(samples, 9 * tone(hertz), atol=2e-3)


def test_a_quiet_recording_with_a_knock_is_played_louder(user, tmp_path):
    samples = tone(250, 59) / 50
    samples[-100] = 0.9
    user.open(write(tmp_path / "page.html", [predicted(tmp_path / "a.wav", samples)]))
    peak = """const out = new Float32Array(512);
    window.tap?.getFloatTimeDomainData(out);
    return Math.max(...out)"""
    user.press(" ")
    user.until(lambda: user.run(peak) == pytest.approx(0.002, rel=0.1))
    user.press("lll")
    user.until(lambda: 0.016 < user.run(peak) < 0.03)
