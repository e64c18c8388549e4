"""What the user may say about a file where the automatic reading is wrong."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from bard_engine import validation as rules
from bard_engine.errors import BardError

DEFAULT_FLOOR = -5.0
SCALES = ("auto", "log2", "copy_number", "ratio")
SPECIES = ("auto", "human", "other")


def _encoding(name: str, value: Any) -> str:
    try:
        "".encode(rules.text(name, value))
    except (LookupError, ValueError):
        raise BardError(f"{name} is {value!r}. Give a text encoding such as utf-8, utf-16 or cp1252.") from None
    return str(value)


def _names(name: str, value: Any) -> tuple[str, ...]:
    return () if value is None else rules.many(rules.text)(name, [value] if isinstance(value, str) else value)


_COLUMN = rules.optional(rules.text)
_RULES: dict[str, rules.Rule] = {
    "probe_column": _COLUMN,
    "chrom_column": _COLUMN,
    "pos_column": _COLUMN,
    "end_column": _COLUMN,
    "sample_column": _COLUMN,
    "value_columns": _names,
    "transpose": rules.switch,
    "scale": rules.one_of(*SCALES),
    "species": rules.one_of(*SPECIES),
    "encoding": rules.optional(_encoding),
    "decimal": rules.optional(rules.one_of(".", ",")),
    "floor": rules.number(-1e6, 0, below=True),
    "max_cells": rules.whole(1, 10**18),
    "max_bytes": rules.whole(1, 10**18),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides for reading. None, () and "auto" leave a choice to the reader.

    Attributes:
        probe_column, chrom_column, pos_column, end_column: A column's name, or its number counted from 1.
        sample_column: The column of sample ids in a table with one row per sample and probe.
        value_columns: The columns that hold the signal.
        transpose: The table has one row per sample.
        scale: "log2" (0 is normal), "copy_number" (2 is normal) or "ratio" (1 is normal).
        species: "human" reads chromosomes 23 to 26 as X, Y, XY and MT; "other" reads them as autosomes.
        encoding: The text encoding, as Python names it.
        decimal: "." or ",".
        floor: The log ratio that stands for no copies; lower values are raised to it.
        max_cells: The most probes x samples that will be read.
        max_bytes: The most bytes that will be read, after decompression.
    """

    probe_column: str | None = None
    chrom_column: str | None = None
    pos_column: str | None = None
    end_column: str | None = None
    sample_column: str | None = None
    value_columns: tuple[str, ...] = ()
    transpose: bool = False
    scale: str = "auto"
    species: str = "auto"
    encoding: str | None = None
    decimal: str | None = None
    floor: float = DEFAULT_FLOOR
    max_cells: int = 2_000_000_000
    max_bytes: int = 100_000_000_000

    def __post_init__(self) -> None:
        for name, rule in _RULES.items():
            object.__setattr__(self, name, rule(name, getattr(self, name)))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"value_columns": list(self.value_columns)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> ReadOptions:
        """The inverse of `to_dict`; options that are absent take their defaults."""
        if not isinstance(stored, Mapping):
            raise BardError("The reading options are not a set of named values. Give those that run.json holds.")
        for name in stored:
            if name not in _RULES:
                raise BardError(f"{name!r} is not a reading option. Use only: {', '.join(_RULES)}.")
        return cls(**stored)
