"""Times how soon the page of `lungjax predict` can be used, in Chromium and in Firefox.

    python -m benchmarks.page [--rounds=3]
    python -m benchmarks.page --picture=docs/images/reviewing.png

The sound is synthetic and the predictions are made up. `usable` is the time from opening the file
until the list is there and the first spectrogram is drawn. `all of it` is the time until the
spectrogram of the last recording's whole length is drawn too. The peer, `bare`, is the same file
without its script, which the browser only has to read.
"""

import argparse
import re
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal
import soundfile

from benchmarks import browsers
from lungjax.inference.detection import Detection
from lungjax.inference.predict import Prediction
from lungjax.reporting.listening import RATE, Review, pages

CLASSES = ("normal", "crackle", "wheeze", "both")
CASES = {"300 recordings of 20 s": (300, 20), "one recording of an hour": (1, 3600)}
_DRAWN = "return document.querySelector('#spectrogram[aria-busy=false]') && performance.now()"


def made_up(file: Path, seconds: int, seed: int) -> Prediction:
    """Writes a breath every 3 s, with the sounds of a random class, and describes them."""
    random, times = np.random.default_rng(seed), np.arange(RATE * seconds) / RATE
    probabilities = random.dirichlet([0.9, 0.5, 0.7, 0.3])
    kind, phase = int(probabilities.argmax()), times % 3
    band = scipy.signal.butter(2, (100, 350), "bandpass", fs=RATE)
    noise = random.normal(size=len(times))
    swell = np.sin(np.pi * (phase - 1.5) / 0.8).clip(0) ** 0.5 * (abs(phase - 1.9) < 0.4)
    flow = 0.1 + np.sin(np.pi * phase / 1.3).clip(0) * (phase < 1.3) + 0.4 * swell
    pitch = 2 * np.pi * np.cumsum(380 + 30 * np.sin(5 * phase)) / RATE
    clicks = (random.random(len(times)) < 0.002) * (abs(phase - 0.85) < 0.3)
    samples = scipy.signal.lfilter(*band, noise) * flow + 0.002 * noise
    samples += (kind > 1) * 0.3 * swell * (np.sin(pitch) + 0.2 * np.sin(2 * pitch))
    samples += (kind % 2) * scipy.signal.lfilter([0.5], [1, -1.6, 0.8], clicks)
    soundfile.write(file, 0.1 * samples, RATE)
    spans = [(0.0, 2.5, "breath"), *[(0.55, 1.15, "crackle")] * (kind % 2)]
    spans += [(1.5, 2.3, "wheeze")] * (kind > 1)
    starts = range(0, seconds - 2, 3)
    events = tuple(Detection(t + a, t + b, name, 0.9) for t in starts for a, b, name in spans)
    named = dict(zip(CLASSES, probabilities.tolist(), strict=True))
    rate = {"breaths_per_minute": 20.0}
    return Prediction(str(file), seconds, CLASSES[kind], named, events, measurements=rate)


def write_page(folder: Path, count: int, seconds: int) -> Path:
    files = [folder / f"p{1 + n // 2:02}_{('left', 'right')[n % 2]}.wav" for n in range(count)]
    found = [made_up(file, seconds, seed) for seed, file in enumerate(files, 2)]
    ((_, text),) = pages(Review(found, files, CLASSES, ("breath", "crackle", "wheeze")))
    (folder / "page.html").write_text(text, encoding="utf-8")
    return folder / "page.html"


def _seconds_until(driver: Any, script: str) -> float:
    """By the page's own clock, which starts when it is opened."""
    deadline = time.monotonic() + 300
    while not (milliseconds := driver.execute_script(script)):
        assert time.monotonic() < deadline, script
        time.sleep(0.02)
    return milliseconds / 1000


def _open(driver: Any, page: Path) -> None:
    for address in ("about:blank", page.as_uri()):
        driver.get(address)
        _seconds_until(driver, f"return location.href === {address!r}")


def _round(driver: Any, page: Path, bare: Path) -> tuple[float, float, float]:
    _open(driver, page)
    usable = _seconds_until(driver, _DRAWN)
    driver.execute_script(
        "document.querySelector('#list > :last-child').click();"
        "document.querySelector('[data-key=f]').click()"
    )
    whole = _seconds_until(driver, _DRAWN)
    _open(driver, bare)
    read = _seconds_until(driver, "return document.readyState === 'complete' && performance.now()")
    return usable, whole, read


def _picture(folder: Path, out: Path) -> None:
    from selenium.webdriver import ActionChains, Keys

    page = write_page(folder, 30, 12)
    with browsers.started("chromium", folder) as driver:
        driver.get(page.as_uri())
        browsers.resize(driver, 1366, 650)
        driver.find_element("css selector", "#sort [value*=wheezes]").click()
        driver.find_element("id", "autoplay").click()
        ActionChains(driver).send_keys("aaua3aip14", Keys.ENTER, "ncc ").perform()
        _seconds_until(driver, _DRAWN)
        driver.save_screenshot(out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=3, help="the median is printed")
    parser.add_argument("--picture", type=Path, help="only save the manual's picture here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if arguments.picture:
            _picture(folder, arguments.picture)
            return
        print("| page | MB | browser | usable (s) | all of it (s) | bare (s) |")
        print("|---|--:|---|--:|--:|--:|")
        for case, size in CASES.items():
            page, bare = write_page(folder, *size), folder / "bare.html"
            bare.write_bytes(re.sub(rb"(?s)<script>.*?</script>", b"", page.read_bytes(), count=1))
            for name in browsers.PROGRAMS:
                with browsers.started(name, folder, wait=False) as driver:
                    rounds = [_round(driver, page, bare) for _ in range(arguments.rounds)]
                medians = [f"{statistics.median(each):.1f}" for each in zip(*rounds, strict=True)]
                cells = [case, f"{page.stat().st_size / 1e6:.0f}", name, *medians]
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
