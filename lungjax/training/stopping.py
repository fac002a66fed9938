"""The two ways in which training stops early. Both leave a checkpoint to go on from."""

import contextlib
import signal
import threading
from collections.abc import Iterator


class DivergedError(RuntimeError):
    """The loss or its gradient is not finite."""


class PreemptedError(RuntimeError):
    """The process was told to end."""


@contextlib.contextmanager
def sigterm_deferred() -> Iterator[threading.Event]:
    """Yields an event that SIGTERM sets, in place of ending the process at once."""
    asked = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield asked
        return
    before = signal.signal(signal.SIGTERM, lambda *_: asked.set())
    try:
        yield asked
    finally:
        signal.signal(signal.SIGTERM, before)
