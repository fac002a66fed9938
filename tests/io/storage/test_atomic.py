import errno
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from lungjax.io.storage.atomic import atomic, build_once


def test_a_full_disk_leaves_the_old_file_and_names_it(tmp_path):
    path = tmp_path / "metrics.json"
    path.write_text("old")
    with pytest.raises(OSError, match=r"metrics\.json"), atomic(path) as draft:
        draft.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(path.name, "old")]


def test_two_builders_at_once_build_once(tmp_path):
    calls = []

    def build(draft):
        calls.append(draft.mkdir())
        time.sleep(0.2)
        (draft / "last").write_text("whole")

    def use(_):
        return (build_once(tmp_path / "entry", build) / "last").read_text()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(use, range(2))) == ["whole"] * 2
    assert len(calls) == 1


def test_what_a_killed_builder_left_is_not_used(tmp_path):
    (tmp_path / ".entry.partial").mkdir()
    (tmp_path / ".entry.partial" / "half").touch()
    assert not list(build_once(tmp_path / "entry", lambda draft: draft.mkdir()).iterdir())
