"""PASS's intervals as the same tables that BARD gives."""

from __future__ import annotations

import functools

import numpy as np

from bard_engine.calling.evidence import normal_copies
from bard_engine.calling.loci import analysed_samples, find_loci, locus_of_calls, locus_table
from bard_engine.calling.overlap_frequency import with_overlap_frequency
from bard_engine.calling.results import Results
from bard_engine.calling.tables import call_table, quality_table, region_table
from bard_engine.pass_scan.run import PassResult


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
