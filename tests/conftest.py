import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """Keeps the tests out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("cache")
        patch.setenv("LUNGJAX_CACHE", str(folder))
        yield folder


@pytest.fixture(scope="session")
def corpora():
    """The folder that holds the real corpora."""
    if not os.environ.get("LUNGJAX_CORPORA"):
        pytest.skip("LUNGJAX_CORPORA does not name a folder of real corpora")
    return Path(os.environ["LUNGJAX_CORPORA"])
