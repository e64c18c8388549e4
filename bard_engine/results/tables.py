"""Regions and per-sample calls as tables in genomic coordinates."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bard_engine.data.cohort import Cohort
from bard_engine.data.intervals import overlapping_pairs
from bard_engine.data.spans import Spans
from bard_engine.model.levels import NO_COPIES_LRR
from bard_engine.normalise.long_events import SHORTEST_RUN_OF_HOMOZYGOSITY
from bard_engine.normalise.quality import add_flag, is_high_outlier
from bard_engine.normalise.signal import Signal
from bard_engine.results.exons import exons_by_target_names
from bard_engine.results.loci import is_relative
from bard_engine.results.record import LOH_COLUMNS

# No measurement can count further.
_MOST_COPIES = 100
_TEXT = pd.api.types.pandas_dtype("str")


def copy_numbers(data: Signal, spans: Spans) -> np.ndarray:
    """Without learnt levels, the nearest whole number on the side of the call, taking ratios at face value."""
    if spans.copy_number is not None:
        return spans.copy_number
    normal = data.ploidy(spans.first, spans.sample).astype(np.int64).clip(1)
    gain = np.maximum(normal + 1, np.rint(normal * np.exp2(spans.mean_lrr.clip(max=10)))).clip(max=_MOST_COPIES)
    return np.where(spans.is_gain, gain, np.where(spans.mean_lrr < NO_COPIES_LRR, 0, normal - 1)).astype(np.int64)


def call_table(data: Signal, spans: Spans, locus: ArrayLike, inheritance: ArrayLike | None = None) -> pd.DataFrame:
    """`spans` come sorted by sample and first probe, with a label of each kind; the table is in genomic order."""
    probes = data.cohort.probes
    count = len(spans.first)
    starts, ends = _apart(data, spans, probes["pos"].to_numpy()[spans.first], probes["end"].to_numpy()[spans.last])
    order = np.lexsort((spans.sample, spans.last, spans.first))
    order = order[starts[order] <= ends[order]]
    spans = spans.take(order)
    starts = starts[order]
    ends = ends[order]
    limits = _credible_limits(data.cohort, spans)
    flags = pd.array(data.source_flags[data.columns], dtype=_TEXT)
    table = pd.DataFrame(
        {
            "sample": pd.array(data.cohort.samples, dtype=_TEXT).take(spans.sample),
            "chrom": _chromosomes(data.cohort, spans.first),
            "start": starts,
            "end": ends,
            "type": pd.array(["loss", "gain"], dtype=_TEXT).take(spans.is_gain.astype(np.intp)),
            "n_probes": spans.n_probes,
            "mean_lrr": spans.mean_lrr,
            "copy_number": copy_numbers(data, spans),
            "probability": spans.probability,
            "start_low": np.minimum(limits[0], starts),
            "start_high": np.maximum(limits[1], starts),
            "end_low": np.minimum(limits[2], ends),
            "end_high": np.maximum(limits[3], ends),
            "first_probe": probes["probe"].array.take(spans.first),
            "last_probe": probes["probe"].array.take(spans.last),
            "sample_index": spans.sample,
            "first_index": spans.first,
            "last_index": spans.last,
            "cell_fraction": np.ones(len(order)) if spans.cell_fraction is None else spans.cell_fraction,
            "inheritance": pd.array([""] * count if inheritance is None else inheritance, dtype=_TEXT).take(order),
            "locus": pd.array(locus, dtype=_TEXT).take(order),
            "sample_flag": flags.take(spans.sample),
        },
        copy=False,
    )
    if spans.log_odds is not None:
        table["log10_odds"] = spans.log_odds / np.log(10)
    if data.expected_reads is not None:
        exons = exons_by_target_names(data.source.probes, data.rows[spans.first], data.rows[spans.last])
        table["exons"] = pd.array(exons, dtype=_TEXT)
        unreliable = data.is_mostly_unreliable(spans.first, spans.last)
        table["unreliable"] = pd.array(["", "yes"], dtype=_TEXT).take(unreliable * 1)
        relative = is_relative(data, spans.first, spans.last, np.zeros(len(order), bool))
        table["copy_scale"] = pd.array(["absolute", "relative"], dtype=_TEXT).take(relative * 1)
    return table


def _credible_limits(cohort: Cohort, spans: Spans) -> list[np.ndarray]:
    """In bases. A real end lies between two probes, or inside a bin; the published model knows only probes."""
    pos = cohort.probes["pos"].to_numpy()
    end = cohort.probes["end"].to_numpy()
    outer_first, inner_first, inner_last, outer_last = spans.limits.T
    if spans.log_odds is None:
        return [pos[outer_first], pos[inner_first], end[inner_last], end[outer_last]]

    def middle(rows: np.ndarray) -> np.ndarray:
        return (pos[rows] + end[rows]) // 2

    chrom = cohort.chromosome_numbers(spans.first)
    before = (outer_first - 1).clip(0)
    after = (outer_last + 1).clip(max=len(pos) - 1)
    low = np.where(
        (before < outer_first) & (cohort.chromosome_numbers(before) == chrom), middle(before) + 1, pos[outer_first]
    )
    high = np.where(
        (after > outer_last) & (cohort.chromosome_numbers(after) == chrom), middle(after) - 1, end[outer_last]
    )
    return [low, middle(inner_first), middle(inner_last), high]


def loh_table(data: Signal, spans: Spans) -> pd.DataFrame:
    """Short runs of homozygosity are everyone's, and are left out."""
    table = call_table(data, spans.sorted(), [""] * len(spans.first))[list(LOH_COLUMNS)]
    long = (table["end"] - table["start"] >= SHORTEST_RUN_OF_HOMOZYGOSITY) | (not data.cohort.has_positions)
    return table[long | (table["cell_fraction"] < 1)].reset_index(drop=True)


