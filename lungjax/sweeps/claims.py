"""Who is working on what, among processes that share nothing but a folder.

A claim needs no lock, no atomic rename and no common clock, so it also works in a bucket. A
process writes a file of its own, and then lists the folder. It has the claim if no other process
has a file for the same name. Of two that write at the same time, at least one sees the other,
and gives way.

The holder rewrites its file every `BEAT` seconds. A claim ends when its file has stayed the same
for `LEASE` seconds, or as soon as its process is seen to be gone from this machine.
"""

import contextlib
import os
import platform
import random
import threading
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import fsspec
import psutil

from lungjax.io.storage.cache import fingerprint

BEAT = 10.0
LEASE = 120.0


class Claims:
    """One process's view of the claims in a sweep's folder, which may be a URL."""

    def __init__(self, workdir: str | Path) -> None:
        self._files, root = fsspec.core.url_to_fs(str(workdir))
        self._folder = f"{root}/.claims"
        self._machine = _machine()
        self._owner = f"{self._machine}.{os.getpid()}.{uuid.uuid4().hex[:8]}"
        # For each file of another process: its content, when we read it, and its time unchanged.
        self._seen: dict[str, tuple[bytes, float, float]] = {}
        with contextlib.suppress(PermissionError):  # We may have rights to only part of a bucket.
            self._files.makedirs(self._folder, exist_ok=True)

    @contextlib.contextmanager
    def attempt(self, name: str) -> Iterator[threading.Event | None]:
        """Holds `name` if it is free. Yields an event that is set if the claim is lost, or None."""
        path = f"{self._folder}/{fingerprint(name)}.{self._owner}"
        if self._is_taken(name):
            yield None
            return
        lost, ended = threading.Event(), threading.Event()
        beating = threading.Thread(target=self._beat, args=(path, lost, ended), daemon=True)
        beating.start()
        try:
            self._files.pipe_file(path, b"0")
            yield None if self._is_taken(name) else lost
        finally:
            ended.set()
            beating.join()
            self._remove(path)

    @contextlib.contextmanager
    def holding(self, name: str) -> Iterator[None]:
        """Waits for `name`, and holds it."""
        while True:
            with self.attempt(name) as claim:
                if claim:
                    yield
                    return
            pause()

    def _is_taken(self, name: str) -> bool:
        self._files.invalidate_cache(self._folder)
        try:
            paths = self._files.ls(self._folder, detail=False)
        except FileNotFoundError:  # A bucket has no empty folders.
            return False
        start = f"{self._folder}/{fingerprint(name)}."
        others = [path for path in paths if path.startswith(start) and path != start + self._owner]
        return any(self._is_alive(path) for path in others)

    def _is_alive(self, path: str) -> bool:
        """Whether a claim still holds. One that does not is removed."""
        try:
            content, now = self._files.cat_file(path), time.monotonic()
        except (FileNotFoundError, PermissionError):  # Windows says the latter during a deletion.
            return False
        before, then, silence = self._seen.get(path, (None, now, 0.0))
        # Only time in which we watched counts: the holder may have been suspended along with us.
        silence = silence + min(now - then, BEAT) if content == before else 0.0
        self._seen[path] = content, now, silence
        machine, process, _ = path.rsplit(".", 3)[1:]
        if silence < LEASE and (machine != self._machine or _is_running(int(process))):
            return True
        self._remove(path)
        return False

    def _beat(self, path: str, lost: threading.Event, ended: threading.Event) -> None:
        while not ended.wait(BEAT):
            with contextlib.suppress(Exception):  # Each store has errors of its own. Try again.
                self._files.invalidate_cache(self._folder)
                if not self._files.exists(path):
                    lost.set()
                    return
                self._files.pipe_file(path, uuid.uuid4().hex.encode())

    def _remove(self, path: str) -> None:
        with contextlib.suppress(OSError):
            self._files.rm_file(path)


def pause() -> None:
    """Waits before the next attempt, at random, so that two processes do not meet again."""
    time.sleep(random.SystemRandom().uniform(0.2, 1.0))


def _machine() -> str:
    """The same for processes that can see each other's numbers."""
    parts = [platform.node()]
    with contextlib.suppress(OSError):  # Containers and cloned machines may share a name.
        parts += [Path("/proc/sys/kernel/random/boot_id").read_text()]
        parts += [str(Path("/proc/self/ns/pid").readlink())]
    return fingerprint(parts)


def _is_running(process: int) -> bool:
    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)
