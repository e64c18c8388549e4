"""Refuse at once a fit whose cost is out of reach."""

from __future__ import annotations

from collections.abc import Sequence

from bard_engine.errors import BardError
from bard_engine.inference.pooled.filter import support_cap
from bard_engine.settings import FLAG

# What a laptop can spare, and what a user will wait for.
MOST_BYTES = 4e9
MOST_SECONDS = 600
# Rough costs on one core, for a cell of a support point and for the point itself.
_SECONDS_PER_CELL = 4e-10
_SECONDS_PER_POINT = 1e-7
# With a threshold, the filter keeps far fewer points than its cap; past this cap we cannot count on that.
_CAP_THAT_IS_LINEAR = 1024


def refuse_if_too_costly(piece_sizes: Sequence[int], cells: int, src_threshold: float) -> None:
    """`cells` is the size of one support point: nodes x samples."""
    cap = support_cap(src_threshold)
    if cap <= _CAP_THAT_IS_LINEAR:
        return
    points = sum(size * min(size / 2, cap) for size in piece_sizes)
    seconds = points * (cells * _SECONDS_PER_CELL + _SECONDS_PER_POINT)
    memory = 16 * points + 4 * cells * min(max(piece_sizes), cap)
    if seconds > MOST_SECONDS or memory > MOST_BYTES:
        raise BardError(
            f"An SRC threshold of {src_threshold:g} keeps nearly every support point, so the cost grows with the "
            f"square of the {max(piece_sizes):,} probes in a piece: about {seconds / 60:,.0f} minutes and up to "
            f"{memory / 1e9:,.1f} GB, where the limits are {MOST_SECONDS // 60} minutes and {MOST_BYTES / 1e9:g} GB. "
            f"Raise {FLAG.src_threshold} (1e-4 is the paper's), or analyse a shorter stretch."
        )
