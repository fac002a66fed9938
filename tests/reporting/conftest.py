import shutil

import pytest

FLAGS = "gpu quic background-networking component-update sync"


@pytest.fixture
def page():
    """An offline page in Chromium, with the addresses that it has `requested`. It must show no
    error and no dialog."""
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (chromium := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("there is no Chromium on the PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{flag}" for flag in FLAGS.split())]
        browser = driver.chromium.launch(executable_path=chromium, args=flags)
        page, trouble = browser.new_page(offline=True), []
        page.requested = set()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.on("request", lambda r: r.url.startswith("data:") or page.requested.add(r.url))
        yield page
        browser.close()
    assert not trouble
