"""From a fit to calls, regions and results. Where `gamma` or `min_probes` is None, the fit's own settings hold."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd

from bard_engine.calling import loss
from bard_engine.calling.dosages import carrier_probabilities
from bard_engine.calling.evidence import genotypes, normal_copies
from bard_engine.calling.inheritance import inheritance, pedigree_warnings
from bard_engine.calling.loci import Loci, analysed_samples, find_loci, locus_of_calls, locus_table
from bard_engine.calling.overlap_frequency import with_overlap_frequency
from bard_engine.calling.results import Results
from bard_engine.calling.runs import Tracks, find_runs
from bard_engine.calling.tables import call_table, copy_numbers, loh_table, quality_table, region_table
from bard_engine.data.intervals import overlapping_pairs, runs_of
from bard_engine.data.spans import Spans
from bard_engine.inference.fit import Fit
from bard_engine.model.scale import NO_COPIES_LRR
from bard_engine.preprocess.cleaning.cleaner import FEWEST_TO_POOL
from bard_engine.settings import DECLARED

_LONGEST_DULL_STRETCH = 10


def tracks_of(fit: Fit, rows: slice = slice(None)) -> Tracks:
    """Probes are counted from the first of `rows`."""
    matrix = fit.carriers if rows == slice(None) else fit.carriers[:, rows]
    offsets, probe = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
    return Tracks(offsets, probe, matrix.data, fit.cleaned[rows], fit.data.piece_of_probe[rows], NO_COPIES_LRR)


def _thresholds(fit: Fit, gamma: float | None, min_probes: int | None) -> tuple[float, int]:
    least = fit.settings.min_probes if min_probes is None else DECLARED["min_probes"].checked(min_probes)
    return loss.cut_off(fit.settings.gamma if gamma is None else gamma), least


def _candidates(fit: Fit) -> Spans | None:
    return fit.candidates and (fit.candidates.merged if fit.settings.merge_calls else fit.candidates.apart)


def _chosen(candidates: Spans, cut_off: float, least: int) -> np.ndarray:
    return np.flatnonzero((candidates.probability >= cut_off) & (candidates.n_probes >= least))


def spans_of(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> Spans:
    cut_off, least = _thresholds(fit, gamma, min_probes)
    if (candidates := _candidates(fit)) is not None:
        return candidates.take(_chosen(candidates, cut_off, least))
    if fit.data.folder is None:
        return _runs(tracks_of(fit), cut_off, fit.settings.merge_calls, least)
    # The values are on disk, and are read a piece at a time.
    if fit.derived.get("runs", (None,))[0] != (asked := (cut_off, fit.settings.merge_calls, least)):
        parts = [_runs(tracks_of(fit, rows), *asked).moved(rows.start) for rows in fit.data.pieces]
        columns = (np.concatenate(column) for column in zip(*parts, strict=True) if column[0] is not None)
        fit.derived["runs"] = asked, Spans(*columns).sorted()
    return fit.derived["runs"][1]


def _runs(tracks: Tracks, cut_off: float, merge: bool, least: int) -> Spans:
    whole, real = find_runs(tracks, cut_off, merge, least)
    row, first, last, count = whole[:, :4].T
    return Spans(row // 2, row % 2 == 1, first, last, count, real[:, 0], real[:, 1], whole[:, 4:])


def _spans_and_loci(fit: Fit, gamma: float | None, min_probes: int | None) -> tuple[Spans, Loci]:
    """Loci are found among all the candidates, so that they keep their names when gamma moves."""
    if (candidates := _candidates(fit)) is None:
        spans = spans_of(fit, gamma, min_probes)
        return spans, find_loci(spans)
    cut_off, least = _thresholds(fit, gamma, min_probes)
    if (key := ("loci", fit.settings.merge_calls, least)) not in fit.derived:
        long_enough = candidates.take(candidates.n_probes >= least)
        fit.derived[key] = long_enough, find_loci(long_enough)
    spans, loci = fit.derived[key]
    chosen = _chosen(spans, cut_off, least)
    return spans.take(chosen), loci.take(chosen)


def _calls(fit: Fit, spans: Spans, loci: Loci) -> pd.DataFrame:
    labels = inheritance(fit, spans, copy_numbers(fit.data, spans)) if fit.settings.pedigree else None
    calls = call_table(fit.data, spans, locus_of_calls(fit.data, loci), labels)
    return with_overlap_frequency(calls, functools.partial(analysed_samples, fit.data))


def calls_of(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
    return _calls(fit, *_spans_and_loci(fit, gamma, min_probes))


def regions_of(fit: Fit, spans: Spans, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
    cut_off, least = _thresholds(fit, gamma, min_probes)
    first, last = runs_of(np.flatnonzero(fit.p_abnormal >= cut_off), fit.data.piece_of_probe)
    if fit.candidates is not None and fit.settings.merge_calls:
        first, last = _bridged(first, last, spans)
    # Between two regions every probe is under the cut-off, so the highest up to the next start is the region's.
    peak = np.maximum.reduceat(fit.p_abnormal, first)
    keep = last - first + 1 >= least
    return region_table(fit.data, first[keep], last[keep], peak[keep], spans)


def _bridged(first: np.ndarray, last: np.ndarray, spans: Spans) -> tuple[np.ndarray, np.ndarray]:
    """A few dull probes inside someone's call do not make two regions of it."""
    gap, call = overlapping_pairs(last[:-1], first[1:], spans.first, spans.last)
    inside = (spans.first[call] <= last[gap]) & (spans.last[call] >= first[gap + 1])
    apart = np.ones(len(first) + 1, bool)
    apart[1 + gap[inside & (first[gap + 1] - last[gap] <= _LONGEST_DULL_STRETCH + 1)]] = False
    return first[apart[:-1]], last[apart[1:]]


def loh_of(fit: Fit, gamma: float | None = None) -> pd.DataFrame | None:
    """None where no B-allele frequencies were used."""
    if fit.candidates is None or fit.data.alleles is None:
        return None
    return loh_table(
        fit.data, fit.candidates.neutral.take(_chosen(fit.candidates.neutral, *_thresholds(fit, gamma, 1)))
    )


def results_of(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> Results:
    spans, loci = _spans_and_loci(fit, gamma, min_probes)
    calls = _calls(fit, spans, loci)
    return Results(
        probes=fit.probes,
        samples=fit.samples,
        p_abnormal=fit.p_abnormal,
        regions=regions_of(fit, spans, gamma, min_probes),
        calls=calls,
        quality=quality_table(fit.data, calls),
        has_positions=fit.data.cohort.has_positions,
        genome_build=fit.settings.genome_build,
        loci=locus_table(fit.data, spans, loci, fit.settings.centre_probes and len(fit.samples) >= FEWEST_TO_POOL),
        loh=loh_of(fit, gamma),
        normal_copies=functools.partial(normal_copies, fit.data),
        genotypes=functools.partial(genotypes, fit, calls),
        carrier_probabilities=functools.partial(carrier_probabilities, fit),
        samples_at=functools.partial(analysed_samples, fit.data),
        report=fit.data.source.report,
        warnings=tuple(pedigree_warnings(fit)),
    )
