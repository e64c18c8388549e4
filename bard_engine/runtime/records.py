"""The engine's records as a zip of arrays and JSON. Unlike a pickle, loading one runs no code."""

from __future__ import annotations

import dataclasses
import json
import sys
from typing import IO, Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]


def save_record(record: Any, file: IO[bytes]) -> None:
    """`record` is made of arrays, scalars, lists, tuples, dicts, and this package's dataclasses and NamedTuples."""
    arrays: dict[str, Any] = {}

    def described(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            arrays[name := str(len(arrays))] = item
            return {"array" if isinstance(item, np.ndarray) else "scalar": name}
        if item is None or isinstance(item, bool | int | float | str):
            return item
        if type(item) in (list, tuple):
            return {type(item).__name__: list(map(described, item))}
        if type(item) is dict:
            return {"dict": [[described(key), described(value)] for key, value in item.items()]}
        kind: Any = type(item)
        if not _is_record(kind):
            raise TypeError(f"A {kind.__name__} cannot be saved.")
        names = kind._fields if isinstance(item, tuple) else [field.name for field in dataclasses.fields(item)]
        fields = {name: described(getattr(item, name)) for name in names if hasattr(item, name)}
        return {"record": [kind.__module__, kind.__name__, fields]}

    outline = np.frombuffer(json.dumps(described(record)).encode(), np.uint8)
    np.savez(file, allow_pickle=False, outline=outline, **arrays)


def load_record(file: IO[bytes]) -> Any:
    with np.load(file, allow_pickle=False) as arrays:
        # NumPy trusts an array's header, and may stop reading before the zip's checksum is compared.
        if (member := arrays.zip.testzip()) is not None:
            raise ValueError(f"{member} fails its checksum.")

        def built(item: Any) -> Any:
            if not isinstance(item, dict):
                return item
            ((kind, content),) = item.items()
            if kind in ("array", "scalar"):
                return arrays[content] if kind == "array" else arrays[content][()]
            if kind == "dict":
                return {built(key): built(value) for key, value in content}
            if kind == "record":
                return _record(content[0], content[1], {name: built(value) for name, value in content[2].items()})
            return {"list": list, "tuple": tuple}[kind](map(built, content))

        return built(json.loads(arrays["outline"].tobytes()))


def _is_record(kind: Any) -> bool:
    is_own = isinstance(kind, type) and kind.__module__.partition(".")[0] == _PACKAGE
    return is_own and (dataclasses.is_dataclass(kind) or (issubclass(kind, tuple) and hasattr(kind, "_fields")))


def _record(module: str, name: str, fields: dict[str, Any]) -> Any:
    """Nothing is imported, and no constructor is called."""
    kind = vars(sys.modules[module])[name]
    if not _is_record(kind):
        raise TypeError(f"{name} is no record.")
    if issubclass(kind, tuple):
        return tuple.__new__(kind, [fields[field] for field in kind._fields])
    record = object.__new__(kind)
    for field in dataclasses.fields(kind):
        if field.name in fields:
            object.__setattr__(record, field.name, fields[field.name])
    return record
