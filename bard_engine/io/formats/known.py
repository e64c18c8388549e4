"""The table of known formats. A new format is one entry of `FORMATS`; what no entry fits is left to the guesser."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bard_engine.io.formats.allele_counts import has_allele_counts, read_allele_counts
from bard_engine.io.formats.binned_ratios import is_bic_seq, read_bic_seq, read_cobalt
from bard_engine.io.formats.coverage import sample_of_depth_file
from bard_engine.io.formats.measures import lone_depth_column
from bard_engine.io.formats.part import Columns, Format
from bard_engine.io.formats.roles import (
    find_roles,
    is_bed,
    looks_like_chromosomes,
    looks_like_positions,
    rises,
    whole_numbers,
)
from bard_engine.io.formats.vcf import is_vcf, read_vcf
from bard_engine.io.formats.wide import has_targets_as_columns, read_transposed
from bard_engine.io.text.header import filled_width
from bard_engine.io.text.headings import plain, signal_of
from bard_engine.io.text.table import Table
from bard_engine.settings import FLAG

# What `bard count` writes before its samples.
COUNT_HEADINGS = ["chrom", "start", "end", "gene", "gc"]
# Fractions are printed with a few digits only.
_ROUNDING = 0.006
# Fewer rows could be numbered 1, 2, 3 by chance.
_FEWEST_ROWS = 5
_NEARLY_ALL = 0.9


def headed(headings: str) -> Callable[[Table], bool]:
    """Fits the tables that have all these headings, or of `a|b` either. Case and punctuation do not matter."""
    wanted = [set(map(plain, heading.split("|"))) for heading in headings.split()]
    return lambda table: all(not spellings.isdisjoint(table.plain_headings) for spellings in wanted)


def column(heading: str) -> Callable[[Table, str], Columns]:
    """The signal is under this heading, and the sample is named after the file."""
    return lambda table, stem: Columns([table.plain_headings.index(heading)], [sample_of_depth_file(stem)])


def _is_table_of_counts(table: Table) -> bool:
    first = len(COUNT_HEADINGS)
    if table.plain_headings[:first] != COUNT_HEADINGS or table.width == first:
        return False
    values = np.concatenate([table.numbers(j) for j in range(first, table.width)])
    values = values[~np.isnan(values)]
    is_copy_number = 2 * np.count_nonzero(values == 2) > len(values)
    return bool((values % 1 == 0).all() and (values >= 0).all() and not is_copy_number)


def _counts_of_samples(table: Table, stem: str) -> Columns:
    columns = [j for j in range(len(COUNT_HEADINGS), table.width) if table.header[j] and table.is_numeric(j)]
    return Columns(columns, [table.header[j] for j in columns])


def _used_width(table: Table) -> int:
    return max(map(filled_width, table.head))


def _nearly_all(rows: np.ndarray) -> bool:
    """A few missing values must not hide what a table is."""
    return bool(rows.mean() >= _NEARLY_ALL)


def _is_bedtools_coverage(table: Table) -> bool:
    """After the BED's own columns come the reads, the bases covered, the target's length and the share covered."""
    if not is_bed(table) or (first := _used_width(table) - 4) < 3:
        return False
    covered, length, share = (table.numbers(first + k) for k in (1, 2, 3))
    return _nearly_all((length > 1) & (share <= 1) & (np.abs(covered - share * length) <= _ROUNDING * length))


def _is_conifer(table: Table) -> bool:
    """No header, and the target's number, its reads, and its RPKM, which is 0 just where the reads are."""
    if table.has_header or len(table.head) < _FEWEST_ROWS or _used_width(table) != 3:
        return False
    if not whole_numbers(table, 1) or whole_numbers(table, 2) or rises(whole_numbers(table, 1)):
        return False
    number, reads, rpkm = (table.numbers(j) for j in range(3))
    return bool((number == np.arange(1, len(number) + 1)).all()) and _nearly_all(np.sign(reads) == np.sign(rpkm))


