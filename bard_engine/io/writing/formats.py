"""The list of output formats."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from bard_engine.errors import BardError
from bard_engine.io.writing.dosages import dosage_files
from bard_engine.io.writing.penncnv import rawcnv_by_signal_file, rawcnv_files
from bard_engine.io.writing.plink import plink_files
from bard_engine.io.writing.tables import csv_files, genotype_files, tsv_files
from bard_engine.io.writing.tracks import bed_files, bedgraph_files, seg_files
from bard_engine.io.writing.vcf import vcf_files
from bard_engine.io.writing.workbook import xlsx_files
from bard_engine.results.record import Results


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
