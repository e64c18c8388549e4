"""From a fit to calls, regions and results. Where `gamma` or `min_probes` is None, the fit's own settings hold."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd

from bard_engine.calling import loss
from bard_engine.calling.blind_spots import blind_spots
from bard_engine.calling.caveats import false_share_caution
from bard_engine.calling.dosages import carrier_probabilities
from bard_engine.calling.evidence import genotypes, normal_copies
from bard_engine.calling.inheritance import inheritance
from bard_engine.calling.loci import Loci, analysed_samples, find_loci, locus_of_calls, locus_table
from bard_engine.calling.overlap_frequency import with_overlap_frequency
from bard_engine.calling.pedigree_checks import lone_carrier_warnings, pedigree_warnings
from bard_engine.calling.regions import find_regions
from bard_engine.calling.results import Results
from bard_engine.calling.runs import Tracks, find_runs
from bard_engine.calling.tables import call_table, copy_numbers, loh_table, quality_table
from bard_engine.calling.targets import is_unreliable
from bard_engine.calling.tumours.recurrence import recurrence_table
from bard_engine.calling.tumours.segments import segment_table, with_states
from bard_engine.data.import_report import counted
from bard_engine.data.spans import Spans
from bard_engine.inference.fit import Fit
from bard_engine.model.scale import NO_COPIES_LRR
from bard_engine.preprocess.cleaning.piece import FEWEST_TO_POOL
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
    if fit.settings.unreliable_calls or fit.data.prediction is None:
        return candidates
    return candidates.take(~is_unreliable(fit.data, candidates.first, candidates.last))


def _hidden_calls_warning(fit: Fit, shown: int, gamma: float | None, min_probes: int | None) -> list[str]:
    if fit.settings.unreliable_calls or fit.data.prediction is None:
        return []
    with_all = fit.called_with(fit.settings.replace(unreliable_calls=True))
    hidden = len(spans_of(with_all, gamma, min_probes).first) - shown
    if not hidden:
        return []
    return [
        f"{counted(hidden, 'call is', 'calls are')} hidden in the {fit.data.prediction.is_unreliable.sum():,} targets "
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
    last_asked, spans = fit.derived.get("runs", (None, None))
    if last_asked != asked:
        parts = [_runs(tracks_of(fit, rows), *asked).moved(rows.start) for rows in fit.data.pieces]
        columns = (np.concatenate(column) for column in zip(*parts, strict=True) if column[0] is not None)
        spans = Spans(*columns).sorted()
        fit.derived["runs"] = asked, spans
    return spans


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
    if (key := ("loci", fit.settings.merge_calls, fit.settings.unreliable_calls, fewest_probes)) not in fit.derived:
        long_enough = candidates.take(candidates.n_probes >= fewest_probes)
        fit.derived[key] = long_enough, find_loci(long_enough)
    spans, loci = fit.derived[key]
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
        quality=quality_table(fit.data, calls),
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
        words=fit.data.measurement.words,
        blind_spots=None if fit.data.prediction is None else functools.partial(blind_spots, fit, gamma),
        segments=segments,
        recurrence=recurrence_table(fit, spans),
    )
