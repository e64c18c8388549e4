"""Cleaned pieces in a run's folder, for a cohort that is not held in memory."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bard_engine.data.disk_matrix import DiskMatrix
from bard_engine.data.lazy import Matrix, Stacked
from bard_engine.preprocess.cleaning.cleaner import Piece
from bard_engine.runtime.checkpoints import keep, recalled, replacing

# Few enough rows that a window wastes little, and enough that one sample's genome takes few reads.
_STRIPE_ROWS = 128
_TYPES = {"values": np.float32, "baf": np.float16}


class KeptPiece(NamedTuple):
    folder: Path
    number: int
    shape: tuple[int, int]
    with_baf: bool

    def _path(self, suffix: str) -> Path:
        return self.folder / f"cleaned-{self.number}.{suffix}"

    def matrices(self) -> dict[str, DiskMatrix]:
        names = list(_TYPES)[: 1 + self.with_baf]
        return {name: DiskMatrix(self._path(name), self.shape, _TYPES[name], _STRIPE_ROWS) for name in names}

    def recalled(self) -> Piece | None:
        """The piece without its matrices, if it was finished."""
        is_whole = all(m.path.is_file() and m.path.stat().st_size == m.file_size for m in self.matrices().values())
        return recalled(self._path("npz")) if is_whole else None

    def keep(self, piece: Piece) -> Piece:
        """Move the piece's matrices to the disk. The rest is written last, and so marks it as finished."""
        for name, matrix in self.matrices().items():
            with replacing(matrix.path) as matrix.path:
                matrix.write(np.arange(self.shape[0]), np.arange(self.shape[1]), getattr(piece, name))
            delattr(piece, name)
        keep(self._path("npz"), piece)
        return piece


def stacked(pieces: Sequence[KeptPiece]) -> tuple[Matrix, Matrix | None]:
    """The cleaned values and B-allele frequencies of the whole genome."""
    folder, parts = pieces[0].folder, [piece.matrices() for piece in pieces]
    whole = {name: Stacked([part[name] for part in parts], folder.name + name, folder) for name in parts[0]}
    return whole["values"], whole.get("baf")
