import concurrent.futures
import contextlib
import errno
import hashlib
import os
import random
import shutil
import zipfile

import pytest

from lungjax.io.errors import InputError
from lungjax.io.storage import checksums, files


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.fixture
def find(tmp_path):
    return lambda path: files.find(path, tmp_path / "cache", lambda name: name.endswith(".txt"))


def test_zips_within_zips_windows_paths_and_loops_of_links(tmp_path, find):
    inner = zipped(tmp_path / ".inner", {"a\\b.txt": "b", "__MACOSX/a/b.txt": "", "c.pdf": ""})
    zipped(tmp_path / "7127117", {"inner.ZIP": inner.read_bytes()})
    (tmp_path / "loop").symlink_to(tmp_path)
    for _ in range(2):  # The second time, the cache is inside the folder.
        assert [(path.name, path.read_text()) for path in find(tmp_path)] == [("b.txt", "b")]


@pytest.mark.parametrize("name", ["../a.txt", "/a.txt", "b\\..\\..\\a.txt", "C:/a.txt"])
def test_entries_outside_the_zip_are_refused(tmp_path, find, name):
    with pytest.raises(InputError, match="points outside"):
        find(zipped(tmp_path / "a.zip", {name: ""}))


def test_a_zip_past_the_limit_is_refused_before_unpacking(tmp_path, find, monkeypatch):
    monkeypatch.setattr(files, "MAX_ZIP_BYTES", 99)
    with pytest.raises(InputError, match=r"a\.zip: expands past the limit"):
        find(zipped(tmp_path / "a.zip", {"a.txt": "a" * 100}))
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("damage", [lambda z: z[:-30], lambda z: z.replace(b"aaaa", b"aaab")])
def test_a_damaged_zip(tmp_path, find, write, damage):
    path = zipped(tmp_path / "a.zip", {"a.txt": "aaaa"})
    with pytest.raises(InputError, match=r"a\.zip: cannot be unzipped"):
        find(write(path, damage(path.read_bytes())))


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_LZMA])
def test_any_damage_gives_the_right_content_or_a_message(tmp_path, find, write, method):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", method) as archive:
        archive.writestr("a.txt", "abc" * 9)
    clean, rng = (tmp_path / "a.zip").read_bytes(), random.Random(0)
    for at in range(len(clean)):
        for byte in (0, rng.randrange(256)):
            path = write(tmp_path / "a.zip", clean[:at] + bytes([byte]) + clean[at + 1 :])
            shutil.rmtree(tmp_path / "cache", ignore_errors=True)
            with contextlib.suppress(InputError):
                assert [file.read_text() for file in find(path)] in ([], ["abc" * 9])


def test_hashes_are_remembered_until_the_file_changes(tmp_path, write, monkeypatch):
    monkeypatch.setattr(checksums, "_SETTLED_NS", -1)
    path, memo = write(tmp_path / "a", "one"), write(tmp_path / "memo.json", "{damaged")
    assert checksums.hashes([path], memo) == {path: hashlib.sha256(b"one").hexdigest()}
    with monkeypatch.context() as patch:
        patch.setattr(checksums, "_sha256", None)
        assert checksums.hashes([path], memo) == {path: hashlib.sha256(b"one").hexdigest()}
    os.utime(write(path, "two"), (0, 0))
    assert checksums.hashes([path], memo) == {path: hashlib.sha256(b"two").hexdigest()}


def test_a_folder_is_made_once_and_whole(tmp_path, write):
    folder, calls = tmp_path / "made", []

    def full_disk(partial):
        write(partial / "half", "")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with pytest.raises(InputError, match="No space left"):
        files.make_once(folder, full_disk)
    assert not folder.exists()
    write(tmp_path / ".made.partial/left by a killed process", "")

    def make(_):
        return files.make_once(folder, lambda partial: calls.append(write(partial / "whole", "")))

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert set(pool.map(make, range(4))) == {folder}
    assert len(calls) == 1 and [path.name for path in folder.iterdir()] == ["whole"]