def _is_plink_map(table: Table) -> bool:
    """Chromosome, name, centimorgans and base pairs, then in a .bim two alleles."""
    if table.has_header or table.width not in (4, 6) or (table.width == 6 and table.is_numeric(5)):
        return False
    return looks_like_chromosomes(table, 0) and not table.is_numeric(1) and looks_like_positions(table, 3)


_is_cnvkit = headed("chromosome start end log2 gene|depth|weight")


def _is_cnvkit_coverage(table: Table) -> bool:
    if not _is_cnvkit(table):
        return False
    places = find_roles(table).taken()
    return bool(lone_depth_column(table, [j for j in range(table.width) if j not in places]))


def _is_affymetrix(table: Table) -> bool:
    return headed("probeset|probesetname|probesetid|cnstate")(table) and any(map(signal_of, table.header))


def _has_log_r_ratios(table: Table) -> bool:
    return any("logrratio" in heading for heading in table.plain_headings)


def _without_sample_column(fits: Callable[[Table], bool]) -> Callable[[Table], bool]:
    return lambda table: fits(table) and find_roles(table, optional=("chrom", "pos", "end")).sample is None


# The first that fits is taken.
FORMATS = (
    Format("XHMM matrix", has_targets_as_columns, reader=read_transposed),
    Format("VCF", is_vcf, reader=read_vcf),
    Format("COBALT ratios", headed("tumorgcratio referencegcratio"), reader=read_cobalt),
    Format("BIC-seq bins", is_bic_seq, reader=read_bic_seq),
    Format("Allele counts", has_allele_counts, reader=read_allele_counts),
    Format(
        "PLINK map", _is_plink_map, refusal=f"is a PLINK map, which has no log ratios. Give it as {FLAG.probe_map}."
    ),
    Format(
        "CNVkit reference", headed("log2 spread"), refusal="is a CNVkit reference, not a sample. Give the .cnr files."
    ),
    Format("Read counts", _is_table_of_counts, _counts_of_samples, "depth"),
    Format(
        "sambamba depth",
        headed("chromstart readcount meancoverage samplename"),
        column("readcount"),
        "depth",
        zero_based=True,
    ),
    Format(
        "bedtools coverage",
        _is_bedtools_coverage,
        lambda table, stem: Columns([_used_width(table) - 4], [sample_of_depth_file(stem)]),
        "depth",
        zero_based=True,
    ),
    Format(
        "CoNIFER RPKM",
        _is_conifer,
        lambda _, stem: Columns([1], [sample_of_depth_file(stem)]),
        "depth",
        has_places=False,
    ),
    Format("Agilent Feature Extraction", headed("logratio features|logratioerror|gprocessedsignal"), scale="log10"),
    Format("Illumina Final Report", headed("snpname logrratio")),
    Format("GATK copy ratios", headed("log2copyratio|linearcopyratio"), zero_based=False),
    Format("GATK read counts", headed("contig start end count"), zero_based=False),
    Format("CNVkit coverage", _is_cnvkit_coverage, zero_based=True),
    Format("CNVkit bins", _is_cnvkit, zero_based=True),
    Format("Affymetrix text export", _is_affymetrix),
    Format("Signal table (GenomeStudio, PennCNV)", _without_sample_column(_has_log_r_ratios)),
    Format("GEO series matrix", headed("idref")),
    Format("IGV copy number table", _without_sample_column(headed("snp chromosome physicalposition"))),
)
_UNKNOWN = Format("", lambda table: True)


def format_of(table: Table) -> Format:
    """Columns that the user chose overrule a format's own reader and its refusal, unless the cells need that reader."""
    is_overruled = bool(table.context.options.value_columns)
    for known in FORMATS:
        gives_way = (known.refusal or known.reader) and known.reader not in (read_transposed, read_vcf)
        if not (is_overruled and gives_way) and known.fits(table):
            return known
    return _UNKNOWN
