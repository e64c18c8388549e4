"""Cleaned pieces in a run's folder, for a cohort that is not held in memory."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bard_engine.data.checked_matrix import CheckedMatrix
from bard_engine.data.lazy import Matrix, Stacked
from bard_engine.preprocess.cleaning.piece import Piece
from bard_engine.runtime.checkpoints import keep, recalled, replacing

# Few enough rows that a window wastes little, and enough that one sample's genome takes few reads.
_STRIPE_ROWS = 128
_TYPES = {"values": np.float32, "baf": np.float16, "expected": np.float32}


class KeptPiece(NamedTuple):
    folder: Path
    number: int
    shape: tuple[int, int]
    with_baf: bool
    with_expected: bool = False

    def _path(self, suffix: str) -> Path:
        return self.folder / f"cleaned-{self.number}.{suffix}"

    def matrices(self) -> dict[str, CheckedMatrix]:
        names = ["values"] + ["baf"] * self.with_baf + ["expected"] * self.with_expected
        return {name: CheckedMatrix(self._path(name), self.shape, _TYPES[name], _STRIPE_ROWS) for name in names}

    def recalled(self) -> Piece | None:
        """The piece without its matrices, if it was finished."""
        return recalled(self._path("npz")) if all(map(self._is_whole, self.matrices().values())) else None

    def _is_whole(self, matrix: CheckedMatrix) -> bool:
        """Every read is checked anyway, so a file is read through here only if it was touched after it was finished."""
        try:
            status = matrix.path.stat()
            is_untouched = status.st_mtime_ns <= self._path("npz").stat().st_mtime_ns
        except OSError:
            return False
        return status.st_size == matrix.checked_size and (is_untouched or matrix.is_intact())

    def keep(self, piece: Piece) -> Piece:
        """Move the piece's matrices to the disk. The rest is written last, and so marks it as finished."""
        for name, matrix in self.matrices().items():
            with replacing(matrix.path) as draft:
                matrix.save(getattr(piece, name), draft)
            delattr(piece, name)
        keep(self._path("npz"), piece)
        return piece


def stacked(pieces: Sequence[KeptPiece]) -> tuple[Matrix, Matrix | None, Matrix | None]:
    """The cleaned values, B-allele frequencies and expected values of the whole genome."""
    folder, parts = pieces[0].folder, [piece.matrices() for piece in pieces]
    whole = {name: Stacked([part[name] for part in parts], folder.name + name, folder) for name in parts[0]}
    return whole["values"], whole.get("baf"), whole.get("expected")
