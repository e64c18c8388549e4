"""Numba compiles on one core and holds up the process that it is in, so each part gets a process of its own.

They leave their code in the cache on disk. If one fails, its kernels are compiled when they are first needed.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numba

from bard_engine.runtime.jit import cache_folder, on_compiling
from bard_engine.runtime.workers import available_threads

PARTS = ("cleaning", "fitting")
_POLL_SECONDS = 0.1
_PACKAGE = Path(__file__).parents[1]


def receipt(part: str, with_baf: bool) -> Path | None:
    """The file that exists once this part is compiled for the program as it now is; None without a cache."""
    folder = cache_folder()
    if folder is None:
        return None
    return Path(folder, f"compiled-{part}-{'baf' if with_baf else 'lrr'}-{_program_digest()}")


@functools.cache
def _program_digest() -> str:
    sources = sorted((str(path), path.stat().st_mtime_ns) for path in _PACKAGE.rglob("*.py"))
    return hashlib.sha256(repr((sys.version, numba.__version__, sources)).encode()).hexdigest()[:16]


def _is_needed(part: str, with_baf: bool) -> bool:
    done = receipt(part, with_baf)
    return done is not None and not done.exists()


def _start(part: str) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", "bard_engine.warmup.parts", part]
    # Started beside this very package, whatever the user's folder holds.
    return subprocess.Popen(command, cwd=_PACKAGE.parent, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


@functools.cache
def start_warmup() -> dict[str, subprocess.Popen[bytes]]:
    """Those that are still needed, once in the life of this process."""
    return {part: _start(part) for part in PARTS if _is_needed(part, with_baf=True)}


@contextlib.contextmanager
def second_core_compiling() -> Iterator[None]:
    """For a command, which cleans first: if it has to compile for that, another process compiles for the fit."""
    helpers: list[subprocess.Popen[bytes]] = []

    @functools.cache
    def start_once() -> None:
        if available_threads() > 1 and _is_needed("fitting", with_baf=False):
            # Where no further process may be started, the command compiles it all.
            with contextlib.suppress(OSError):
                helpers.append(_start("fitting"))

    try:
        with on_compiling(start_once):
            yield
    finally:
        # Each file of the cache is written whole or not at all, so the helper can be ended at any time.
        for helper in helpers:
            helper.terminate()
            helper.wait()


def await_warmup(with_baf: bool, meanwhile: Callable[[], None]) -> None:
    """`meanwhile` is called repeatedly until the kernels for such data are ready, and may raise to stop waiting."""
    for part, process in start_warmup().items():
        while process.poll() is None and _is_needed(part, with_baf):
            meanwhile()
            time.sleep(_POLL_SECONDS)
