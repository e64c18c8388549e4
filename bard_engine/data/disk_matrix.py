"""A matrix in a plain file, from which a few rows and a few columns are both cheap to read.

The file is read and written, never mapped, as mapped pages would count as the process's memory.
"""

from __future__ import annotations

import contextlib
import io
import itertools
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bard_engine.data.lazy import LazyMatrix, as_slice
from bard_engine.errors import BardError

_BLOCK_CELLS = 2**21
# To read through a gap of this many cells takes as long as to seek past it.
_GAP_CELLS = 2**13


class DiskMatrix(LazyMatrix):
    """Stripes of `height` rows follow one another, and within a stripe the columns do."""

    def __init__(self, path: Path, shape: tuple[int, int], dtype: Any, height: int) -> None:
        self.path, self.shape, self.dtype, self.height = path, shape, np.dtype(dtype), height

    @property
    def file_size(self) -> int:
        return -(-len(self) // self.height) * self.height * self.shape[1] * self.dtype.itemsize

    def read(self, rows: np.ndarray, columns: np.ndarray, order: Literal["C", "F"] = "C") -> np.ndarray:
        if len(columns) == 1 and len(rows) > max(2 * self.height, (rows[-1] - rows[0]) / 2):
            return self._column(rows, int(columns[0]))[:, None]
        out = np.empty((len(rows), len(columns)), self.dtype, order)
        with self._opened("rb") as file:
            for place, offset, shape, within in self._blocks(rows, columns):
                out[place] = self._block(file, offset, shape).T[within]
        return out

    def _column(self, rows: np.ndarray, column: int) -> np.ndarray:
        """One sample's genome is thousands of small reads, so nothing else is done for each."""
        first, last, size = rows[0] // self.height, rows[-1] // self.height, self.height * self.dtype.itemsize
        stripes = np.empty((last - first + 1, self.height), self.dtype)
        with self._opened("rb", buffering=0 if size < io.DEFAULT_BUFFER_SIZE else -1) as file:
            for number, stripe in enumerate(stripes, int(first)):
                self._fill(file, (number * self.shape[1] + column) * size, stripe)
        return stripes.ravel()[rows - first * self.height]

    def write(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        """`rows` and `columns` are as for `read`. The file grows as needed."""
        with self._opened("r+b" if self.path.exists() else "w+b") as file:
            if file.seek(0, 2) < self.file_size:
                file.truncate(self.file_size)
            for place, offset, shape, within in self._blocks(rows, columns):
                is_whole = values[place].shape == shape[::-1]
                block = np.empty(shape, self.dtype) if is_whole else self._block(file, offset, shape)
                block.T[within] = values[place]
                file.seek(offset)
                file.write(block.data)

    def _blocks(self, rows: np.ndarray, columns: np.ndarray) -> Iterator[tuple[Any, int, tuple[int, int], Any]]:
        """Yield (place among those wanted, offset in the file, columns x rows there, the index of the wanted)."""
        apart = np.diff(columns) > 1 + _GAP_CELLS // self.height
        apart |= np.diff(columns // max(1, _BLOCK_CELLS // self.height)) > 0
        if len(self) <= self.height and self.height - (rows[-1] - rows[0]) > _GAP_CELLS:
            apart[:] = True
        runs = [(run, int(columns[run.start]), columns[run] - columns[run.start]) for run in _runs(apart)]
        for stripe in _runs(np.diff(rows // self.height) > 0):
            number = int(rows[stripe.start]) // self.height
            inside = rows[stripe] - number * self.height
            # Of a lone column, only the rows from the first to the last wanted are touched.
            trimmed = int(inside[0]), int(inside[-1]) + 1, as_slice(inside - inside[0])
            for run, first, own in runs:
                top, stop, down = trimmed if len(own) == 1 else (0, self.height, as_slice(inside))
                across = as_slice(own)
                if not isinstance(down, slice) and not isinstance(across, slice):
                    down = down[:, None]
                offset = ((number * self.shape[1] + first) * self.height + top) * self.dtype.itemsize
                yield (stripe, run), offset, (int(own[-1]) + 1, stop - top), (down, across)

    def _block(self, file: Any, offset: int, shape: tuple[int, int]) -> np.ndarray:
        return self._fill(file, offset, np.empty(shape, self.dtype))

    def _fill(self, file: Any, offset: int, block: np.ndarray) -> np.ndarray:
        file.seek(offset)
        if file.readinto(block.data) != block.nbytes:
            raise BardError(f"The working file {self.path} is cut short. Run again, which makes it anew.")
        return block

    @contextlib.contextmanager
    def _opened(self, mode: str, buffering: int = -1) -> Iterator[Any]:
        try:
            with self.path.open(mode, buffering) as file:
                yield file
        except OSError as error:
            raise BardError(
                f"The working file {self.path} cannot be used: {error.strerror}. Check that its disk has room and "
                "that every worker can reach it, and run again."
            ) from None


def _runs(apart: np.ndarray) -> list[slice]:
    """`apart[i]` ends a run after item i."""
    edges = [0, *(np.flatnonzero(apart) + 1).tolist(), len(apart) + 1]
    return list(itertools.starmap(slice, itertools.pairwise(edges)))


# ----------------------------------------------------------------------------------------------------------------------
# A matrix on disk that is written once, and checked against its checksums wherever it is read.


# The system reads no less than a page, so checking a whole one reads nothing more from the disk.
_PAGE_BYTES = 4096
_SPAN_BYTES = 2048 * _PAGE_BYTES
_CHECKSUM = np.dtype("<u4")


class CheckedMatrix(DiskMatrix):
    """After the values, the file has a CRC-32 of each page of them."""

    @property
    def checked_size(self) -> int:
        return self.file_size + _CHECKSUM.itemsize * -(-self.file_size // _PAGE_BYTES)

    def save(self, values: np.ndarray, draft: Path) -> None:
        """Write the whole matrix to a file that is to be renamed to `path`."""
        plain = DiskMatrix(draft, self.shape, self.dtype, self.height)
        plain.write(np.arange(self.shape[0]), np.arange(self.shape[1]), values)
        with draft.open("r+b") as file:
            checksums = [self._checksums(file.read(size)) for _, size in self._spans()]
            file.seek(self.file_size)
            file.write(b"".join(checksums))

    def is_intact(self) -> bool:
        """Reads the whole file."""
        try:
            with self.path.open("rb") as file:
                return all(self._checked_pages(file, start, size) is not None for start, size in self._spans())
        except OSError:
            return False

    def _spans(self) -> list[tuple[int, int]]:
        return [(start, min(_SPAN_BYTES, self.file_size - start)) for start in range(0, self.file_size, _SPAN_BYTES)]

    def _checksums(self, pages: bytes) -> bytes:
        # The name counts too, so that another piece's file does not pass for this one.
        seed = zlib.crc32(self.path.name.encode())
        view = memoryview(pages)
        sums = [zlib.crc32(view[start : start + _PAGE_BYTES], seed) for start in range(0, len(view), _PAGE_BYTES)]
        return np.array(sums, _CHECKSUM).tobytes()

    def _checked_pages(self, file: Any, start: int, size: int) -> bytes | None:
        file.seek(start)
        pages = file.read(size)
        found = self._checksums(pages)
        file.seek(self.file_size + start // _PAGE_BYTES * _CHECKSUM.itemsize)
        return pages if len(pages) == size and file.read(len(found)) == found else None

    def _fill(self, file: Any, offset: int, block: np.ndarray) -> np.ndarray:
        start = offset // _PAGE_BYTES * _PAGE_BYTES
        stop = min(-(-(offset + block.nbytes) // _PAGE_BYTES) * _PAGE_BYTES, self.file_size)
        pages = self._checked_pages(file, start, stop - start)
        if pages is None:
            file.close()
            with contextlib.suppress(OSError):
                self.path.unlink()
            raise BardError(f"The working file {self.path} is damaged. Run again, which makes it anew.")
        block[...] = np.frombuffer(pages, self.dtype, block.size, offset - start).reshape(block.shape)
        return block
