"""The readers' matrices, which are in memory, or in scratch files while a store is made."""

from __future__ import annotations

import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bard_engine.data.disk_matrix import DiskMatrix
from bard_engine.data.lazy import Matrix, located


class Scratch:
    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()

    def matrix(self, shape: tuple[int, int], dtype: Any, height: int | None = None) -> ScratchMatrix:
        """Not yet filled. Without a `height` of stripes, each column lies in one stretch."""
        # An earlier conversion's matrix may be collected late, and must not take this one's file with it.
        matrix = ScratchMatrix(self._folder / uuid.uuid4().hex, shape, dtype, height or max(shape[0], 1))
        matrix.scratch = self
        weakref.finalize(matrix, matrix.path.unlink, missing_ok=True)
        return matrix


class ScratchMatrix(DiskMatrix):
    """It can be assigned to, by rows and columns or by `np.ix_`. Its file goes when it does."""

    scratch: Scratch

    def __setitem__(self, key: tuple[Any, Any], values: Any) -> None:
        rows, columns, order = located(key, self.shape)
        if not min(shape := (len(rows), len(columns))):
            return
        if all(isinstance(each, slice) for each in order):
            block = np.broadcast_to(np.asarray(values, self.dtype), shape)[order]
        else:
            block = np.empty(shape, self.dtype, "F")
            if isinstance(order[0], np.ndarray) and isinstance(order[1], slice) and np.ndim(values) == 2:
                # Column by column is several times faster than row by row.
                for column, given in zip(block[:, order[1]].T, values.T, strict=True):
                    column[order[0]] = given
            else:
                block[order] = values
        self.write(rows, columns, block)


# ----------------------------------------------------------------------------------------------------------------------
# What the readers do to whole matrices, alike for those in memory and those in scratch files.


_BLOCK_CELLS, _BAND_CELLS, _BAND_ROWS = 2**23, 2**20, 4096
_FEWEST_IN_STRIPE, _MOST_IN_STRIPE = 256, 4096
ALL = slice(None)


def scratch_of(matrix: Matrix) -> Scratch | None:
    return matrix.scratch if isinstance(matrix, ScratchMatrix) else None


def _steps(count: int, step: int) -> list[slice]:
    return [slice(first, min(first + max(step, 1), count)) for first in range(0, count, max(step, 1))]