def _chromosomes(cohort: Cohort, rows: np.ndarray) -> pd.api.extensions.ExtensionArray:
    return pd.array(list(cohort.chromosomes), dtype=_TEXT).take(cohort.chromosome_numbers(rows))


def _apart(data: Signal, spans: Spans, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Probes can share a position and bins can overlap; a call then starts after the one before it ends."""
    chrom = data.cohort.chromosome_numbers(spans.first)
    follows = np.append(False, (np.diff(spans.sample) == 0) & (np.diff(chrom) == 0))[: len(starts)]
    if (follows & (starts <= np.roll(ends, 1))).any():
        reached = 0
        for i in range(len(starts)):
            starts[i] = max(starts[i], reached + 1) if follows[i] else starts[i]
            reached = max(reached, ends[i]) if follows[i] else ends[i]
    return starts, ends


def region_table(
    data: Signal, first: np.ndarray, last: np.ndarray, probability: np.ndarray, spans: Spans
) -> pd.DataFrame:
    """Disjoint regions in genomic order, each with the number of samples that have a loss or gain call in it."""
    call, region = overlapping_pairs(spans.first, spans.last, first, last)
    samples = len(data.columns)
    distinct = pd.unique((2 * region + spans.is_gain[call]) * samples + spans.sample[call]) // samples
    counts = np.bincount(distinct, minlength=2 * len(first)).reshape(-1, 2)
    probes = data.cohort.probes
    return pd.DataFrame(
        {
            "chrom": _chromosomes(data.cohort, first),
            "start": probes["pos"].to_numpy()[first],
            "end": probes["end"].to_numpy()[last],
            "n_probes": last - first + 1,
            "probability": probability,
            "n_loss": counts[:, 0],
            "n_gain": counts[:, 1],
            "first_index": first,
            "last_index": last,
        },
        copy=False,
    )


def quality_table(data: Signal, calls: pd.DataFrame) -> pd.DataFrame:
    """The analysed samples' quality, with the noise that the model used and their number of calls."""
    table = data.source_quality.iloc[data.columns].reset_index(drop=True)
    counts = np.bincount(calls["sample_index"], minlength=len(table))
    # Three times the usual number, and five more for cohorts in which that is next to none.
    many = is_high_outlier(counts.astype(np.float64), 5 + 2 * float(np.median(counts)))
    flags = add_flag(table.pop("flag").to_numpy(), many, "many calls")
    return table.assign(sigma=data.sigma, n_calls=counts, flag=flags)
