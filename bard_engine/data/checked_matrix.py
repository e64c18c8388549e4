"""A matrix on disk that is written once, and checked against its checksums wherever it is read."""

from __future__ import annotations

import contextlib
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from bard_engine.data.disk_matrix import DiskMatrix
from bard_engine.errors import BardError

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
