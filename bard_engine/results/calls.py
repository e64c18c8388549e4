"""From a fit to calls, regions and results. Where `gamma` or `min_probes` is None, the fit's own settings hold."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd
from scipy import special

from bard_engine.data.import_report import counted
from bard_engine.data.intervals import overlap_counts, overlapping_pairs, runs_of
from bard_engine.data.spans import Spans
from bard_engine.inference.bard.runs import Tracks, find_runs
from bard_engine.inference.fit import Fit
from bard_engine.inference.pass_scan.run import PassResult
from bard_engine.model.levels import NO_COPIES_LRR
from bard_engine.parameters import FEWEST_TO_POOL, SHORT_GAP
from bard_engine.results import loss
from bard_engine.results.caveats import false_share_caution
from bard_engine.results.frequency import with_overlap_frequency
from bard_engine.results.genotypes import carrier_log_ratios, carrier_probabilities, genotypes, normal_copies
from bard_engine.results.inheritance import inheritance, lone_carrier_warnings, pedigree_warnings
from bard_engine.results.loci import Loci, analysed_samples, find_loci, locus_of_calls, locus_table
from bard_engine.results.negatives import blind_spots, with_verdicts
from bard_engine.results.record import Results
from bard_engine.results.recurrence import recurrence_table
from bard_engine.results.segments import segment_table, with_states
from bard_engine.results.tables import call_table, copy_numbers, loh_table, quality_table, region_table
from bard_engine.settings import DECLARED, FLAG


def tracks_of(fit: Fit, rows: slice = slice(None)) -> Tracks:
    """Probes are counted from the first of `rows`."""
    matrix = fit.carriers if rows == slice(None) else fit.carriers[:, rows]
    offsets = matrix.indptr.astype(np.int64)
    probe = matrix.indices.astype(np.int32, copy=False)
    return Tracks(offsets, probe, matrix.data, fit.cleaned[rows], fit.data.piece_of_probe[rows], NO_COPIES_LRR)


def _thresholds(fit: Fit, gamma: float | None, min_probes: int | None) -> tuple[float, int]:
    """The cut-off on the probability, and the fewest probes in a call."""
    fewest_probes = fit.settings.min_probes if min_probes is None else DECLARED["min_probes"].checked(min_probes)
    return loss.cut_off(fit.settings.gamma if gamma is None else gamma), fewest_probes


def _candidates(fit: Fit) -> Spans | None:
    if fit.candidates is None:
        return None
    candidates = fit.candidates.merged if fit.settings.merge_calls else fit.candidates.apart
    if fit.settings.unreliable_calls or not fit.data.is_unreliable.any():
        return candidates
    return candidates.take(~fit.data.is_mostly_unreliable(candidates.first, candidates.last))


def _hidden_calls_warning(fit: Fit, shown: int, gamma: float | None, min_probes: int | None) -> list[str]:
    if fit.settings.unreliable_calls or not fit.data.is_unreliable.any():
        return []
    with_all = fit.called_with(fit.settings.replace(unreliable_calls=True))
    hidden = len(spans_of(with_all, gamma, min_probes).first) - shown
    if not hidden:
        return []
    return [
        f"{counted(hidden, 'call is', 'calls are')} hidden in the {fit.data.is_unreliable.sum():,} targets "
        f"that the samples show to be unreliable. To see them, switch on {FLAG.unreliable_calls}."
    ]


def _chosen(candidates: Spans, cut_off: float, fewest_probes: int) -> np.ndarray:
    return np.flatnonzero((candidates.probability >= cut_off) & (candidates.n_probes >= fewest_probes))


def spans_of(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> Spans:
    """The calls, by probe number."""
    cut_off, fewest_probes = _thresholds(fit, gamma, min_probes)
    if (candidates := _candidates(fit)) is not None:
        return candidates.take(_chosen(candidates, cut_off, fewest_probes))
    if fit.data.folder is None:
        return _runs(tracks_of(fit), cut_off, fit.settings.merge_calls, fewest_probes)
    # The values are on disk, and are read a piece at a time.
    asked = (cut_off, fit.settings.merge_calls, fewest_probes)

    def by_piece() -> Spans:
        parts = [_runs(tracks_of(fit, rows), *asked).moved(rows.start) for rows in fit.data.pieces]
        columns = (np.concatenate(column) for column in zip(*parts, strict=True) if column[0] is not None)
        return Spans(*columns).sorted()

    return fit.derived.get("runs", asked, by_piece)


def _runs(tracks: Tracks, cut_off: float, merge: bool, min_probes: int) -> Spans:
    """The calls of the paper's model: runs of a sample's carrier probability."""
    places, measures = find_runs(tracks, cut_off, merge, min_probes)
    row, first, last, count = places[:, :4].T
    mean, peak = measures.T
    return Spans(row // 2, row % 2 == 1, first, last, count, mean, peak, places[:, 4:])


def spans_and_loci(fit: Fit, gamma: float | None, min_probes: int | None) -> tuple[Spans, Loci]:
    """Loci are found among all the candidates, so that they keep their names when gamma moves."""
    if (candidates := _candidates(fit)) is None:
        spans = spans_of(fit, gamma, min_probes)
        return spans, find_loci(spans)
    cut_off, fewest_probes = _thresholds(fit, gamma, min_probes)
    spans = candidates.take(candidates.n_probes >= fewest_probes)
    key = (fit.settings.merge_calls, fit.settings.unreliable_calls, fewest_probes)
    loci = fit.derived.get("loci", key, lambda: find_loci(spans))
    chosen = _chosen(spans, cut_off, fewest_probes)
    return spans.take(chosen), loci.take(chosen)


def _calls(fit: Fit, spans: Spans, loci: Loci) -> pd.DataFrame:
    labels = inheritance(fit, spans, copy_numbers(fit.data, spans)) if fit.settings.pedigree else None
    calls = call_table(fit.data, spans, locus_of_calls(fit.data, loci), labels)
    if fit.settings.preset == "paper":
        # Its files stay the same from one release to the next, byte for byte.
        return calls
    return with_overlap_frequency(calls, functools.partial(analysed_samples, fit.data))


def calls_of(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
    return with_states(_calls(fit, *spans_and_loci(fit, gamma, min_probes)), segments_of(fit, gamma, min_probes))


def segments_of(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame | None:
    return segment_table(fit, *_thresholds(fit, gamma, min_probes))


def regions_of(fit: Fit, spans: Spans, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
    return find_regions(fit, spans, *_thresholds(fit, gamma, min_probes))


def loh_of(fit: Fit, gamma: float | None = None) -> pd.DataFrame | None:
    """None where no B-allele frequencies were used."""
    if fit.candidates is None or fit.data.alleles is None:
        return None
    return loh_table(
        fit.data, fit.candidates.neutral.take(_chosen(fit.candidates.neutral, *_thresholds(fit, gamma, 1)))
    )


def quality_of(fit: Fit, calls: pd.DataFrame) -> pd.DataFrame:
    return with_verdicts(fit, quality_table(fit.data, calls))


def results_of(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> Results:
    spans, loci = spans_and_loci(fit, gamma, min_probes)
    segments = segments_of(fit, gamma, min_probes)
    calls = with_states(_calls(fit, spans, loci), segments)
    table_of_loci = locus_table(
        fit.data, spans, loci, fit.settings.centre_probes and len(fit.samples) >= FEWEST_TO_POOL
    )
    return Results(
        probes=fit.probes,
        samples=fit.samples,
        p_abnormal=fit.p_abnormal,
        regions=regions_of(fit, spans, gamma, min_probes),
        calls=calls,
        quality=quality_of(fit, calls),
        has_positions=fit.data.cohort.has_positions,
        genome_build=fit.settings.genome_build,
        loci=table_of_loci if segments is None else table_of_loci.assign(copy_scale="relative"),
        loh=loh_of(fit, gamma),
        normal_copies=functools.partial(normal_copies, fit.data),
        genotypes=functools.partial(genotypes, fit, calls),
        carrier_probabilities=functools.partial(carrier_probabilities, fit),
        samples_at=functools.partial(analysed_samples, fit.data),
        report=fit.data.source.report,
        warnings=(
            *pedigree_warnings(fit),
            *lone_carrier_warnings(calls),
            *_hidden_calls_warning(fit, len(spans.first), gamma, min_probes),
        ),
        caution=false_share_caution(fit),
        labels=fit.data.source.labels,
        blind_spots=None if fit.data.expected_reads is None else functools.partial(blind_spots, fit, gamma),
        segments=segments,
        recurrence=recurrence_table(fit, spans),
    )


# ----------------------------------------------------------------------------------------------------------------------
# Regions: the stretches in which BARD's track reaches the cut-off.


# Enough to start a review with, and few enough to read in a table.
_MOST_NAMED = 5


def find_regions(fit: Fit, calls: Spans, cut_off: float, min_probes: int) -> pd.DataFrame:
    """After a pass over each sample, every call lies in a region, and an empty one names its `likeliest_carriers`."""
    first, last, peak = region_bounds(fit, calls, cut_off, min_probes)
    table = region_table(fit.data, first, last, peak, calls)
    if fit.candidates is None:
        return table
    names = np.full(len(first), "", object)
    for i in np.flatnonzero(overlap_counts(first, last, calls.first, calls.last) == 0):
        names[i] = _likeliest_carriers(fit, int(first[i]), int(last[i]))
    return table.assign(likeliest_carriers=pd.array(names, dtype="str"))


def region_bounds(fit: Fit, calls: Spans, cut_off: float, min_probes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each region's first and last probe, and its highest probability."""
    has_sample_pass = fit.candidates is not None
    first, last = runs_of(np.flatnonzero(fit.p_abnormal >= cut_off), fit.data.piece_of_probe)
    if has_sample_pass and fit.settings.merge_calls:
        first, last = _bridged(first, last, calls)
    # Between two regions every probe is under the cut-off, so the highest up to the next start is the region's.
    peak = np.maximum.reduceat(fit.p_abnormal, first)
    keep = last - first + 1 >= min_probes
    if has_sample_pass:
        if not fit.settings.unreliable_calls:
            keep &= ~fit.data.is_mostly_unreliable(first, last)
        # A call reaches down to half of its peak, so it can be long enough where the part above the cut-off is not.
        keep |= overlap_counts(first, last, calls.first, calls.last) > 0
    return first[keep], last[keep], peak[keep]


