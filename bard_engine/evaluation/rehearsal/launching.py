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


def receipt(part: str, with_baf: bool) -> Path | None:
    """The file that exists once this part is compiled for the program as it now is; None without a cache."""
    folder = cache_folder()
    if folder is None:
        return None
    return Path(folder, f"rehearsed-{part}-{'baf' if with_baf else 'lrr'}-{_program_digest()}")


@functools.cache
def _program_digest() -> str:
    sources = sorted((str(path), path.stat().st_mtime_ns) for path in _PACKAGE.rglob("*.py"))
    return hashlib.sha256(repr((sys.version, numba.__version__, sources)).encode()).hexdigest()[:16]


def _is_needed(part: str, with_baf: bool) -> bool:
    done = receipt(part, with_baf)
    return done is not None and not done.exists()


@functools.cache
def start_rehearsals() -> dict[str, subprocess.Popen[bytes]]:
    """Those that are still needed, once in the life of this process."""
    needed = [part for part in PARTS if _is_needed(part, with_baf=True)]
    command = [sys.executable, "-m", "bard_engine.evaluation.rehearsal.parts"]
    # Started beside this very package, whatever the user's folder holds.
    return {
        part: subprocess.Popen(
            [*command, part], cwd=_PACKAGE.parent, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        for part in needed
    }


def await_rehearsals(with_baf: bool, meanwhile: Callable[[], None]) -> None:
    """`meanwhile` is called repeatedly until the kernels for such data are ready, and may raise to stop waiting."""
    for part, process in start_rehearsals().items():
        while process.poll() is None and _is_needed(part, with_baf):
            meanwhile()
            time.sleep(_POLL_SECONDS)
