"""Tables with the reads of each SNP's two alleles, such as those of snp-pileup and GATK's CollectAllelicCounts."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from bard_engine.io.layouts.part import Part
from bard_engine.io.layouts.recognition import Layout, record_columns, sample_of_file
from bard_engine.io.layouts.roles import find_roles, whole_numbers
from bard_engine.io.layouts.wide import collect
from bard_engine.io.tables.measure_names import is_generic
from bard_engine.io.tables.table import Chunk, Table
from bard_engine.io.tables.vocabulary import signal_of
from bard_engine.model.allele_reads import FEWEST_READS, counted_baf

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


def read_allele_counts(table: Table, pairs: dict[str, tuple[int, int]], stem: str) -> Part:
    columns = [j for pair in pairs.values() for j in pair]
    samples = [sample or sample_of_file(table, stem) for sample in pairs]
    layout = Layout("Allele counts", find_roles(table, reserved=frozenset(columns)), columns, samples, "baf")
    frequencies = map(_as_frequencies, table.probe_chunks(layout.selection()))
    part = collect(table, replace(layout, values=columns[::2]), frequencies)
    record_columns(table, layout)
    table.context.report.note(COUNTED_NOTE)
    return part


def _as_frequencies(chunk: Chunk) -> Chunk:
    return replace(chunk, values=counted_baf(chunk.values[:, ::2], chunk.values[:, 1::2]).astype(np.float32))
