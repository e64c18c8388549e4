"""Matrices that stay on disk, and give only the rows and columns asked for."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

# An ndarray or a `LazyMatrix`: both are indexed alike, and only the first does arithmetic.
Matrix = Any


class LazyMatrix(ABC):
    """Indexing reads a new ndarray, and `np.asarray` reads it all. It can be pickled without its values.

    Attributes:
        digest: Stands for all the values.
        work: The folder in which results that derive from it are kept, if any.
    """

    ndim = 2
    # What it takes of memory.
    nbytes = 0
    shape: tuple[int, int]
    dtype: np.dtype
    digest = ""
    work: Path | None = None

    @abstractmethod
    def read(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Both are ascending, without repeats, and not empty."""

    def window(self, rows: slice) -> LazyMatrix:
        return _Window(self, rows)

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def __repr__(self) -> str:
        return f"<{self.shape[0]:,} x {self.shape[1]:,} {self.dtype} on disk>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        keys = (*key, slice(None))[: max(len(key), 2)] if isinstance(key, tuple) else (key, slice(None))
        if len(keys) != 2:
            raise IndexError("A matrix has two dimensions.")
        rows, columns, order = located(keys, self.shape)
        shape = len(rows), len(columns)
        block = self.read(rows, columns) if min(shape) else np.empty(shape, self.dtype)
        if isinstance(order[0], slice) and not isinstance(order[1], slice):
            # Several times faster than an index.
            return block[order[0]].take(order[1], axis=1)
        return block[order]


def located(keys: tuple[Any, ...], shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray, Any]:
    """The rows and columns to read, and the index that turns them into what the keys ask for."""
    (rows, down), (columns, across) = map(_wanted, keys, shape)
    shapes = [None if isinstance(order, slice) else order.shape for order in (down, across)]
    is_outer = shapes in ([(len(rows), 1), (1, len(columns))], [(len(rows),), None], [None, (len(columns),)])
    if is_outer:
        # Slices spare a copy, and a slow one.
        down, across = (_simplified(order) for order in (down, across))
        if not isinstance(down, slice) and not isinstance(across, slice):
            down = down[:, None]
    return rows, columns, (down, across)


def _simplified(order: Any) -> Any:
    if isinstance(order, slice):
        return order
    return slice(None) if (np.diff(order.ravel()) > 0).all() else order.ravel()


def _wanted(key: Any, length: int) -> tuple[np.ndarray, Any]:
    if isinstance(key, slice) or key is Ellipsis:
        places = np.arange(*(slice(None) if key is Ellipsis else key).indices(length))
        return (
            (places[::-1], slice(None, None, -1)) if len(places) and places[0] > places[-1] else (places, slice(None))
        )
    key = np.asarray(key)
    if key.dtype == bool and key.shape == (length,):
        key = np.flatnonzero(key)
    if key.size and (key.dtype.kind not in "iu" or key.min() < -length or key.max() >= length):
        raise IndexError(f"Give whole numbers below {length}, a slice, or {length} booleans.")
    places, order = np.unique(key.astype(np.int64) % max(length, 1), return_inverse=True)
    return places, order.reshape(key.shape)


def as_slice(places: np.ndarray) -> slice | np.ndarray:
    """Ascending places as a slice, where they have no gap."""
    return slice(int(places[0]), int(places[-1]) + 1) if places[-1] - places[0] == len(places) - 1 else places


def deferred(matrix: Matrix, rows: slice) -> Matrix:
    """`matrix[rows]`, left for the worker that needs it to read with `np.asarray`."""
    return matrix.window(rows) if isinstance(matrix, LazyMatrix) else matrix[rows]


def work_folder(matrix: Matrix) -> Path | None:
    return matrix.work if isinstance(matrix, LazyMatrix) else None


class _Window(LazyMatrix):
    def __init__(self, whole: LazyMatrix, rows: slice) -> None:
        self._whole, (self._first, stop, _) = whole, rows.indices(len(whole))
        self.shape, self.dtype = (stop - self._first, whole.shape[1]), whole.dtype

    def read(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._whole.read(rows + self._first, columns)


class Stacked(LazyMatrix):
    """Matrices of the same columns, one below the other."""

    def __init__(self, parts: Sequence[LazyMatrix], digest: str, work: Path) -> None:
        self._parts, self._edges = parts, np.cumsum([0, *map(len, parts)])
        self.shape, self.dtype = (int(self._edges[-1]), parts[0].shape[1]), parts[0].dtype
        self.digest, self.work = digest, work

    def read(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        cuts = itertools.pairwise(np.searchsorted(rows, self._edges))
        blocks = [
            part.read(rows[low:high] - first, columns)
            for part, first, (low, high) in zip(self._parts, self._edges, cuts, strict=False)
            if low < high
        ]
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
