"""What every step of one load shares: the options, the report, the limits and the progress."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field

from bard_engine.data.import_report import ImportReport
from bard_engine.errors import BardError
from bard_engine.io.text.matrices import Scratch
from bard_engine.runtime.workers import memory_size
from bard_engine.settings import FLAG
from bard_engine.settings.reading import ReadOptions

Progress = Callable[[float, str], object]
# Where rows are samples, the columns are probes, of which arrays have this many times more.
_PROBE_COLUMNS = 5
# As read, and as cleaned.
_BYTES_PER_CELL = 8
USE_A_STORE = "Convert it once with `bard store`, and give that store as the input: it is analysed piece by piece."


class NoSignal(BardError):
    """The file is not a table of log ratios at all, so a folder that holds it can be read without it."""


@dataclass
class Context:
    options: ReadOptions = field(default_factory=ReadOptions)
    report: ImportReport = field(default_factory=ImportReport)
    progress: Progress | None = None
    has_map: bool = False
    # Set for the files that the user gives as B-allele frequencies.
    wants_baf: bool = False
    # Set for DataFrames, whose numbers are not judged by their size.
    as_given: bool = False
    # The stretch of the progress bar that belongs to the file being read.
    span: tuple[float, float] = (0.0, 1.0)
    bytes_read: int = 0
    cells_read: int = 0
    digests: dict[object, str] = field(default_factory=dict)
    # Set while a store is made: the matrices then go to files, and may be of any size.
    scratch: Scratch | None = None
    # Zips stay open for the whole load, as opening one costs time in proportion to its members.
    open_files: ExitStack = field(default_factory=ExitStack)

    def advance(self, fraction: float, label: str) -> None:
        if self.progress is not None:
            low, high = self.span
            self.progress(low + (high - low) * min(fraction, 1.0), label)

    def check_bytes(self, name: str, more: int) -> None:
        if self.bytes_read + more > self.options.max_bytes:
            raise BardError(
                f"{name} takes the input past the limit of {self.options.max_bytes:,} bytes after decompression. "
                f"Read fewer samples at a time, or raise {FLAG.max_bytes}."
            )

    def check_probes(self, name: str, probes: int) -> None:
        if probes > self.options.max_probes:
            raise BardError(
                f"{name} has more than the limit of {self.options.max_probes:,} probes. "
                f"Read one chromosome at a time, use wider bins, or raise {FLAG.max_probes}."
            )

    def check_columns(self, name: str, columns: int, what: str = "columns") -> None:
        limit = self.options.max_columns * (_PROBE_COLUMNS if self.options.transpose else 1)
        if columns > limit:
            raise BardError(
                f"{name} has more than the limit of {limit:,} {what}. "
                f"Give one row per probe and fewer samples at a time, or raise {FLAG.max_columns}."
            )

    def check_cells(self, name: str, more: int) -> None:
        if self.scratch is not None:
            return
        if self.cells_read + more > self.options.max_cells:
            raise BardError(
                f"{name} takes the input past the limit of {self.options.max_cells:,} cells (probes x samples). "
                f"{USE_A_STORE} Or raise {FLAG.max_cells}."
            )
        if (self.cells_read + more) * _BYTES_PER_CELL > memory_size():
            raise BardError(f"{name} takes the input past {memory_size() / 1e9:.1f} GB of memory. {USE_A_STORE}")
