"""Every call that a sample's own pass could yield, each with one probability. Gamma only chooses among them.

Arrays here are by entry (a sample at a probe) or by candidate, and `first`, `last` and the like are numbers of entries.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.data.intervals import half_covered
from bard_engine.data.spans import LARGEST_LOG_ODDS, Spans
from bard_engine.inference.bard.carriers import SMALLEST_STORED
from bard_engine.inference.germline.chains import NORMAL
from bard_engine.inference.germline.entries import Entries
from bard_engine.model.levels import Levels
from bard_engine.normalise.common_loci import CommonLocus
from bard_engine.parameters import MERGED_GAP_SHARE, MERGED_GAP_SHIFT, SHORT_GAP, SURE
from bard_engine.summaries.bins import span_means

# Each tail of a 95% credible interval.
_TAIL = 0.025
# Nearer to 1 than this, the track holds only rounding errors.
_TRACK_PRECISION = 1e-9


class _Classes(NamedTuple):
    """By entry: whether it is of the higher of its side's two classes, and the nearest entries that are sure of it."""

    is_higher: np.ndarray
    sure_before: np.ndarray
    sure_after: np.ndarray


def find_candidates(entries: Entries, values: np.ndarray, p_abnormal: np.ndarray) -> Spans:
    """Sorted by sample and first probe; one sample's never overlap. `copy_number` is the class, out of two copies."""
    sides = entries.sides()
    parts = []
    for is_gain in (False, True):
        keep = (sides[:, int(is_gain)] >= SMALLEST_STORED / 2) & ((sides[:, 1] > sides[:, 0]) == is_gain)
        parts.append(_candidates_of_one_side(entries.take(keep), is_gain, values, p_abnormal))
    spans = Spans.joined(parts)
    return spans.take(spans.probability >= SMALLEST_STORED).sorted()


def _candidates_of_one_side(entries: Entries, is_gain: bool, values: np.ndarray, p_abnormal: np.ndarray) -> Spans:
    """A candidate spans the probes that reach half of the peak of their run, and is cut where its class changes."""
    sample, probe, fields = entries
    sides = entries.sides()
    p = sides[:, int(is_gain)]
    p_otherwise = fields[:, NORMAL] + sides[:, int(not is_gain)]
    p_higher_class = fields[:, 2 * is_gain + 1] / p

    run = entries.runs()
    is_high = p >= np.maximum.reduceat(p, _changes(run))[run] / 2
    classes = _classes(p_higher_class, is_high, _numbered(_changes(run, is_high), len(p)))
    part = _numbered(_changes(run, is_high, classes.is_higher), len(p))

    # A call ends on values that are present. `members` are the entries of all candidates, one after another.
    members = np.flatnonzero(is_high & ~np.isnan(values[probe, sample]))
    starts = _changes(part[members])
    candidate = _numbered(starts, len(members))
    first = members[starts]
    last = np.maximum.reduceat(members, starts)

    # Near 1 a probability rounds off, so the odds are taken from its complement.
    peak = np.maximum.reduceat(p[members], starts)
    against = np.minimum.reduceat(p_otherwise[members], starts).astype(np.float64)
    log_odds = np.minimum(np.log(peak) - np.log(against.clip(1e-38)), LARGEST_LOG_ODDS)
    log_odds = _bounded_by_track(log_odds, np.maximum.reduceat(p_abnormal[probe[members]], starts))

    is_inner = p[members] >= (1 - _TAIL) * peak[candidate]
    inner_first = np.minimum.reduceat(np.where(is_inner, members, len(p)), starts)
    inner_last = np.maximum.reduceat(np.where(is_inner, members, -1), starts)
    limits = _credible_limits(p, peak, run, classes, (first, last), (inner_first, inner_last))

    carrier = sample[first].astype(np.int64)
    first_probe = probe[first].astype(np.int64)
    last_probe = probe[last].astype(np.int64)
    count, mean = span_means(values, carrier, first_probe, last_probe)
    is_higher = np.bincount(candidate, p_higher_class[members] - 0.5, len(first)) > 0
    return Spans(
        sample=carrier,
        is_gain=np.full(len(first), is_gain),
        first=first_probe,
        last=last_probe,
        n_probes=count.astype(np.int64),
        mean_lrr=mean,
        probability=special.expit(log_odds),
        limits=probe[limits].astype(np.int64),
        log_odds=log_odds,
        copy_number=3 * is_gain + is_higher.astype(np.int64),
        cell_fraction=np.ones(len(first)),
    )


def _bounded_by_track(log_odds: np.ndarray, p_abnormal: np.ndarray) -> np.ndarray:
    """One sample's having a CNV at a place cannot be likelier than that anybody has."""
    # A hair under the track, so that the way back from the odds cannot round up past it.
    bound = special.logit(p_abnormal * (1 - 1e-14))
    return np.where(p_abnormal < 1 - _TRACK_PRECISION, np.minimum(log_odds, bound), log_odds)


def _changes(*keys: np.ndarray) -> np.ndarray:
    """The first place, and those at which any of the keys changes."""
    has_changed = np.any([np.diff(key) != 0 for key in keys], axis=0)
    return np.flatnonzero(np.append(True, has_changed)[: len(keys[0])])


