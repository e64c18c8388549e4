"""Independent tasks through one executor, with progress and prompt cancelling."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from bard_engine.errors import BardError, Cancelled

Task = TypeVar("Task")
Result = TypeVar("Result")
Tick = Callable[[float], None]
Progress = Callable[[float, str], None]

_POLL_SECONDS = 0.1
# Bounds the data on its way to a cluster.
_MOST_IN_FLIGHT = 64


def no_tick(_: float) -> None:
    """The tick of a task that nobody watches."""


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """Where tasks run and who hears of it.

    `progress(fraction, label)` is only ever called in the thread that waits, and may raise to cancel.
    """

    threads: int | None = None
    executor: Executor | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise BardError(f"threads is {self.threads}. Give 1 or more, or leave it out to use every core.")

    def report(self, fraction: float, label: str) -> None:
        if self.progress:
            self.progress(min(fraction, 1.0), label)

    def within(self, low: float, high: float) -> Workers:
        """The same workers, for a stage that makes up this stretch of the progress bar."""
        return replace(self, progress=lambda fraction, label: self.report(low + (high - low) * fraction, label))

    def run(
        self,
        function: Callable[[Task, Tick], Result],
        tasks: Sequence[Task],
        label: str,
        sizes: Sequence[float] | None = None,
    ) -> list[Result]:
        """The results of `function(task, tick)`, in order."""
        results = dict(self.as_completed(function, tasks, label, sizes))
        return [results[i] for i in range(len(tasks))]

    def resumed(
        self,
        function: Callable[[Task, Tick], Result],
        tasks: Sequence[Task],
        found: Sequence[Result | None],
        label: str,
        sizes: Sequence[float],
    ) -> list[Result]:
        """As `run`, but only for the tasks whose result is not `found` already. They are of a cohort on disk."""
        left = [i for i, result in enumerate(found) if result is None]
        rest = self.within(1 - sum(sizes[i] for i in left) / sum(sizes), 1)
        results = {i: result for i, result in enumerate(found) if result is not None}
        if left:
            for i, result in rest.as_completed(function, [tasks[i] for i in left], label, [sizes[i] for i in left]):
                results[left[i]] = result
                release_freed_memory()
        return [results[i] for i in range(len(tasks))]

    def as_completed(
        self,
        function: Callable[[Task, Tick], Result],
        tasks: Sequence[Task],
        label: str,
        sizes: Sequence[float] | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """Yield (index, result). A task calls `tick(amount)` now and then, with amounts that sum to its size."""
        sizes = sizes or [1.0] * len(tasks)
        done, whole = [0.0] * len(tasks), sum(sizes) or 1.0
        stopped, waiter = threading.Event(), threading.current_thread()

        def tick_of(i: int) -> Tick:
            def tick(amount: float) -> None:
                done[i] = min(done[i] + amount, sizes[i])
                if stopped.is_set():
                    raise Cancelled
                if threading.current_thread() is waiter:
                    self.report(sum(done) / whole, label)

            return tick

        self.report(0.0, label)
        threads = min(self.threads or available_threads(), len(tasks))
        if self.executor is None and threads <= 1:
            for i, task in enumerate(tasks):
                yield i, function(task, tick_of(i))
                tick_of(i)(sizes[i])
            return
        # The largest go first, so that none is left running alone at the end.
        queue = sorted(range(len(tasks)), key=lambda i: sizes[i])
        running: dict[Future[Result], int] = {}
        with contextlib.nullcontext(self.executor) if self.executor else ThreadPoolExecutor(threads) as executor:
            try:
                while queue or running:
                    while queue and len(running) < max(_MOST_IN_FLIGHT, 2 * threads):
                        i = queue.pop()
                        running[executor.submit(function, tasks[i], no_tick if self.executor else tick_of(i))] = i
                    for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                        i = running.pop(future)
                        done[i] = sizes[i]
                        yield i, future.result()
                    self.report(sum(done) / whole, label)
            finally:
                stopped.set()
                for future in running:
                    future.cancel()


@contextlib.contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    """An executor on the Dask cluster whose scheduler is at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise BardError('A cluster needs Dask. Install the extra: pip install ".[dask]" in the checkout.') from None
    try:
        client: Any = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BardError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        # Not pure: Dask would otherwise hash every piece's data to name its task.
        yield client.get_executor(pure=False)


# ----------------------------------------------------------------------------------------------------------------------
# Holding BLAS to one thread: our products are small, and its threads would only fight ours for the cores.


class _SharedLimit:
    """The limit is the whole process's, so the first to enter sets it and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._limit: Any = None

    @functools.cached_property
    def _pools(self) -> Any:
        return ThreadpoolController()

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._limit = self._pools.limit(limits=1, user_api="blas")
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limit.restore_original_limits()


single_blas_thread = _SharedLimit().held


# ----------------------------------------------------------------------------------------------------------------------
# How much memory this process may have, and giving back what it has done with.


@functools.cache
def memory_size() -> float:
    """In bytes: the machine's, or less in a container or a cluster's job. Infinite where the system does not say."""
    sizes = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
        for level in (group, *group.parents):
            with contextlib.suppress(ValueError, OSError):
                sizes.append(int(Path("/sys/fs/cgroup", level, "memory.max").read_text()))
    return min(size for size in sizes if size > 0)


def release_freed_memory() -> None:
    """The GNU C library keeps freed memory that lies between what is still in use, so a long run would grow."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
