"""Every call that a sample's own pass could yield, each with one probability. Gamma only chooses among them."""

from __future__ import annotations

import numpy as np
from scipy import special

from bard_engine.data.spans import Spans
from bard_engine.inference.carriers import SMALLEST_STORED, Carriers
from bard_engine.inference.chains import NORMAL
from bard_engine.inference.emission import Emission
from bard_engine.inference.sample_pass import ChainPrior, Entries
from bard_engine.model.levels import Levels
from bard_engine.preprocess.bins import span_means
from bard_engine.preprocess.noise import SampleNoise

_TAIL = 0.025
# A call is split only between stretches that are each this surely of their own copy number.
_SURE_CLASS = 0.9
# Pieces merge across a gap of at most this share of their joint span...
_GAP_SHARE = 0.2
# ...if it is this short, or itself shifted by this share of the pieces' mean.
_SHORT_GAP, _GAP_SHIFT = 10, 1 / 3
# Waves have heavier tails than their spread suggests, so their variance counts this many times.
_WAVE_MARGIN, _NOTICEABLE_WAVES = 2.0, 1.8
# However long a stretch is, its mean can be off by this share of a gain for reasons other than its copy number.
_LEAST_WAVE = 0.15
_WAVE_DF, _FAILED_DF = 20, 4
_NEAR_START = 2
_LARGEST_LOG_ODDS = 69.0


def carrier_tracks(entries: Entries, samples: int) -> Carriers:
    sides = entries.counts()[:, 2]
    i, side = np.nonzero(sides >= SMALLEST_STORED)
    order = np.argsort(row := 2 * entries.sample[i] + side, kind="stable")
    offsets = np.append(0, np.cumsum(np.bincount(row, minlength=2 * samples)))
    return Carriers(offsets, entries.probe[i][order], sides[i, side][order].clip(max=1), 0.0, 0.0)


def find_candidates(
    entries: Entries, emission: Emission, prior: ChainPrior, noise: SampleNoise, levels: Levels
) -> Spans:
    """Sorted by sample and first probe; one sample's never overlap."""
    spans = Spans.joined([_one_side(entries, emission, is_gain) for is_gain in (False, True)])
    spans = _allowing_for_waves(spans, entries, emission, prior, noise, levels)
    normal = emission.ploidy[spans.sample].clip(1)
    copies = levels.copies(spans.mean_lrr, spans.is_gain, normal)
    # The pass knows the BAF too, so its class outranks the mean where it tells three copies from more.
    assert spans.copy_number is not None
    copies = np.where(spans.is_gain & (normal == 2), np.where(spans.copy_number == 3, 3, copies.clip(4)), copies)
    # With one copy, a loss leaves none. A short, shallow dip is no loss at all.
    possible = spans.is_gain | (normal == 2) | (spans.mean_lrr < levels.no_copies_limit - levels.loss)
    return spans._replace(copy_number=copies).take(possible & (spans.probability >= SMALLEST_STORED)).sorted()


def _starts(*keys: np.ndarray) -> np.ndarray:
    """Where any of the keys changes."""
    return np.flatnonzero(np.append(True, np.any([np.diff(key) != 0 for key in keys], axis=0))[: len(keys[0])])


def _labels(starts: np.ndarray, size: int) -> np.ndarray:
    return np.repeat(np.arange(len(starts)), np.diff(starts, append=size))


def _one_side(entries: Entries, emission: Emission, is_gain: bool) -> Spans:
    """A candidate spans the probes that reach half of the peak of their run, and is cut where its class changes."""
    sides = entries.counts()[:, 2]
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
    """Whether each entry is of the upper class, going by the nearest sure one of its stretch; and those on each side."""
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


def _allowing_for_waves(
    spans: Spans, entries: Entries, emission: Emission, prior: ChainPrior, noise: SampleNoise, levels: Levels
) -> Spans:
    """The pass takes probes to err independently. No call is surer than its mean is against its sample's own waves."""
    assert spans.log_odds is not None
    by_chance = noise.sigma[spans.sample] ** 2 / spans.n_probes
    variance = by_chance + _WAVE_MARGIN * (noise.spread_of_mean(spans.sample, spans.n_probes) ** 2 - by_chance)
    probes, samples = emission.values.shape
    starts = np.pad(np.cumsum(entries.totals(probes)[:, 0], axis=0), ((1, 0), (0, 0)))
    low, high = (spans.first - _NEAR_START).clip(0), (spans.first + _NEAR_START + 1).clip(max=probes)
    side, failed = spans.is_gain.astype(np.intp), noise.failed[spans.sample]
    # Failed arrays go wrong together, so they borrow nothing from one another.
    others = np.where(failed, 0, np.take(prior.sharing, side) * (starts[high, side] - starts[low, side] - 1).clip(0))
    log_prior = np.log((_NEAR_START + 0.5) * prior.private[spans.sample] + others / max(samples, 20))
    df, squared = np.where(failed, _FAILED_DF, _WAVE_DF), spans.mean_lrr**2
    against_waves = (df + 1) / 2 * np.log1p(squared / np.maximum(variance, by_chance) / df)
    evidence = np.where(failed | (variance > _NOTICEABLE_WAVES * by_chance), against_waves, np.inf)
    least = (_LEAST_WAVE * levels.gain) ** 2
    evidence = np.minimum(evidence, np.where(by_chance < least, squared / (2 * least), np.inf))
    log_odds = np.minimum(spans.log_odds, log_prior + evidence)
    return spans._replace(log_odds=log_odds, probability=special.expit(log_odds))


def merged(spans: Spans, values: np.ndarray) -> Spans:
    """Join a sample's likely calls of one copy number across short or shifted gaps, with what lies in the gaps."""
    assert spans.copy_number is not None and spans.log_odds is not None and spans.cell_fraction is not None
    likely = np.flatnonzero(spans.probability >= 0.5)
    same = [np.diff(column[likely]) == 0 for column in (spans.sample, spans.copy_number, spans.cell_fraction)]
    out, keep = Spans(*(np.copy(column) for column in spans)), np.ones(len(spans.first), bool)  # type: ignore[arg-type]
    assert out.log_odds is not None
    stack: list[int] = []
    for place in np.flatnonzero(np.all(same, axis=0)).tolist():
        previous, j = likely[place : place + 2].tolist()
        stack = (
            stack
            if stack and out.last[stack[-1]] == spans.last[previous] and out.sample[stack[-1]] == out.sample[j]
            else [previous]
        )
        # A merged call is longer, so it is tried again against the one before it.
        while stack and _bridges(out, i := stack[-1], j, values):
            keep[i + 1 : j + 1] = False
            out.last[i], out.limits[i, 2:] = out.last[j], out.limits[j, 2:]
            (out.n_probes[i],), (out.mean_lrr[i],) = span_means(
                values, *(x[i : i + 1] for x in (out.sample, out.first, out.last))
            )
            for column in (out.probability, out.log_odds):
                column[i] = max(column[i], column[j])
            j = stack.pop()
        stack.append(j)
    return out.take(keep)


def _bridges(spans: Spans, i: int, j: int, values: np.ndarray) -> bool:
    gap = values[spans.last[i] + 1 : spans.first[j], spans.sample[i]]
    if len(gap) > _GAP_SHARE * (spans.last[j] - spans.first[i] + 1):
        return False
    gap, level = gap[gap == gap], np.average(spans.mean_lrr[[i, j]], weights=spans.n_probes[[i, j]])
    return bool(len(gap) <= _SHORT_GAP or gap.mean() / level >= _GAP_SHIFT)
