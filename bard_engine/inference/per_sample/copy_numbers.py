"""The copy number of each candidate call."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bard_engine.data.intervals import overlapping_pairs
from bard_engine.data.spans import Spans
from bard_engine.model.levels import Levels
from bard_engine.preprocess.events.common_loci import CommonLocus


def with_copy_numbers(
    spans: Spans, ploidy: np.ndarray, levels: Levels, loci: Sequence[CommonLocus], used_baf: bool
) -> Spans:
    """From each call's mean: by the clusters at a common locus, and elsewhere by the levels.

    `ploidy` is by sample. The spans come with the class that the chain found as their `copy_number`.
    """
    assert spans.copy_number is not None
    normal = ploidy[spans.sample].clip(1)
    copies = levels.copies(spans.mean_lrr, spans.is_gain, normal)
    if levels.scale.counting_noise:
        # At a few reads a probe, a mean of logs lies far too low. The chain has weighed the counts themselves.
        copies = np.where(~spans.is_gain & (normal == 2), spans.copy_number, copies)
    if used_baf:
        # The bands of the BAF tell three copies from more, and the chain has seen those.
        by_bands = np.where(spans.copy_number == 3, 3, copies.clip(4))
        copies = np.where(spans.is_gain & (normal == 2), by_bands, copies)
    return spans._replace(copy_number=_by_clusters(spans, copies, loci))


def _by_clusters(spans: Spans, copies: np.ndarray, loci: Sequence[CommonLocus]) -> np.ndarray:
    """A gain that lies mostly within a common locus takes the copy number of the nearest cluster there."""
    if not loci:
        return copies
    first = np.array([locus.first for locus in loci])
    last = np.array([locus.last for locus in loci])
    gain_levels = np.array([locus.levels[3:] for locus in loci])
    call, locus = overlapping_pairs(spans.first, spans.last, first, last)
    shared = np.minimum(spans.last[call], last[locus]) - np.maximum(spans.first[call], first[locus]) + 1
    is_within = 2 * shared > spans.last[call] - spans.first[call]
    is_typed = spans.is_gain[call] & is_within & (spans.mean_lrr[call] < gain_levels[locus, -1])
    nearest = 3 + np.abs(spans.mean_lrr[call, None] - gain_levels[locus]).argmin(axis=1)
    copies = copies.copy()
    copies[call[is_typed]] = nearest[is_typed]
    return copies
