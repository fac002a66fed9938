"""The two ways in which training stops early. Both leave a checkpoint to go on from."""

import _thread
import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field

STOPPED = "Stopped. The same command resumes."


class DivergedError(RuntimeError):
    """The loss or its gradient is not finite."""


class PreemptedError(RuntimeError):
    """The process was told to end."""


class _Stop(BaseException):
    """Raised in whatever code a signal interrupts, so no `except Exception` may catch it."""


@dataclass
class _Listener:
    at_once: bool
    asked: threading.Event = field(default_factory=threading.Event)
    received: list[int] = field(default_factory=list)

    def __call__(self, number: int, _: object) -> None:
        if number == signal.SIGINT and number in self.received:
            raise KeyboardInterrupt
        self.received.append(number)
        self.asked.set()
        if self.at_once and len(self.received) == 1:
            raise _Stop


_listeners: list[_Listener] = []


@contextlib.contextmanager
def stop_on(*signals: int, at_once: bool = True) -> Iterator[list[int]]:
    """Turns signals into a `PreemptedError`, and yields the list of those that have come.

    A training loop first saves a checkpoint. A second Ctrl-C does not wait for that.

    Args:
        at_once: Whether work outside a loop stops too. If not, the next loop stops after its
            first steps, which is where several hosts can agree to.
    """
    listener = _Listener(at_once)
    in_main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, listener) for number in signals if in_main}
    _listeners.append(listener)
    try:
        yield listener.received
    except _Stop:
        raise PreemptedError(STOPPED) from None
    finally:
        _listeners.remove(listener)
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Repeats a Ctrl-C that Python dropped because it came in a finalizer or a callback."""
    before, timers = sys.unraisablehook, list[threading.Timer]()

    def hook(dropped: "sys.UnraisableHookArgs") -> None:
        if not issubclass(dropped.exc_type, KeyboardInterrupt):
            before(dropped)
            return
        timers.append(threading.Timer(0.01, _thread.interrupt_main))  # Once the callback is over.
        timers[-1].start()

    sys.unraisablehook = hook
    try:
        yield
    finally:
        if sys.unraisablehook is hook:
            sys.unraisablehook = before
        for timer in timers:
            timer.cancel()
    if timers:
        raise KeyboardInterrupt


def stop_if_asked() -> None:
    """For a signal whose exception was lost, as happens when it interrupts a finalizer."""
    if _listeners and _listeners[-1].at_once and _listeners[-1].received:
        raise PreemptedError(STOPPED)


@contextlib.contextmanager
def sigterm_deferred() -> Iterator[threading.Event]:
    """Yields an event that SIGTERM, or a signal of `stop_on`, sets or has already set."""
    with contextlib.nullcontext() if _listeners else stop_on(signal.SIGTERM, at_once=False):
        listener = _listeners[-1]
        at_once, listener.at_once = listener.at_once, False
        try:
            yield listener.asked
        finally:
            listener.at_once = at_once
        stop_if_asked()
