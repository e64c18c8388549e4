"""What the benchmarks share: the simulated genome, timing, peak memory and reporting."""

from __future__ import annotations

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

SHARED = Path(os.environ.get("BARD_SHARED", Path(__file__).resolve().parents[2] / "shared"))
GENOME_PROBES, GENOME_SAMPLES = 700_000, 100


def autosomes(probes: int) -> dict[str, int]:
    """22 chromosomes whose sizes fall fivefold, as ours do."""
    shares = np.linspace(5, 1, 22)
    sizes = np.diff(np.rint(probes * np.cumsum(shares) / shares.sum()), prepend=0)
    return {str(number): int(size) for number, size in enumerate(sizes, 1)}


def memory_budget(matrix_bytes: int) -> float:
    return 4 * matrix_bytes + 500e6


def median_seconds(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """Warm each up, then take turns, so that a busy spell on the machine slows all alike."""
    seconds = np.empty((rounds + 1, len(works)))
    for row in seconds:
        for i, work in enumerate(works):
            start = time.perf_counter()
            work()
            row[i] = time.perf_counter() - start
    return np.median(seconds[1:], axis=0).tolist()


def peak_bytes() -> int:
    """Of this process. On Linux, `getrusage` would count the parent's peak too."""
    status = Path("/proc/self/status")
    if status.exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


class Scoreboard:
    """Prints each figure beside its target. `status` is 1 once one is missed."""

    status = 0

    def at_least(self, what: str, value: float, target: float, detail: str = "") -> None:
        self._report(value >= target, f"{what}: {value:.3g} (at least {target:g}) {detail}")

    def at_most(self, what: str, value: float, target: float, detail: str = "") -> None:
        self._report(value <= target, f"{what}: {value:.3g} (at most {target:g}) {detail}")

    def _report(self, met: bool, line: str) -> None:
        self.status |= not met
        print("met   " if met else "MISSED", line, flush=True)
