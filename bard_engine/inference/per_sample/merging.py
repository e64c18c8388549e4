"""Joining the pieces into which a few dull or wild probes break a long CNV."""

from __future__ import annotations

import numpy as np

from bard_engine.data.spans import Spans
from bard_engine.summaries.bins import span_means

# Two pieces merge across a gap of at most this share of their joint span, as is usual after PennCNV...
GAP_SHARE = 0.2
# ...if the gap has too few probes to show that it is normal, or is itself shifted by this share of the pieces' mean.
SHORT_GAP = 10
GAP_SHIFT = 1 / 3


def merged(spans: Spans, values: np.ndarray) -> Spans:
    """Join a sample's likely calls of one copy number, with any unlikely ones between them."""
    assert spans.copy_number is not None and spans.cell_fraction is not None
    likely = np.flatnonzero(spans.probability >= 0.5)
    kinds = (spans.sample, spans.copy_number, spans.cell_fraction)
    is_like_next = np.all([np.diff(column[likely]) == 0 for column in kinds], axis=0)
    out = spans.take(np.arange(len(spans.first)))
    keep = np.ones(len(spans.first), bool)
    # The calls, as merged so far, of the present series of like ones.
    series: list[int] = []
    for place in np.flatnonzero(is_like_next).tolist():
        if place == 0 or not is_like_next[place - 1]:
            series = [int(likely[place])]
        later = int(likely[place + 1])
        # A merged call is longer, so it is tried again against the one before it.
        while series and _can_bridge(out, series[-1], later, values):
            earlier = series.pop()
            _extend(out, earlier, later, values)
            keep[earlier + 1 : later + 1] = False
            later = earlier
        series.append(later)
    return out.take(keep)


def _can_bridge(spans: Spans, earlier: int, later: int, values: np.ndarray) -> bool:
    gap = values[spans.last[earlier] + 1 : spans.first[later], spans.sample[earlier]]
    if len(gap) > GAP_SHARE * (spans.last[later] - spans.first[earlier] + 1):
        return False
    gap = gap[~np.isnan(gap)]
    both = [earlier, later]
    level = np.average(spans.mean_lrr[both], weights=spans.n_probes[both])
    return bool(len(gap) <= SHORT_GAP or gap.mean() / level >= GAP_SHIFT)


def _extend(spans: Spans, earlier: int, later: int, values: np.ndarray) -> None:
    """In place, make the earlier call reach to the end of the later. It is as sure as the surer of them."""
    assert spans.log_odds is not None
    spans.last[earlier] = spans.last[later]
    spans.limits[earlier, 2:] = spans.limits[later, 2:]
    row = slice(earlier, earlier + 1)
    spans.n_probes[row], spans.mean_lrr[row] = span_means(values, spans.sample[row], spans.first[row], spans.last[row])
    for column in (spans.probability, spans.log_odds):
        column[earlier] = max(column[earlier], column[later])
