"""What the seeds of one system share: its data, its checks, and its traced and compiled steps."""

import contextlib
import contextvars
import gc
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import jax

T = TypeVar("T")
_kept: contextvars.ContextVar[dict[Hashable, Any] | None]
_kept = contextvars.ContextVar("kept", default=None)


@contextlib.contextmanager
def one_system() -> Iterator[None]:
    """Surrounds runs that differ only by their seed: the same settings, data and code.

    Nothing is kept beyond it, so memory holds one system, and later runs see changed code.
    """
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)
        jax.clear_caches()  # Compiled steps would otherwise pile up, and keep their buffers.
        gc.collect()


def share_among(kind: Hashable) -> None:
    """Forgets what a run of another kind has left, such as one that read the data differently."""
    kept = _kept.get()
    if kept is not None and kept.setdefault(share_among, kind) != kind:
        kept.clear()
        kept[share_among] = kind


def shared(name: Hashable, make: Callable[[], T]) -> T:
    """The result of `make`, which must not depend on the seed. `one_system` makes it only once."""
    if (kept := _kept.get()) is None:
        return make()
    if name not in kept:
        token = _kept.set(None)  # A config file may itself train another system.
        try:
            kept[name] = make()
        finally:
            _kept.reset(token)
    return kept[name]
