"""A bounded, evenly spread part of the genome."""

from __future__ import annotations

import itertools
import math

import numpy as np

# Long enough to hold whole normal segments, and short enough for many to be spread over the genome.
_WINDOW = 2000
_FEWEST_PROBES = 2 * _WINDOW


def spread_windows(pieces: tuple[slice, ...], probes: int) -> tuple[slice, ...]:
    """The pieces if they hold no more than about `probes`, else stretches of them that do.

    The segment process is stationary, so any stretch chosen without a look at the data is a valid piece.
    """
    total = sum(piece.stop - piece.start for piece in pieces)
    share = max(probes, _FEWEST_PROBES) / total
    if share >= 1:
        return pieces
    windows: list[slice] = []
    for piece in pieces:
        parts = math.ceil((piece.stop - piece.start) / _WINDOW)
        edges = np.linspace(piece.start, piece.stop, parts + 1).astype(int).tolist()
        windows += itertools.starmap(slice, itertools.pairwise(edges))
    count = max(1, int(share * len(windows)))
    return tuple(windows[int((i + 0.5) * len(windows) / count)] for i in range(count))
