"""What is done to candidate calls before gamma chooses: allowing for waves, giving copy numbers, and merging."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from bard_engine.data.intervals import overlapping_pairs
from bard_engine.data.spans import Spans
from bard_engine.inference.carriers import SMALLEST_STORED
from bard_engine.inference.emission import Emission
from bard_engine.inference.sample_pass import ChainPrior, Entries
from bard_engine.model.alleles import THREE_COPIES_SPLIT, imbalance_log_ratios
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning.noise import SampleNoise
from bard_engine.preprocess.events.common_loci import CommonLocus
from bard_engine.preprocess.events.long_events import NO_HETEROZYGOTES
from bard_engine.summaries.bins import span_means

# Pieces merge across a gap of at most this share of their joint span...
_GAP_SHARE = 0.2
# ...if it is this short, or itself shifted by this share of the pieces' mean.
_SHORT_GAP, _GAP_SHIFT = 10, 1 / 3
# Waves have heavier tails than their spread suggests, so their variance counts this many times.
_WAVE_MARGIN, _NOTICEABLE_WAVES = 2.0, 1.8
# However long a stretch is, its mean can be off by this share of a gain for reasons other than its copy number.
_LEAST_WAVE = 0.15
# Over a crest of this many probes, the wave that was removed can be off by this share of itself.
_CREST_PROBES, _WAVE_LEFT = 50, 0.2
_WAVE_DF, _FAILED_DF = 20, 4
_NEAR_START = 2
# Log odds: from which a call is beyond doubt, and the most that a run of homozygosity can add.
_SURE, _MOST_BY_HOMOZYGOSITY = 12.0, 2.0


def with_copy_numbers(spans: Spans, emission: Emission, levels: Levels, loci: Sequence[CommonLocus]) -> Spans:
    """By the clusters at a common locus, and elsewhere by the levels. Calls that cannot be are left out."""
    normal = emission.ploidy[spans.sample].clip(1)
    copies = levels.copies(spans.mean_lrr, spans.is_gain, normal)
    if emission.baf is not None:
        # The bands of the BAF tell three copies from more, and the pass has seen those.
        copies = np.where(spans.is_gain & (normal == 2), np.where(spans.copy_number == 3, 3, copies.clip(4)), copies)
    if loci:
        first, last, shifts = (np.array([locus[i] for locus in loci]) for i in range(3))
        i, j = overlapping_pairs(spans.first, spans.last, first, last)
        shared = np.minimum(spans.last[i], last[j]) - np.maximum(spans.first[i], first[j]) + 1
        gains = spans.is_gain[i] & (2 * shared > spans.last[i] - spans.first[i]) & (spans.mean_lrr[i] < shifts[j, -1])
        copies[i[gains]] = 3 + np.abs(spans.mean_lrr[i, None] - shifts[j, 3:]).argmin(axis=1)[gains]
    # With one copy, a loss leaves none. A short, shallow dip is no loss at all.
    possible = spans.is_gain | (normal == 2) | (spans.mean_lrr < levels.no_copies_limit - levels.loss)
    return spans._replace(copy_number=copies).take(possible & (spans.probability >= SMALLEST_STORED))


def allowing_for_waves(
    spans: Spans, entries: Entries, emission: Emission, prior: ChainPrior, noise: SampleNoise, levels: Levels
) -> Spans:
    """The pass takes probes to err independently. No call is surer than its mean is against its sample's own waves.

    `prior.readiness` is here each sample's private rate.
    """
    assert spans.log_odds is not None
    by_chance = noise.sigma[spans.sample] ** 2 / spans.n_probes
    variance = by_chance + _WAVE_MARGIN * (noise.spread_of_mean(spans.sample, spans.n_probes) ** 2 - by_chance)
    left_over = _WAVE_LEFT * noise.wave_removed(spans.sample, spans.first, spans.last)
    variance += left_over**2 / (spans.n_probes / _CREST_PROBES).clip(1)
    probes, samples = int(entries.probe.max(initial=0)) + 1, len(noise.sigma)
    starts = np.pad(np.cumsum(entries.totals(probes)[:, 0], axis=0), ((1, 0), (0, 0)))
    low, high = (spans.first - _NEAR_START).clip(0), (spans.first + _NEAR_START + 1).clip(max=probes)
    side, failed = spans.is_gain.astype(np.intp), noise.failed[spans.sample]
    # Failed arrays go wrong together, and mixed DNA shows a part of someone else's CNVs, so neither borrows.
    alone = (noise.failed | noise.mixed)[spans.sample]
    others = np.where(alone, 0, np.take(prior.sharing, side) * (starts[high, side] - starts[low, side] - 1).clip(0))
    rate = (_NEAR_START + 0.5) * prior.readiness[spans.sample] + others / max(samples, 20)
    if prior.known is not None:
        known = np.pad(np.cumsum(prior.known[:, :2], axis=0, dtype=np.float64), ((1, 0), (0, 0)))
        rate += np.where(alone, 0, known[high, side] - known[low, side])
    log_prior = np.log(rate)
    df, squared = np.where(failed, _FAILED_DF, _WAVE_DF), spans.mean_lrr**2
    against_waves = (df + 1) / 2 * np.log1p(squared / np.maximum(variance, by_chance) / df)
    evidence = np.where(failed | (variance > _NOTICEABLE_WAVES * by_chance), against_waves, np.inf)
    least = (_LEAST_WAVE * levels.gain) ** 2
    evidence = np.minimum(evidence, np.where(by_chance < least, squared / (2 * least), np.inf))
    ceiling = log_prior + evidence
    if emission.baf is not None:
        for i in np.flatnonzero((ceiling < np.minimum(spans.log_odds, _SURE)) & (spans.log_odds > 0)):
            ceiling[i] += _by_alleles(
                emission, spans.sample[i], slice(spans.first[i], spans.last[i] + 1), spans.is_gain[i]
            )
    log_odds = np.minimum(spans.log_odds, ceiling)
    return spans._replace(log_odds=log_odds, probability=special.expit(log_odds))


def _by_alleles(emission: Emission, sample: int, rows: slice, is_gain: bool) -> float:
    """What the BAF says for a call, of which waves know nothing. A lack of heterozygotes can say only so much."""
    if emission.baf is None or emission.alleles is None or emission.ploidy[sample] != 2:
        return 0.0
    split = np.array([THREE_COPIES_SPLIT if is_gain else NO_HETEROZYGOTES])
    ratios = imbalance_log_ratios(
        emission.baf[rows, sample].astype(np.float32), emission.alleles.at(rows), sample, split
    )
    return float(np.clip(ratios.sum(), 0, _SURE if is_gain else _MOST_BY_HOMOZYGOSITY))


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
