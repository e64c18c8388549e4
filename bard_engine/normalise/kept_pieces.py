"""Cleaned pieces in a run's folder, for a cohort that is not held in memory."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bard_engine.data.disk_matrix import CheckedMatrix
from bard_engine.data.lazy import Matrix, Stacked
from bard_engine.normalise.normaliser import Piece
from bard_engine.runtime.checkpoints import keep, recalled, replacing

# Few enough rows that a window wastes little, and enough that one sample's genome takes few reads.
_STRIPE_ROWS = 128


class KeptPiece(NamedTuple):
    """`types` names the matrices of the piece, and gives their types."""

    folder: Path
    number: int
    shape: tuple[int, int]
    types: dict[str, type]

    def _path(self, suffix: str) -> Path:
        return self.folder / f"cleaned-{self.number}.{suffix}"

    def matrices(self) -> dict[str, CheckedMatrix]:
        types = self.types.items()
        return {name: CheckedMatrix(self._path(name), self.shape, dtype, _STRIPE_ROWS) for name, dtype in types}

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


def stacked(pieces: Sequence[KeptPiece]) -> dict[str, Matrix]:
    """The matrices of the whole genome, by name."""
    folder = pieces[0].folder
    parts = [piece.matrices() for piece in pieces]
    return {name: Stacked([part[name] for part in parts], folder.name + name, folder) for name in parts[0]}
