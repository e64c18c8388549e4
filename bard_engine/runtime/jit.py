"""The one Numba decorator: serial, cached, and free of the GIL, so that threads can share the pieces."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
import platformdirs
from filelock import FileLock
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_CONFIG_LOCK = threading.Lock()


@functools.cache
def cache_folder() -> str | None:
    """A writable folder, named after the sources that shape every kernel's code.

    Keeping the cache out of the install serves read-only installs.
    """
    here = Path(__file__)
    name = hashlib.sha256(here.read_bytes() + here.with_name("lanes.py").read_bytes()).hexdigest()[:16]
    roots = (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("bard-cnv"), here.parent / "__pycache__")
    for root in roots:
        if root and _is_writable(Path(root, name)):
            return str(Path(root, name))
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class _LeanCache(FunctionCache):
    """Numba readies its whole compiler before it looks in the cache, which takes longer than a small cohort's fit.

    Cached code needs only the runtime. This rests on Numba's internals, so its minor version is pinned.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors(), self._lock():
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with self._lock():
            super().save_overload(sig, data)

    def _lock(self) -> FileLock:
        """Two processes that save at once could give two versions of a kernel the same file."""
        return FileLock(Path(self.cache_path, "lock"))

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Numba itself notices a change only in the kernel's own file, and would run stale code after any other."""
        return *super()._index_key(sig, codegen), fingerprint(self._py_func, sig)


def kernel(
    function: Callable[..., Any] | None = None, *, allocates: bool = True, inner: bool = False, **options: Any
) -> Any:
    """Compile a function of arrays and scalars: `@kernel` or `@kernel(option=...)`.

    `allocates=False` drops reference counting, which would otherwise cost an atomic operation per array and call.
    An `inner` kernel is for other kernels alone. It compiles faster, and Python must never call it.
    """
    if function is None:
        return functools.partial(kernel, allocates=allocates, inner=inner, **options)
    folder = cache_folder()
    options |= {"_nrt": allocates, "no_cfunc_wrapper": True, "no_cpython_wrapper": inner}
    config: Any = numba.config
    with _CONFIG_LOCK:
        previous, config.CACHE_DIR = config.CACHE_DIR, folder or ""
        try:
            compiled: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
            if folder and not inner:
                compiled._cache = _LeanCache(function)  # noqa: SLF001
            return compiled
        finally:
            config.CACHE_DIR = previous


@contextlib.contextmanager
def on_compiling(report: Callable[[], None]) -> Iterator[None]:
    """Call `report` whenever a kernel is not in the cache, and so has to be compiled."""

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"].py_func.__module__.startswith(__name__.partition(".")[0]):
                report()

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


# ----------------------------------------------------------------------------------------------------------------------
# A digest of all that Numba freezes into a kernel, so that a cached kernel is never out of date.
#
# Compiling copies in the value of every global that the kernel reads, and the code of every kernel that it calls,
# whichever module they come from. It also fixes the order of the fields of the named tuples that it is given.


def fingerprint(function: FunctionType, argument_types: Iterable[Any] = ()) -> str:
    """`argument_types` are Numba's types of the arguments."""
    facts = [*_facts_of_function(function, set()), *_field_names(argument_types)]
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _facts_of_function(function: FunctionType, seen: set[FunctionType]) -> Iterator[object]:
    if function in seen:
        return
    seen.add(function)
    yield function.__defaults__
    for code in _with_nested(function.__code__):
        yield code.co_code, code.co_names
        yield [constant for constant in code.co_consts if not isinstance(constant, CodeType)]
        for name in code.co_names:
            value = function.__globals__.get(name)
            if isinstance(value, ModuleType):
                # The bytecode lists `module.NAME` as two names, so any of its names may be one of the module's.
                for attribute in code.co_names:
                    yield from _facts_of_value(vars(value).get(attribute), seen)
            else:
                yield from _facts_of_value(value, seen)


def _facts_of_value(value: Any, seen: set[FunctionType]) -> Iterator[object]:
    if isinstance(value, bool | int | float | str | np.generic):
        yield value
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, tuple):
        for item in value:
            yield from _facts_of_value(item, seen)
    elif hasattr(value, "py_func"):
        yield sorted(value.targetoptions.get("fastmath", ()))
        yield from _facts_of_function(value.py_func, seen)


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _field_names(types: Iterable[Any]) -> Iterator[tuple[str, ...]]:
    for numba_type in types:
        yield getattr(numba_type, "fields", ())
        yield from _field_names(getattr(numba_type, "types", ()))
