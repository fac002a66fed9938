"""The page to listen on, in a real browser."""

import csv
import os

import pytest
import soundfile

import lungjax
from tests.inference.test_bundled import breathing

MARKUP = "b&amp; 'x'.wav" if os.name == "nt" else '<script>alert("x"), 1.wav'
AUDIO = "document.querySelector('section:not([hidden]) audio')"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("listen")
    (folder / "sounds").mkdir()
    sounds = {
        MARKUP: breathing(0.5),
        "long.wav": breathing(0, 12),
        "quiet.wav": 0 * breathing(0, 2),
    }
    for name, samples in sounds.items():
        soundfile.write(folder / "sounds" / name, samples, 4000)
    return folder, lungjax.predict(folder / "sounds", out=folder / "page.html", format="html")


def eventually(page, condition):
    """Playwright's own wait evaluates text in the page, which the page forbids."""
    for _ in range(400):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(25)
    raise AssertionError(condition)


def test_it_plays_an_event_seeks_and_shows_a_name_as_text(made, page):
    folder, found = made
    page.goto((folder / "page.html").as_uri())
    assert page.inner_text("section .name") == MARKUP and page.locator("script").count() == 1
    eventually(page, f"{AUDIO}.readyState > 1")
    wheeze = [event for event in found[0].events if event.label == "wheeze"][1]
    page.locator("section:visible button[title^=wheeze]").nth(1).click()
    eventually(page, f"{AUDIO}.paused && {AUDIO}.played.length")
    played = page.evaluate(f"[{AUDIO}.played.start(0), {AUDIO}.currentTime, {AUDIO}.duration]")
    assert played == pytest.approx([wheeze.start, wheeze.end, 9], abs=0.5)

    def cursor():
        return (page.locator(".cursor").first.bounding_box()["x"] - box["x"]) / box["width"]

    picture = page.locator("img").first
    box = picture.bounding_box()
    assert cursor() == pytest.approx(played[1] / 9, abs=0.02)
    picture.click(position={"x": box["width"] / 3, "y": 20})
    assert page.evaluate(f"{AUDIO}.currentTime") == pytest.approx(3, abs=0.05)
    assert cursor() == pytest.approx(1 / 3, abs=0.01)
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert page.requested == {(folder / "page.html").as_uri()}


def test_it_sorts_and_gives_a_manifest_with_the_corrections(made, page, tmp_path):
    folder, found = made
    page.goto((folder / "page.html").as_uri())
    for order in (["quiet.wav", MARKUP, "long.wav"], ["long.wav", MARKUP, "quiet.wav"]):
        page.get_by_role("button", name="seconds").click()
        assert page.locator("td button").all_inner_texts() == order
    page.get_by_role("button", name="quiet.wav").click()
    assert (
        "no usable signal" in (shown := page.inner_text("section:visible")) and "silence" in shown
    )

    page.get_by_label("Your label for long.wav").select_option("both")
    page.get_by_label("The patient of long.wav").fill('=1+"2"')
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(manifest := tmp_path / "labels.csv")
    assert list(csv.reader(manifest.read_text().splitlines()))[1:] == [
        [found[0].file, "wheeze", ""],
        [found[1].file, "both", '\'=1+"2"'],
    ]
    assert "both" in str(lungjax.audit(manifest))
