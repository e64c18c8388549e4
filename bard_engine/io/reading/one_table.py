"""One table as a Part, with the checks that only its values allow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bard_engine.io.layouts.allele_counts import allele_count_columns, read_allele_counts
from bard_engine.io.layouts.alleles import frequency_column
from bard_engine.io.layouts.binned_ratios import is_bic_seq, is_cobalt, read_bic_seq, read_cobalt
from bard_engine.io.layouts.column_kinds import one_kind
from bard_engine.io.layouts.loci import with_places
from bard_engine.io.layouts.long_form import read_long
from bard_engine.io.layouts.part import Part
from bard_engine.io.layouts.recognition import Layout, recognise, record_columns
from bard_engine.io.layouts.repeats import check_declared_samples, hidden_sample_column
from bard_engine.io.layouts.roles import ROLE_WORDS
from bard_engine.io.layouts.segments import has_segment_shape, segments_refusal
from bard_engine.io.layouts.vcf import is_vcf, is_vcf_of_reads, read_vcf
from bard_engine.io.layouts.wide import has_targets_as_columns, read_transposed, read_wide
from bard_engine.io.tables.cells import NotANumber, is_fraction
from bard_engine.io.tables.context import NoSignal
from bard_engine.io.tables.matrices import taken
from bard_engine.io.tables.table import Table
from bard_engine.io.tables.vocabulary import plain
from bard_engine.settings import FLAG

_FEW_SERIES = 8


def with_rows(table: Table) -> Table:
    if not table.head:
        raise NoSignal(f"{table.name} has a header but no rows of data. Check the export.")
    return table


def read_table(table: Table, stem: str, *, found: bool = False) -> Part:
    """`stem` stands in for a missing sample id. `found` is for a file that merely lies in a folder."""
    context = with_rows(table).context
    if context.wants_baf:
        flags = [f"{role}_column" for role in ROLE_WORDS]
        _change_options(
            table, {flag: None for flag in flags if not table.matching(getattr(context.options, flag) or "")}
        )
    if not table.has_header and frequency_column(table) is not None:
        raise NoSignal(f"{table.name} holds allele frequencies, not log ratios.")
    allele_counts = {} if context.options.value_columns else allele_count_columns(table)
    if found and not context.wants_baf and (allele_counts or is_vcf_of_reads(table)):
        raise NoSignal(f"{table.name} holds the reads of alleles, but no log ratios. To use it, give it as {FLAG.baf}.")
    if context.options.transpose or has_targets_as_columns(table):
        part = read_transposed(table)
    elif is_vcf(table):
        part = read_vcf(table)
    elif is_cobalt(table) and not context.options.value_columns:
        part = read_cobalt(table, stem)
    elif is_bic_seq(table) and not context.options.value_columns:
        part = read_bic_seq(table, stem)
    elif allele_counts:
        part = read_allele_counts(table, allele_counts, stem)
    else:
        part = _read_columns(table, stem, found)
    if "control" in part.probes:
        part = _without_controls(part, table)
    words = part.probes.pop("locus") if "locus" in part.probes else part.probes.get("probe")
    if words is not None and not {"chrom", "pos"} <= set(part.probes):
        part.probes = with_places(part.probes, words, context.report)
    if not (context.as_given or context.options.value_columns) and has_segment_shape(part):
        raise segments_refusal(table.name)
    return part


def _change_options(table: Table, changes: dict[str, str | None]) -> None:
    options = table.context.options
    table.context = replace(table.context, options=options.from_dict(options.to_dict() | changes))


def _read_columns(table: Table, stem: str, found: bool) -> Part:
    context, report = table.context, table.context.report
    warnings = len(report.warnings)
    layout = recognise(table, stem)
    if found and _is_prose(table, layout):
        raise NoSignal(f"{table.name} is not a table of log ratios.")
    if not table.has_header:
        report.note("There is no header, so the columns were told apart by what they hold.")
    part = _read_values(table, layout, stem)
    if layout.roles.sample is None:
        if (column := hidden_sample_column(table, layout, part)) is not None:
            del part, report.warnings[warnings:]
            report.warn(
                f"Every probe repeats, so column {table.labels[column]!r} was taken for the sample ids. "
                f"If that is wrong, set {FLAG.sample_column}."
            )
            _change_options(table, {"sample_column": table.labels[column]})
            return _read_columns(table, stem, found)
        if (
            len(layout.values) > 1
            and layout.scale == "auto"
            and not (context.as_given or context.options.value_columns)
        ):
            part = _signal_only(table, layout, part, stem)
        heading = table.header[layout.values[0]]
        # GenomeStudio always puts the true id before Log R Ratio.
        part.has_doubtful_id = (
            len(part.samples) == 1 and part.samples[0] in heading and "logrratio" not in plain(heading)
        )
    elif layout.scale == "auto" and 1 < len(part.samples) <= _FEW_SERIES and not context.as_given:
        # The column that tells the rows apart may name measures rather than samples.
        part, _ = one_kind(part, report)
    record_columns(table, layout)
    check_declared_samples(table, part, layout.roles.sample is not None)
    measured = {*layout.values, *layout.baf.values()}
    part.headings = tuple(plain(name) for j, name in enumerate(table.header) if j not in measured)
    return part


def _read_values(table: Table, layout: Layout, stem: str) -> Part:
    try:
        return read_wide(table, layout) if layout.roles.sample is None else read_long(table, layout, stem)
    except NotANumber as fault:
        if not layout.baf:
            raise
        # If the fault is among the B-allele frequencies, the log ratios are still of use.
        layout.baf, table.decimal = {}, table.context.options.decimal
        table.context.report.warn(f"The B-allele frequencies were left out. {fault}")
    return _read_values(table, layout, stem)


def _signal_only(table: Table, layout: Layout, part: Part, stem: str) -> Part:
    part, roles = one_kind(part, table.context.report)
    layout.baf |= {-1 - k: layout.values[k] for k, role in roles.items() if role == "BAF"}
    layout.values = [j for k, j in enumerate(layout.values) if k not in roles]
    if roles and not table.has_header and len(part.samples) == 1:
        part.samples = [stem]
    return part


def _without_controls(part: Part, table: Table) -> Part:
    keep = part.probes.pop("control").str.lower().isin(["0", "false", "", "na"]).to_numpy()
    table.context.report.count("probes left out: controls", np.count_nonzero(~keep))
    if not keep.any():
        raise NoSignal(f"{table.name} has only control spots.")
    rows = np.flatnonzero(keep)
    probes, baf = part.probes[keep].reset_index(drop=True), None if part.baf is None else taken(part.baf, rows)
    return replace(part, probes=probes, values=taken(part.values, rows), baf=baf)


def _is_prose(table: Table, layout: Layout) -> bool:
    """A README or a log can pass for a table, but has no positions, no named signal and no fractions."""
    if layout.roles.pos is not None or layout.scale != "auto" or table.context.options.value_columns:
        return False
    if table.context.options.scale == "depth" and layout.roles.probe is not None and table.has_header:
        return False
    return not any(is_fraction(cell) for j in layout.values for cell in table.present(j))