def _bridged(first: np.ndarray, last: np.ndarray, calls: Spans) -> tuple[np.ndarray, np.ndarray]:
    """A few dull probes inside someone's call do not make two regions of it."""
    gap, call = overlapping_pairs(last[:-1], first[1:], calls.first, calls.last)
    is_inside_call = (calls.first[call] <= last[gap]) & (calls.last[call] >= first[gap + 1])
    is_short = first[gap + 1] - last[gap] - 1 <= SHORT_GAP
    starts_region = np.ones(len(first) + 1, bool)
    starts_region[1 + gap[is_inside_call & is_short]] = False
    return first[starts_region[:-1]], last[starts_region[1:]]


def _likeliest_carriers(fit: Fit, first: int, last: int) -> str:
    """Each with its side and the probability that it is a carrier, given that these probes are an abnormal segment."""
    known = fit.derived.get("likeliest carriers", None, dict[tuple[int, int], str])
    if (first, last) not in known:
        side_weights = np.bincount(fit.model.states.copies > 2, fit.model.states.weights, 2)
        with np.errstate(divide="ignore"):
            by_side = carrier_log_ratios(fit, first, last, faint=True) + np.log(side_weights)[:, None]
        log_odds = special.logit(fit.model.p_affected) + np.logaddexp(*by_side)
        order = np.argsort(-log_odds, kind="stable")[:_MOST_NAMED]
        # The likeliest is named in any case, and the others if they reach a tenth of its probability.
        probabilities = special.expit(log_odds[order])
        known[first, last] = "; ".join(
            f"{fit.samples[k]} ({('loss', 'gain')[by_side[:, k].argmax()]}, {probability:.2f})"
            for k, probability in zip(order, probabilities, strict=True)
            if probability >= probabilities[0] / 10
        )
    return known[first, last]


