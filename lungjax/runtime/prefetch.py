"""Work done ahead of its use, in threads."""

import collections
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")


def prefetch(
    work: Callable[[A], B], inputs: Iterable[A], threads: int = 1, ahead: int = 2
) -> Generator[B, None, None]:
    """Like `map`, in order, with at most `ahead * threads` results waiting in memory."""
    with ThreadPoolExecutor(threads) as pool:
        waiting: collections.deque[Future[B]] = collections.deque()
        for each in inputs:
            waiting.append(pool.submit(work, each))
            if len(waiting) > ahead * threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