def _groups(matrix: Matrix, columns: int | None = None) -> list[slice]:
    """As many whole columns at a time as memory may hold."""
    return _steps(matrix.shape[1] if columns is None else columns, _BLOCK_CELLS // max(len(matrix), 1))


def tiles(matrix: Matrix, rows: int, columns: int) -> list[tuple[slice, slice]]:
    """So many rows and columns of the matrix, cut the way in which it is quick to read."""
    if scratch_of(matrix):
        return [(ALL, group) for group in _groups(matrix, columns)]
    return [(band, ALL) for band in _steps(rows, _BAND_CELLS // matrix.shape[1])]


def _columns(matrix: Matrix, group: slice) -> np.ndarray:
    if not isinstance(matrix, ScratchMatrix) or not len(matrix):
        return matrix[:, group]
    return matrix.read(np.arange(len(matrix)), np.arange(group.start, group.stop), "F")


def blocks(matrix: Matrix, *, changes: bool = False) -> Iterator[np.ndarray]:
    """Whole columns from left to right, all at once if in memory. With `changes`, what is done to them lasts."""
    if isinstance(matrix, np.ndarray):
        yield matrix
        return
    for group in _groups(matrix):
        yield (block := _columns(matrix, group))
        if changes:
            matrix.write(np.arange(len(matrix)), np.arange(group.start, group.stop), block)


def extremes(matrix: Matrix) -> tuple[np.floating, np.floating]:
    """The lowest and highest value, ignoring NaN."""
    found = np.array([(np.fmin.reduce(block, axis=None), np.fmax.reduce(block, axis=None)) for block in blocks(matrix)])
    return np.fmin.reduce(found[:, 0]), np.fmax.reduce(found[:, 1])


def blank_rows(matrix: Matrix, rows: np.ndarray) -> None:
    if rows.any():
        for block in blocks(matrix, changes=True):
            block[rows] = np.nan


def all_missing(shape: tuple[int, ...], dtype: Any, scratch: Scratch | None) -> Matrix:
    if scratch is None:
        return np.full(shape, np.nan, dtype)
    matrix = scratch.matrix((shape[0], shape[1]), dtype)
    for group in _groups(matrix):
        matrix[:, group] = np.nan
    return matrix


def copy_into(target: Matrix, rows: np.ndarray, column: int, source: Matrix) -> None:
    """The source's rows go to `rows`, and its columns from `column` on."""
    for block in blocks(source):
        target[rows, column : (column := column + block.shape[1])] = block


def taken(
    matrix: Matrix, places: np.ndarray, axis: int = 0, convert: Callable[[np.ndarray], np.ndarray] = np.asarray
) -> Matrix:
    """`convert(matrix.take(places, axis))`."""
    if (scratch := scratch_of(matrix)) is None:
        return convert(matrix.take(places, axis))
    shape = (len(places), matrix.shape[1]) if axis == 0 else (len(matrix), len(places))
    out = scratch.matrix(shape, convert(np.empty(0, matrix.dtype)).dtype)
    for group in _groups(matrix, shape[1]):
        block = _columns(matrix, group).T.take(places, 1).T if axis == 0 else matrix[:, places[group]]
        out[:, group] = convert(block)
    return out


def spilled(column: np.ndarray, scratch: Scratch | None) -> Matrix:
    """A matrix of one column, moved to a file if there is a place for that."""
    if scratch is None:
        return column
    matrix = scratch.matrix((len(column), 1), column.dtype)
    matrix[:, :] = column
    return matrix


def lengthened(column: Matrix, length: int, fill: float) -> Matrix:
    old = len(column)
    if scratch_of(column) is None:
        return np.concatenate([column, np.full((length - old, 1), fill, column.dtype)])
    column.shape, column.height = (length, 1), length
    column[old:, :] = fill
    return column


def side_by_side(columns: Sequence[Matrix], length: int) -> Matrix:
    """Matrices of one column as one matrix, cut or padded with NaN."""
    values = all_missing((length, len(columns)), columns[0].dtype, scratch := scratch_of(columns[0]))
    # In memory, bands of rows stay in the processor's cache.
    for band in _steps(length, length if scratch else _BAND_ROWS):
        for k, column in enumerate(columns):
            piece = column[band, 0]
            values[band.start : band.start + len(piece), k] = piece
    return values


class Rows:
    """A matrix that grows downwards, to a length that is not known beforehand."""

    def __init__(self, width: int, dtype: Any, scratch: Scratch | None) -> None:
        height = int(np.clip(_BAND_CELLS // max(width, 1), _FEWEST_IN_STRIPE, _MOST_IN_STRIPE))
        self._file = None if scratch is None else scratch.matrix((0, width), dtype, height)
        self._held, self._used = np.empty((0 if scratch is None else height, width), dtype), 0

    def append(self, rows: np.ndarray) -> None:
        if self._file is None and self._used + len(rows) > len(self._held):
            # Growing in place spares a second copy of the matrix at the end.
            self._held.resize((self._used * 5 // 4 + len(rows), self._held.shape[1]), refcheck=False)
        while len(rows):
            count = min(len(rows), len(self._held) - self._used)
            self._held[self._used : self._used + count], rows = rows[:count], rows[count:]
            self._used += count
            if self._used == len(self._held):
                self._flush()

    def _flush(self) -> None:
        if self._file is not None:
            first, width = self._file.shape
            self._file.shape = first + self._used, width
            self._file[first:, :], self._used = self._held[: self._used], 0

    def matrix(self) -> Matrix:
        self._flush()
        self._held.resize((self._used, self._held.shape[1]), refcheck=False)
        return self._held if self._file is None else self._file


def from_lines(
    lines: Iterable[np.ndarray], shape: tuple[int, int], are_columns: bool, scratch: Scratch | None
) -> Matrix:
    """A float32 matrix from `shape[0]` rows, or columns, that come a few at a time."""
    if not are_columns:
        rows = Rows(shape[1], np.float32, scratch)
        for some in lines:
            rows.append(some)
        return rows.matrix()
    turned = shape[1], shape[0]
    matrix = np.empty(turned, np.float32) if scratch is None else scratch.matrix(turned, np.float32)
    done = 0
    for some in lines:
        matrix[:, done : (done := done + len(some))] = some.T
    return matrix