# ----------------------------------------------------------------------------------------------------------------------
# PASS's intervals as the same tables that BARD gives.


def pass_results(found: PassResult, min_probes: int = 1, genome_build: str = "") -> Results:
    """Tables for the writers. Probabilities are NaN, and calls and regions have a `statistic`."""
    kept = found.at_least(min_probes)
    spans = found.spans(min_probes)
    cohort = found.data.cohort
    first, last, statistic = (kept[name].to_numpy() for name in ("first", "last", "statistic"))
    regions = region_table(found.data, first, last, np.full(len(first), np.nan), spans)
    loci = find_loci(spans)
    samples_at = functools.partial(analysed_samples, found.data)
    calls = with_overlap_frequency(call_table(found.data, spans, locus_of_calls(found.data, loci)), samples_at)
    return Results(
        probes=cohort.probes,
        samples=cohort.samples,
        p_abnormal=np.full(len(cohort.probes), np.nan),
        regions=regions.assign(statistic=statistic),
        calls=calls.assign(statistic=statistic[np.searchsorted(first, calls["first_index"])]),
        quality=quality_table(found.data, calls),
        has_positions=cohort.has_positions,
        genome_build=genome_build,
        loci=locus_table(found.data, spans, loci, centred=True),
        normal_copies=functools.partial(normal_copies, found.data),
        samples_at=samples_at,
        report=found.data.source.report,
    )
