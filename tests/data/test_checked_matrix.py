"""A checked matrix gives its own values or an error."""

import numpy as np
import pytest

from bard_engine.data.disk_matrix import CheckedMatrix
from bard_engine.errors import BardError

VALUES = np.random.default_rng(0).normal(size=(700, 37)).astype(np.float32)
KEYS = [np.s_[:], np.s_[300:340], np.s_[699], np.s_[:, 5], np.s_[130:150, 36], np.s_[::7, [3, 30]]]


def saved(path):
    matrix = CheckedMatrix(path, VALUES.shape, VALUES.dtype, 128)
    matrix.save(VALUES, path)
    return matrix


def test_every_kind_of_read(tmp_path):
    matrix = saved(tmp_path / "a")
    assert matrix.is_intact() and matrix.path.stat().st_size == matrix.checked_size
    for key in KEYS:
        np.testing.assert_array_equal(matrix[key], VALUES[key], strict=True)


@pytest.mark.parametrize("key", [np.s_[:], np.s_[135:145], np.s_[:, 5], np.s_[140, 5]])
def test_one_changed_bit_is_noticed(tmp_path, key):
    matrix = saved(tmp_path / "a")
    content = bytearray(matrix.path.read_bytes())
    content[content.index(VALUES[140, 5].tobytes())] ^= 1
    matrix.path.write_bytes(content)
    assert not matrix.is_intact()
    with pytest.raises(BardError, match="is damaged"):
        matrix[key]


def test_the_file_of_another_piece_is_noticed(tmp_path):
    matrix = saved(tmp_path / "a")
    saved(tmp_path / "b").path.replace(matrix.path)
    assert not matrix.is_intact()
