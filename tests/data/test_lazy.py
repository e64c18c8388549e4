"""Matrices on disk answer every index as an array does."""

import pickle

import numpy as np
import pytest

from bard_engine.data import disk_matrix
from bard_engine.data.lazy import Stacked
from bard_engine.io.text.matrices import Scratch

VALUES = np.arange(23 * 9, dtype=np.float32).reshape(23, 9)
SOME, ASCENDING = np.array([20, 3, 3, -1, 8]), np.array([1, 2, 7])
KEYS = [
    *np.s_[5, -1, :, 4:19, 3:3, ::-3, 30:40],
    *(np.s_[:, 4], np.s_[6, 2], np.s_[2:20:5, 1:8:3], np.s_[..., 2], np.s_[4, [8, 0]], np.s_[:, [5, 1, 5]]),
    *(SOME, ASCENDING, VALUES[:, 0] % 2 == 0, [], np.s_[SOME, 3], np.s_[ASCENDING, ASCENDING], np.s_[:, ASCENDING]),
    *(np.ix_(SOME, [7, 2]), np.ix_(ASCENDING, ASCENDING), np.ix_([9, 4], ASCENDING), np.ix_([9, 4], [7, 2])),
]


@pytest.fixture(params=[(1, 0), (4, 0), (4, 100), (23, 0), (23, 100)])
def matrix(request, tmp_path, monkeypatch):
    height, gap = request.param
    monkeypatch.setattr(disk_matrix, "_GAP_CELLS", gap)
    monkeypatch.setattr(disk_matrix, "_BLOCK_CELLS", 70)
    matrix = Scratch(tmp_path).matrix(VALUES.shape, np.float32, height)
    matrix[:, :] = VALUES
    return matrix


def test_reading(matrix, tmp_path):
    plain = disk_matrix.DiskMatrix(matrix.path, matrix.shape, matrix.dtype, matrix.height)
    stacked = Stacked([plain.window(slice(0, 7)), plain.window(slice(7, 23))], "", tmp_path)
    for lazy in (matrix, pickle.loads(pickle.dumps(stacked))):
        np.testing.assert_array_equal(np.asarray(lazy), VALUES, strict=True)
        for key in KEYS:
            np.testing.assert_array_equal(lazy[key], VALUES[key], strict=True)
        with pytest.raises(IndexError):
            lazy[23]


def test_writing(matrix):
    twin, rows = VALUES.copy(), np.array([20, 3, 8])
    for key in (
        np.s_[5:9, 2:4],
        np.s_[rows, 1:7],
        np.s_[rows, 0],
        np.s_[2:9, 8],
        np.ix_(rows, [7, 2]),
        np.s_[::2, ::4],
    ):
        matrix[key] = twin[key] = -twin[key] - 1
        np.testing.assert_array_equal(matrix[:], twin)
