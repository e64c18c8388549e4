"""Tables with the reads of each SNP's two alleles, such as those of snp-pileup and GATK's CollectAllelicCounts."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from bard_engine.io.formats.part import Layout, Part, record_columns, sample_of_file
from bard_engine.io.formats.roles import find_roles, whole_numbers
from bard_engine.io.formats.wide import collect
from bard_engine.io.text.headings import is_generic, signal_of
from bard_engine.io.text.table import Chunk, Table

# With fewer reads, over a tenth of the heterozygotes lie nearer to 0 or 1 than to one half.
FEWEST_READS = 10
COUNTED_NOTE = f"B-allele frequencies were made from the reads of two alleles, where there are {FEWEST_READS} or more."
_READS = r"(?:[\W_]*(?:counts?|reads|depth|dp))"
_HEADINGS = (
    re.compile(r"(?P<sample>File[0-9]+)(?P<allele>[RA])"),
    re.compile(rf"(?:(?P<sample>.+?)[\W_]+)??(?P<allele>ref|alt|var){_READS}?", re.I),
    re.compile(rf"(?P<allele>ref|alt|var){_READS}?[\W_]+(?P<sample>.+)", re.I),
)
# No heading of a sample's reads is longer.
_LONGEST_HEADING = 200


def allele_count_columns(table: Table) -> dict[str, tuple[int, int]]:
    """For each sample, its columns of reference and alternative reads. None where these only accompany ratios."""
    references: dict[str, int] = {}
    alternatives: dict[str, int] = {}
    for j, name in enumerate(table.header):
        match = next(filter(None, (heading.fullmatch(name[:_LONGEST_HEADING]) for heading in _HEADINGS)), None)
        if match and whole_numbers(table, j):
            columns = references if match["allele"][0] in "Rr" else alternatives
            columns.setdefault(match["sample"] or "", j)
    pairs = {sample: (j, alternatives[sample]) for sample, j in references.items() if sample in alternatives}
    if pairs and not table.context.wants_baf and any(signal_of(name) or is_generic(name) for name in table.header):
        return {}
    return pairs if pairs and find_roles(table).sample is None else {}


def has_allele_counts(table: Table) -> bool:
    return bool(allele_count_columns(table))


def read_allele_counts(table: Table, stem: str) -> Part:
    pairs = allele_count_columns(table)
    columns = [j for pair in pairs.values() for j in pair]
    samples = [sample or sample_of_file(table, stem) for sample in pairs]
    layout = Layout("Allele counts", find_roles(table, reserved=frozenset(columns)), columns, samples, "baf")
    frequencies = map(_as_frequencies, table.probe_chunks(layout.selection()))
    part = collect(table, replace(layout, values=columns[::2], is_counted=True), frequencies)
    record_columns(table, layout)
    table.context.report.note(COUNTED_NOTE)
    return part


def _as_frequencies(chunk: Chunk) -> Chunk:
    return replace(chunk, values=np.hstack(counted_baf(chunk.values[:, ::2], chunk.values[:, 1::2])))


def counted_baf(reference: np.ndarray, alternative: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The BAF and the depth, from the reads of the two alleles. Both are missing where the reads are too few."""
    reads = reference + alternative
    is_measured = np.isfinite(reads) & (reads >= FEWEST_READS) & (reference >= 0) & (alternative >= 0)
    reads = np.where(is_measured, reads, np.nan).astype(np.float32)
    return (alternative / reads).astype(np.float32), reads.clip(max=np.finfo(np.float16).max)
