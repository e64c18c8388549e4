"""Work on the next few items in threads while the caller handles the current one."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# With more threads, the one that reads the file cannot keep up.
_THREADS = min(8, os.cpu_count() or 1)


def prefetched(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[tuple[Item, Result]]:
    """Each item with its result, in order. Only a few are held at once, so a stream stays a stream."""
    with ThreadPoolExecutor(_THREADS, "bard-read") as pool:
        ahead: deque[tuple[Item, Future[Result]]] = deque()
        for item in items:
            try:
                ahead.append((item, pool.submit(work, item)))
            except RuntimeError:
                # There is no room for another thread's stack.
                raise MemoryError from None
            if len(ahead) > _THREADS + 1:
                oldest, future = ahead.popleft()
                yield oldest, future.result()
        for oldest, future in ahead:
            yield oldest, future.result()
