"""A digest of all that Numba freezes into a kernel, so that a cached kernel is never out of date.

Compiling copies in the value of every global that the kernel reads, and the code of every kernel that it calls,
whichever module they come from. It also fixes the order of the fields of the named tuples that it is given.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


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
