"""Gathering what cleaning learnt of each probe, from which a reference can be made."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bard_engine.data.reference import ProbeProfile
from bard_engine.preprocess.cleaning.cleaner import Cleaner
from bard_engine.preprocess.cleaning.piece import Piece

# An artefact of which one sample has this share is little else than that person's own values.
_LARGEST_OWN_SHARE = 0.4


def profile_of(pieces: Sequence[Piece], autosomal: Cleaner) -> ProbeProfile | None:
    """Without its `rates`, which come from the fit. None where probes were not centred."""
    if not autosomal.groups:
        return None

    def joined(name: str, columns: int) -> np.ndarray:
        """Probes x columns, with zeros for the pieces that skipped the step."""
        parts = []
        for piece in pieces:
            shape = (len(piece.scale), columns)
            part = getattr(piece, name)
            parts.append(np.zeros(shape, np.float32) if part is None else np.reshape(part, shape))
        return np.concatenate(parts)

    is_shared = np.ones(0 if pieces[0].scores is None else pieces[0].scores.shape[1], bool)
    if autosomal.artefacts is not None:
        shares = autosomal.artefacts.loadings**2
        is_shared = shares.max(axis=0) < _LARGEST_OWN_SHARE * shares.sum(axis=0)
    nothing = np.zeros((sum(len(piece.scale) for piece in pieces), 0), np.float32)
    alleles = [np.column_stack(piece.alleles) for piece in pieces if piece.alleles is not None]
    return ProbeProfile(
        centre=joined("centre", 1)[:, 0],
        genotype_levels=joined("genotype_levels", 4),
        scale=joined("scale", 1)[:, 0],
        wave=joined("wave", int(autosomal.cohort_wave is not None)),
        scores=joined("scores", len(is_shared))[:, is_shared],
        alleles=np.vstack(alleles) if alleles else nothing,
        rates=nothing,
    )
