"""Arrays from a zip that somebody else made, in memory that is bounded by the file's size."""

from __future__ import annotations

import io
import math
import tokenize
import zipfile
from collections.abc import Mapping
from typing import IO

import numpy as np

# Measurements pack to about half their size, and the names of probes and chromosomes to a tenth.
_MOST_BYTES_PER_BYTE = 20
_FREE_BYTES = 4 * 2**20
# An array of bytes is JSON, of which every item takes up to a hundred bytes once parsed, however short it is.
_MOST_ITEMS_PER_BYTE = 1
_FREE_ITEMS = 100_000
_NPY_HEADER_BYTES = 1024


class Oversized(Exception):
    def __init__(self) -> None:
        super().__init__("it would unpack to far more than a file of its size can hold")


def is_within_bounds(arrays: Mapping[str, np.ndarray], file_bytes: int) -> bool:
    """Whether `read_arrays` would take these from a file of this size."""
    unpacked = sum(array.nbytes + _NPY_HEADER_BYTES for array in arrays.values())
    texts = (array.tobytes() for array in arrays.values() if array.dtype == np.uint8)
    return _bytes_fit(unpacked, file_bytes) and all(_items_fit(text, file_bytes) for text in texts)


def _bytes_fit(unpacked: int, file_bytes: int) -> bool:
    return unpacked <= _FREE_BYTES + _MOST_BYTES_PER_BYTE * file_bytes


def _items_fit(text: bytes, file_bytes: int) -> bool:
    return sum(map(text.count, b",[{")) <= _FREE_ITEMS + _MOST_ITEMS_PER_BYTE * file_bytes


def read_arrays(file: IO[bytes], types: Mapping[str, type]) -> dict[str, np.ndarray]:
    """The arrays of these names and types. `np.load` would believe the sizes that the file claims."""
    file_bytes = file.seek(0, io.SEEK_END)
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        if not _bytes_fit(sum(member.file_size for member in archive.infolist()), file_bytes):
            raise Oversized
        for name, dtype in types.items():
            content = _unpacked(archive, f"{name}.npy")
            if dtype is np.uint8 and not _items_fit(content, file_bytes):
                raise Oversized
            arrays[name] = _array(content, np.dtype(dtype))
    return arrays


def _unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    member = archive.getinfo(name)
    # Only with these methods, and a size to read, does zipfile stop unpacking at that size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is packed in another way.")
    with archive.open(member) as opened:
        return opened.read(member.file_size)


def _array(content: bytes, dtype: np.dtype) -> np.ndarray:
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    try:
        shape, is_fortran, found = np.lib.format.read_array_header_1_0(stream, _NPY_HEADER_BYTES)
    except (SyntaxError, tokenize.TokenError) as error:
        raise ValueError("The array's header cannot be read.") from error
    if found.newbyteorder("=") != dtype or math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ValueError("The array is not of its type or size.")
    values = np.frombuffer(content, found, offset=stream.tell()).reshape(shape, order="F" if is_fortran else "C")
    return np.array(values, dtype, order="C")
