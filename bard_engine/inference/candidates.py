"""Every call that a sample's own pass could yield, each with one probability. Gamma only chooses among them."""

from __future__ import annotations

import numpy as np
from scipy import special

from bard_engine.data.spans import Spans
from bard_engine.inference.carriers import SMALLEST_STORED, Carriers
from bard_engine.inference.chains import NORMAL
from bard_engine.inference.emission import Emission
from bard_engine.inference.sample_pass import Entries
from bard_engine.summaries.bins import span_means

_TAIL = 0.025
# A call is split only between stretches that are each this surely of their own copy number.
_SURE_CLASS = 0.9
_LARGEST_LOG_ODDS = 69.0


def carrier_tracks(entries: Entries, samples: int) -> Carriers:
    sides = entries.sides()
    i, side = np.nonzero(sides >= SMALLEST_STORED)
    order = np.argsort(row := 2 * entries.sample[i] + side, kind="stable")
    offsets = np.append(0, np.cumsum(np.bincount(row, minlength=2 * samples)))
    return Carriers(offsets, entries.probe[i][order], sides[i, side][order].clip(max=1), 0.0, 0.0)


def find_candidates(entries: Entries, emission: Emission) -> Spans:
    """Sorted by sample and first probe; one sample's never overlap. `copy_number` is the class, out of two copies."""
    sides = entries.sides()
    return Spans.joined([_one_side(entries, sides, emission, is_gain) for is_gain in (False, True)]).sorted()


def _starts(*keys: np.ndarray) -> np.ndarray:
    """Where any of the keys changes."""
    return np.flatnonzero(np.append(True, np.any([np.diff(key) != 0 for key in keys], axis=0))[: len(keys[0])])


def _labels(starts: np.ndarray, size: int) -> np.ndarray:
    return np.repeat(np.arange(len(starts)), np.diff(starts, append=size))


def _one_side(entries: Entries, sides: np.ndarray, emission: Emission, is_gain: bool) -> Spans:
    """A candidate spans the probes that reach half of the peak of their run, and is cut where its class changes."""
    keep = (sides[:, int(is_gain)] >= SMALLEST_STORED / 2) & ((sides[:, 1] > sides[:, 0]) == is_gain)
    (sample, probe, fields), p, other = entries.take(keep), sides[keep, int(is_gain)], sides[keep, int(not is_gain)]
    index = np.arange(len(p))
    run = _labels(runs := _starts(sample, probe - index), len(p))
    high = p >= np.maximum.reduceat(p, runs)[run] / 2
    share = fields[:, 2 * is_gain + 1] / p
    upper, unsure_before, unsure_after = _classes(share, high, _labels(_starts(run, high), len(p)))
    part = _labels(_starts(run, high, upper), len(p))
    # A call ends on values that are present.
    present = np.flatnonzero(high & ~np.isnan(emission.values[probe, sample]))
    starts = _starts(part[present])
    first, last = present[starts], present[np.append(starts[1:], len(present))[: len(starts)] - 1]
    peak = np.maximum.reduceat(p[present], starts)
    against = np.minimum.reduceat((fields[:, NORMAL] + other)[present], starts).astype(np.float64)
    log_odds = np.minimum(np.log(peak) - np.log(against.clip(1e-38)), _LARGEST_LOG_ODDS)

    # A probe on the flank is inside exactly when the end lies beyond it, so the flank is the end's distribution.
    call, top = _labels(starts, len(present)), peak[_labels(starts, len(present))]
    sure = p[present] >= (1 - _TAIL) * top
    inner_first = np.minimum.reduceat(np.where(sure, present, len(p)), starts)
    inner_last = np.maximum.reduceat(np.where(sure, present, -1), starts)
    run_stop = np.append(runs[1:], len(p))
    low = np.maximum(runs[run[first]], np.append(0, last[:-1] + 1)[: len(first)])
    limit = np.minimum(run_stop[run[last]] - 1, np.append(first[1:] - 1, len(p))[: len(first)])
    outer_first, outer_last = _flank(p, first, -1, low, peak), _flank(p, last, 1, limit, peak)
    # Where one class meets another, the end lies among the probes whose class is unsure.
    follows = np.append(False, first[1:] == last[:-1] + 1)[: len(first)] & (first > runs[run[first]])
    leads = np.roll(follows, -1)
    outer_first = np.where(follows, unsure_before[first - follows] + 1, outer_first)
    inner_first = np.where(follows, unsure_after[first].clip(max=last), inner_first)
    outer_last = np.where(leads, unsure_after[last + leads] - 1, outer_last)
    inner_last = np.where(leads, unsure_before[last].clip(first), inner_last)

    carrier, first_probe, last_probe = (x.astype(np.int64) for x in (sample[first], probe[first], probe[last]))
    count, mean = span_means(emission.values, carrier, first_probe, last_probe)
    is_upper = np.bincount(call, share[present] - 0.5, len(first)) > 0
    return Spans(
        sample=carrier,
        is_gain=np.full(len(first), is_gain),
        first=first_probe,
        last=last_probe,
        n_probes=count.astype(np.int64),
        mean_lrr=mean,
        probability=special.expit(log_odds),
        limits=probe[np.column_stack([outer_first, inner_first, inner_last, outer_last]).clip(0, len(p) - 1)].astype(
            np.int64
        ),
        log_odds=log_odds,
        copy_number=3 * is_gain + is_upper.astype(np.int64),
        cell_fraction=np.ones(len(first)),
    )


def _classes(share: np.ndarray, high: np.ndarray, stretch: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each entry is of the upper class, by the nearest sure one of its stretch; and those on each side."""
    index, sure = np.arange(len(share)), high & (np.abs(share - 0.5) > _SURE_CLASS - 0.5)
    before = np.maximum.accumulate(np.where(sure, index, -1))
    after = np.minimum.accumulate(np.where(sure, index, len(index))[::-1])[::-1]
    padded_stretch, upper = np.append(stretch, -1), np.append(share > 0.5, False)
    has_before, has_after = padded_stretch[before] == stretch, padded_stretch[after] == stretch
    use_before = has_before & (~has_after | (index - before <= after - index))
    return np.where(use_before, upper[before], has_after & upper[after]), before, after


def _flank(p: np.ndarray, edge: np.ndarray, outward: int, limit: np.ndarray, peak: np.ndarray) -> np.ndarray:
    edge, moving = edge.copy(), np.arange(len(edge))
    while len(moving := moving[outward * (limit[moving] - edge[moving]) > 0]):
        moving = moving[p[edge[moving] + outward] >= _TAIL * peak[moving]]
        edge[moving] += outward
    return edge
