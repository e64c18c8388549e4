"""Files that stand in for the readers' matrices while a store is made."""

from __future__ import annotations

import uuid
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from bard_engine.data.disk_matrix import DiskMatrix
from bard_engine.data.lazy import located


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
