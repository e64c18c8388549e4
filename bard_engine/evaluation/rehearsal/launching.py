"""Numba compiles on one core and holds up the process that it is in, so each part gets a process of its own.

They leave their code in the cache on disk. If one fails, its kernels are compiled when they are first needed.
"""

from __future__ import annotations

import functools
import hashlib
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numba

from bard_engine.runtime.jit import cache_folder

PARTS = ("cleaning", "fitting")
_POLL_SECONDS = 0.1
_PACKAGE = Path(__file__).parents[2]


def receipt(part: str) -> Path | None:
    """The file that exists once this part is compiled for the program as it now is; None without a cache."""
    folder = cache_folder()
    if folder is None:
        return None
    sources = sorted((str(path), path.stat().st_mtime_ns) for path in _PACKAGE.rglob("*.py"))
    digest = hashlib.sha256(repr((sys.version, numba.__version__, sources)).encode()).hexdigest()
    return Path(folder, f"rehearsed-{part}-{digest[:16]}")


@functools.cache
def start_rehearsals() -> tuple[subprocess.Popen[bytes], ...]:
    """Those that are still needed, once in the life of this process."""
    needed = [part for part in PARTS if (done := receipt(part)) is not None and not done.exists()]
    command = [sys.executable, "-m", "bard_engine.evaluation.rehearsal.parts"]
    # Started beside this very package, whatever the user's folder holds.
    return tuple(
        subprocess.Popen([*command, part], cwd=_PACKAGE.parent, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        for part in needed
    )


def await_rehearsals(meanwhile: Callable[[], None]) -> None:
    """`meanwhile` is called again and again until they end, and may raise to stop waiting."""
    for process in start_rehearsals():
        while process.poll() is None:
            meanwhile()
            time.sleep(_POLL_SECONDS)
