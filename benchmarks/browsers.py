"""Stock Chromium and Firefox under WebDriver, for the page's tests and its benchmark.

Nothing is downloaded, and the browsers can look up no host.
"""

import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PROGRAMS = {
    "chromium": (("chromium", "chromium-browser", "google-chrome"), "chromedriver"),
    "firefox": (("firefox-esr", "firefox"), "geckodriver"),
}
_CHROMIUM = (
    "--headless",
    "--no-sandbox",  # It cannot start as root otherwise, as in a container.
    "--no-first-run",
    "--remote-debugging-pipe",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    *(f"--disable-{x}" for x in ("gpu", "quic", "dev-shm-usage", "sync", "breakpad")),
    *(f"--disable-{x}" for x in ("background-networking", "component-update")),
)
_FIREFOX_OFF = (
    "app.normandy.enabled",
    "app.update.auto",
    "browser.newtabpage.enabled",
    "browser.region.update.enabled",
    "browser.safebrowsing.downloads.enabled",
    "browser.download.alwaysOpenPanel",
    "datareporting.healthreport.uploadEnabled",
    "datareporting.policy.dataSubmissionEnabled",
    "dom.push.connection.enabled",
    "extensions.update.enabled",
    "media.gmp-manager.updateEnabled",
    "network.captive-portal-service.enabled",
    "network.connectivity-service.enabled",
    "toolkit.telemetry.enabled",
)


def programs(name: str) -> tuple[str, str] | None:
    """The paths of a browser and of its driver, if both are on the PATH."""
    names, driver = PROGRAMS[name]
    browser, path = next(filter(None, map(shutil.which, names)), None), shutil.which(driver)
    return (browser, path) if browser and path else None


@contextlib.contextmanager
def started(name: str, downloads: Path, storage: bool = True, wait: bool = True) -> Iterator[Any]:
    """A headless browser with a new profile.

    Args:
        storage: Whether it lets pages keep anything.
        wait: Whether opening a page returns only once all of it has been read.
    """
    with _silent_speaker() as speaker, _start(name, downloads, storage, wait, speaker) as driver:
        yield driver


@contextlib.contextmanager
def _silent_speaker() -> Iterator[dict[str, str]]:
    """The environment for a sound device of our own. Firefox plays nothing without a device."""
    if not shutil.which("pulseaudio"):
        yield dict(os.environ)
        return
    with tempfile.TemporaryDirectory() as folder:
        socket = Path(folder) / "socket"
        modules = ["module-null-sink", f"module-native-protocol-unix socket={socket}"]
        command = ["pulseaudio", "-n", "--exit-idle-time=-1", *(f"--load={x}" for x in modules)]
        own = {"PULSE_COOKIE": f"{folder}/cookie", "PULSE_SERVER": f"unix:{socket}"}
        alone = {"PATH": os.environ["PATH"], "HOME": folder, "XDG_RUNTIME_DIR": folder}
        with subprocess.Popen(command, env=alone | own, stderr=subprocess.DEVNULL) as server:
            try:
                while not socket.exists():
                    assert server.poll() is None, "pulseaudio did not start."
                    time.sleep(0.05)
                yield os.environ | own
            finally:
                server.terminate()


def _start(name: str, downloads: Path, storage: bool, wait: bool, env: dict[str, str]) -> Any:
    os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true")
    from selenium import webdriver

    found = programs(name)
    assert found, f"{name} and {PROGRAMS[name][1]} must be on the PATH."
    options: Any = webdriver.ChromeOptions() if name == "chromium" else webdriver.FirefoxOptions()
    options.binary_location = found[0]
    options.page_load_strategy = "normal" if wait else "none"
    if name == "chromium":
        for flag in _CHROMIUM:
            options.add_argument(flag)
        preferences = {
            "download.default_directory": str(downloads),
            "profile.default_content_setting_values.automatic_downloads": 1,
            "profile.default_content_setting_values.cookies": 1 if storage else 2,
        }
        options.add_experimental_option("prefs", preferences)
        return webdriver.Chrome(options, webdriver.ChromeService(found[1], env=env))
    options.add_argument("--headless")
    for key, value in {
        **dict.fromkeys(_FIREFOX_OFF, False),
        "network.dns.disabled": True,
        "network.trr.mode": 5,
        "browser.download.folderList": 2,
        "browser.download.dir": str(downloads),
        "dom.storage.enabled": storage,
    }.items():
        options.set_preference(key, value)
    return webdriver.Firefox(options, webdriver.FirefoxService(found[1], env=env))


def resize(driver: Any, width: int, height: int) -> None:
    """Gives the page itself this size, in pixels."""
    for _ in range(50):
        inner, outer = (
            driver.execute_script("return [innerWidth, innerHeight]"),
            driver.get_window_size(),
        )
        if inner == [width, height]:
            return
        driver.set_window_size(
            outer["width"] + width - inner[0], outer["height"] + height - inner[1]
        )
        time.sleep(0.2)
    raise RuntimeError(f"The window stays at {inner}.")