def _numbered(starts: np.ndarray, size: int) -> np.ndarray:
    """For each of `size` places, the number of the group that it is in."""
    return np.repeat(np.arange(len(starts)), np.diff(starts, append=size))


def _classes(p_higher_class: np.ndarray, is_high: np.ndarray, stretch: np.ndarray) -> _Classes:
    """An entry takes the class of the nearest one in its `stretch` that is sure of its own."""
    entry = np.arange(len(stretch))
    is_sure = is_high & (np.abs(p_higher_class - 0.5) > SURE - 0.5)
    before = np.maximum.accumulate(np.where(is_sure, entry, -1))
    after = np.minimum.accumulate(np.where(is_sure, entry, len(entry))[::-1])[::-1]
    # One further place answers for both -1 and the length, which stand for no such entry.
    stretch_of = np.append(stretch, -1)
    is_higher = np.append(p_higher_class > 0.5, False)
    has_before = stretch_of[before] == stretch
    has_after = stretch_of[after] == stretch
    use_before = has_before & (~has_after | (entry - before <= after - entry))
    return _Classes(np.where(use_before, is_higher[before], has_after & is_higher[after]), before, after)


def _credible_limits(
    p: np.ndarray,
    peak: np.ndarray,
    run: np.ndarray,
    classes: _Classes,
    ends: tuple[np.ndarray, np.ndarray],
    inner_ends: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """Candidates x 4 entries: the outer and the inner limit of the start, then the inner and the outer of the end.

    A probe on a flank is inside the CNV exactly when the end lies beyond it. So the flank of the probability, over its
    peak, is the distribution function of that end.
    """
    first, last = ends
    inner_first, inner_last = inner_ends
    run_first = np.searchsorted(run, run[first])
    run_last = np.searchsorted(run, run[last], side="right") - 1
    after_previous = np.append(0, last[:-1] + 1)[: len(first)]
    before_next = np.append(first[1:] - 1, len(p))[: len(first)]
    outer_first = _flank_end(p, first, -1, np.maximum(run_first, after_previous), peak)
    outer_last = _flank_end(p, last, 1, np.minimum(run_last, before_next), peak)

    # Where one class meets another, the end lies among the probes whose class is unsure.
    follows = (first == after_previous) & (first > run_first)
    leads = np.roll(follows, -1)
    outer_first = np.where(follows, classes.sure_before[first - follows] + 1, outer_first)
    inner_first = np.where(follows, classes.sure_after[first].clip(max=last), inner_first)
    outer_last = np.where(leads, classes.sure_after[last + leads] - 1, outer_last)
    inner_last = np.where(leads, classes.sure_before[last].clip(first), inner_last)
    return np.column_stack([outer_first, inner_first, inner_last, outer_last]).clip(0, len(p) - 1)


def _flank_end(p: np.ndarray, edge: np.ndarray, outward: int, limit: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """Move each `edge` outward, as far as its `limit`, while the probability stays above the tail's share."""
    edge = edge.copy()
    moving = np.flatnonzero(outward * (limit - edge) > 0)
    while len(moving):
        moving = moving[p[edge[moving] + outward] >= _TAIL * peak[moving]]
        edge[moving] += outward
        moving = moving[edge[moving] != limit[moving]]
    return edge


# ----------------------------------------------------------------------------------------------------------------------
# The copy number of each candidate call.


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
    call, locus = half_covered(spans.first, spans.last, first, last)
    is_typed = spans.is_gain[call] & (spans.mean_lrr[call] < gain_levels[locus, -1])
    nearest = 3 + np.abs(spans.mean_lrr[call, None] - gain_levels[locus]).argmin(axis=1)
    copies = copies.copy()
    copies[call[is_typed]] = nearest[is_typed]
    return copies


# ----------------------------------------------------------------------------------------------------------------------
# Joining the pieces into which a few dull or wild probes break a long CNV.


def merge_calls(spans: Spans, values: np.ndarray) -> Spans:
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
    if len(gap) > MERGED_GAP_SHARE * (spans.last[later] - spans.first[earlier] + 1):
        return False
    gap = gap[~np.isnan(gap)]
    both = [earlier, later]
    level = np.average(spans.mean_lrr[both], weights=spans.n_probes[both])
    return bool(len(gap) <= SHORT_GAP or gap.mean() / level >= MERGED_GAP_SHIFT)


def _extend(spans: Spans, earlier: int, later: int, values: np.ndarray) -> None:
    """In place, make the earlier call reach to the end of the later. It is as sure as the surer of them."""
    assert spans.log_odds is not None
    spans.last[earlier] = spans.last[later]
    spans.limits[earlier, 2:] = spans.limits[later, 2:]
    row = slice(earlier, earlier + 1)
    spans.n_probes[row], spans.mean_lrr[row] = span_means(values, spans.sample[row], spans.first[row], spans.last[row])
    for column in (spans.probability, spans.log_odds):
        column[earlier] = max(column[earlier], column[later])
