"""The list of output formats."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bard_engine.data.intervals import table_pairs
from bard_engine.errors import BardError
from bard_engine.io.export.plink_penncnv import plink_files, rawcnv_by_signal_file, rawcnv_files
from bard_engine.io.export.tables import csv_files, genotype_files, tsv_files, xlsx_files
from bard_engine.io.export.text import covered_by, integers
from bard_engine.io.export.tracks import bed_files, bedgraph_files, seg_files
from bard_engine.io.export.vcf import dosage_files, vcf_files
from bard_engine.results.frequency import with_overlap_frequency
from bard_engine.results.record import UNKNOWN_COPIES, Results
from bard_engine.results.review import is_rejected


@dataclass(frozen=True)
class Format:
    """A `genomic` format places calls on the genome, and so needs probe positions."""

    label: str
    description: str
    genomic: bool
    writer: Callable[[Results], dict[str, bytes]] = field(repr=False)


FORMATS: Mapping[str, Format] = {
    "tsv": Format("TSV", "Probabilities, regions, calls, loci and sample quality, for scripts.", False, tsv_files),
    "csv": Format("CSV", "Calls, regions, loci and sample quality, safe to open in a spreadsheet.", False, csv_files),
    "xlsx": Format("Excel", "One workbook with sheets of calls, regions, loci and sample quality.", False, xlsx_files),
    "bed": Format("BED", "Calls and regions, for genome browsers and bedtools.", True, bed_files),
    "bedgraph": Format("bedGraph", "The probability track, for genome browsers.", True, bedgraph_files),
    "seg": Format("SEG", "Calls, or all segments of tumours, with their mean log-R ratio, for IGV.", True, seg_files),
    "vcf": Format("VCF", "Deletions and duplications with genotypes, for bcftools and annotators.", True, vcf_files),
    "rawcnv": Format("PennCNV", "Calls in the rawcnv layout that PennCNV's scripts read.", True, rawcnv_files),
    "rawcnv-by-file": Format(
        "PennCNV, by file",
        "The same with each sample named by its signal file, for PennCNV's plots.",
        True,
        rawcnv_by_signal_file,
    ),
    "plink": Format("PLINK", "A .cnv file with its .fam and .cnv.map, for PLINK 1.07.", True, plink_files),
    "genotypes": Format(
        "Genotypes", "The copy number of each sample at each locus, for association tests.", False, genotype_files
    ),
    "dosages": Format(
        "Dosages", "Each locus's posterior dosages as a VCF, for PLINK 2 and mixed models.", True, dosage_files
    ),
}


def check_formats(names: Iterable[str], has_positions: bool) -> None:
    """Refuse a format that does not exist, or that these data cannot fill."""
    for name in names:
        if name not in FORMATS:
            raise BardError(f"There is no export format {name!r}. Choose from {', '.join(FORMATS)}.")
        if FORMATS[name].genomic and not has_positions:
            tables = ", ".join(other for other, entry in FORMATS.items() if not entry.genomic)
            raise BardError(
                f"The {name} export needs genomic positions, and these data have none. "
                f"Give a probe map, or export one of {tables}."
            )


def render(results: Results, format: str) -> dict[str, bytes]:
    """The files of one format, by name. The same results always give the same bytes."""
    check_formats([format], results.has_positions)
    return FORMATS[format].writer(results)


# ----------------------------------------------------------------------------------------------------------------------
# Results without what a reviewer has rejected.


_IN_WORDS = "rejected calls left out"


def without_rejected(results: Results) -> Results:
    """Leave out rejected calls and regions, and count the carriers of each region and locus again.

    A rejection says that a call is not to be trusted, not that the sample is normal: its genotype becomes unknown.
    """
    goes = is_rejected(results.calls)
    calls, rejected = results.calls[~goes].reset_index(drop=True), results.calls[goes]
    regions = results.regions[~is_rejected(results.regions)].reset_index(drop=True)
    filters = tuple(dict.fromkeys((*results.filters, _IN_WORDS)))
    if rejected.empty:
        return replace(results, regions=regions, filters=filters)
    hidden = pd.concat([results.hidden_calls, rejected], ignore_index=True)
    # Calls that a filter only hides still count as carriers.
    standing = pd.concat([calls, hidden[~is_rejected(hidden)]], ignore_index=True)
    if results.samples_at is not None and "overlap_frequency" in calls:
        calls = with_overlap_frequency(calls, results.samples_at, among=standing)

    def genotypes(loci: pd.DataFrame) -> np.ndarray:
        assert results.genotypes is not None
        return np.where(covered_by(loci, rejected, len(results.samples)), UNKNOWN_COPIES, results.genotypes(loci))

    return replace(
        results,
        calls=calls,
        regions=regions.assign(**_type_counts(standing, *table_pairs(regions, standing), len(regions))),
        loci=_recounted_loci(results, standing, rejected),
        genotypes=genotypes if results.genotypes else None,
        filters=filters,
        hidden_calls=hidden,
    )


def _type_counts(calls: pd.DataFrame, row: np.ndarray, call: np.ndarray, size: int) -> dict[str, np.ndarray]:
    """For each row of a table, the samples with a loss and with a gain among the calls paired with it."""
    pairs = calls[["sample_index", "type"]].iloc[call].assign(row=row).drop_duplicates()
    kinds = ("loss", "gain")
    return {f"n_{kind}": np.bincount(integers(pairs["row"][pairs["type"] == kind]), minlength=size) for kind in kinds}


def _recounted_loci(results: Results, standing: pd.DataFrame, rejected: pd.DataFrame) -> pd.DataFrame:
    loci = results.loci.reset_index(drop=True)
    touched = loci["locus"].isin(rejected["locus"])
    row = pd.Index(loci["locus"]).get_indexer(pd.Index(standing["locus"]))
    counts = _type_counts(standing, row[row >= 0], np.flatnonzero(row >= 0), len(loci))
    carriers = standing.groupby("locus")["sample_index"].nunique().reindex(loci["locus"], fill_value=0).to_numpy()
    analysed = results.samples_at(integers(loci["first_index"])) if results.samples_at else len(results.samples)
    counts |= {"n_carriers": carriers, "frequency": carriers / analysed}
    loci = loci.assign(**{name: loci[name].where(~touched, values) for name, values in counts.items()})
    return loci[~touched | (carriers > 0)].reset_index(drop=True)
