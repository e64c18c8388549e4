"""What the user may say about a file where the automatic reading is wrong."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from bard_engine.errors import BardError
from bard_engine.settings import validation as rules
from bard_engine.settings.declaration import declarations, declare, document, validate

DEFAULT_FLOOR = -5.0
# A read of this mapping quality is misplaced once in a hundred times. Most depth callers use the same bar.
DEFAULT_MIN_MAPQ = 20
_LIMIT = rules.whole(1, 10**18)


def _encoding(name: str, value: Any) -> str:
    try:
        "".encode(rules.text(name, value))
    except (LookupError, ValueError):
        raise BardError(f"{name} is {value!r}. Give a text encoding such as utf-8, utf-16 or cp1252.") from None
    return str(value)


def _names(name: str, value: Any) -> tuple[str, ...]:
    return () if value is None else rules.many(rules.text)(name, [value] if isinstance(value, str) else value)


def _column(label: str, holds: str) -> Any:
    text = f"The column of {holds}: its name, or its number counted from 1."
    return declare(None, label, text, rules.optional(rules.text), metavar="NAME")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides for `read`, where its own choice is wrong. None, () and "auto" leave a choice to the reader.

    Args:
        {settings}

    Raises:
        BardError: A value is out of range or of the wrong kind.

    Examples:
        >>> bard.ReadOptions(scale="ratio", value_columns="Ratio").value_columns
        ('Ratio',)
    """

    probe_column: str | None = _column("Probe name", "probe names")
    chrom_column: str | None = _column("Chromosome", "chromosomes")
    pos_column: str | None = _column("Position or start", "positions or bin starts")
    end_column: str | None = _column("End", "bin ends")
    sample_column: str | None = _column("Sample id (long tables)", "sample ids in a long table")
    value_columns: tuple[str, ...] = declare(
        (), "Signal columns", "The columns that hold the signal.", _names, metavar="NAME", many=True
    )
    transpose: bool = declare(False, "Rows are samples (transpose)", "The table has one row per sample.")
    scale: str = declare(
        "auto",
        "Scale",
        "Normal is 0 for log2 ratios, 2 for copy numbers and 1 for plain ratios. Depth is read counts or mean depths.",
        choices={
            "auto": "auto",
            "log2": "log2 ratio",
            "copy_number": "copy number",
            "ratio": "plain ratio",
            "log10": "log10 ratio",
            "depth": "read depth",
        },
    )
    species: str = declare(
        "auto",
        "Species",
        "Chromosomes 23 to 26 are X, Y, XY and MT in humans, and autosomes in others.",
        choices={name: name for name in ("auto", "human", "other")},
    )
    encoding: str | None = declare(
        None, "Encoding", "The text encoding, such as cp1252.", rules.optional(_encoding), metavar="NAME"
    )
    decimal: str | None = declare(
        None, "Decimal mark", "A point or a comma.", rules.optional(rules.one_of(".", ",")), metavar="MARK"
    )
    floor: float = declare(
        DEFAULT_FLOOR,
        "Floor (no copies)",
        "The log ratio that stands for no copies; lower values are raised to it.",
        rules.number(-1e6, 0, below=True),
        metavar="LRR",
        parse=float,
    )
    max_cells: int = declare(
        2_000_000_000, "Most cells", "The most probes x samples to read.", _LIMIT, metavar="N", parse=float
    )
    max_probes: int = declare(
        50_000_000, "Most probes", "The most probes or bins to read.", _LIMIT, metavar="N", parse=float
    )
    max_columns: int = declare(
        1_000_000,
        "Most columns",
        "The most columns or samples in a table; five times as many if transposed.",
        _LIMIT,
        metavar="N",
        parse=float,
    )
    max_bytes: int = declare(
        100_000_000_000,
        "Most bytes, unpacked",
        "The most bytes to read, after decompression.",
        _LIMIT,
        metavar="N",
        parse=float,
    )

    def __post_init__(self) -> None:
        validate(self, READING)

    def to_dict(self) -> dict[str, Any]:
        """Every option by name, ready for JSON.

        Examples:
            >>> bard.ReadOptions(decimal=",").to_dict()["decimal"]
            ','
        """
        return asdict(self) | {"value_columns": list(self.value_columns)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> ReadOptions:
        """The inverse of `to_dict`; options that are absent take their defaults.

        Raises:
            BardError: There is no such option, or its value is not allowed.

        Examples:
            >>> bard.ReadOptions.from_dict({"transpose": True}).transpose
            True
        """
        if not isinstance(stored, Mapping):
            raise BardError("The reading options are not a set of named values. Give those that run.json holds.")
        for name in stored:
            if name not in READING:
                raise BardError(f"{name!r} is not a reading option. Use only: {', '.join(READING)}.")
        return cls(**stored)


READING = declarations(ReadOptions)
document(ReadOptions)
