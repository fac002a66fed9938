"""Every test here runs in Chromium and in Firefox, on made-up predictions for synthetic sound."""

import contextlib

import pytest

from benchmarks import browsers
from tests.reporting.page.made_up import ward, write
from tests.reporting.page.user import User


@pytest.fixture(scope="session")
def running(tmp_path_factory):
    """Starts each browser once, when it is first needed."""
    users = {}

    def user_of(name, storage=True):
        pytest.importorskip("selenium")
        if not browsers.programs(name):
            pytest.skip(f"{name} and {browsers.PROGRAMS[name][1]} are not both on the PATH")
        if (name, storage) not in users:
            folder = tmp_path_factory.mktemp("downloads")
            driver = stack.enter_context(browsers.started(name, folder, storage))
            users[name, storage] = User(driver, folder)
        return users[name, storage]

    with contextlib.ExitStack() as stack:
        yield user_of


@pytest.fixture(params=browsers.PROGRAMS)
def browser(request):
    return request.param


@pytest.fixture
def user(running, browser):
    """The page must raise no error, and must ask for nothing that its policy forbids."""
    user = running(browser)
    yield user
    trouble = user.run("return trouble")
    user.run("localStorage.clear()")
    assert trouble == []


@pytest.fixture(scope="session")
def thirty(tmp_path_factory):
    """The predictions of `made_up.ward`, and their page."""
    folder = tmp_path_factory.mktemp("ward")
    found = ward(folder)
    return found, write(folder / "page.html", found)
