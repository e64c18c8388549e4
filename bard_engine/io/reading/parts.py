"""Each file as a `Part` of the cohort: a known format or a guessed one, checked against its values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bard_engine.data.import_report import ImportReport
from bard_engine.errors import BardError
from bard_engine.io.formats.allele_counts import read_allele_counts
from bard_engine.io.formats.baf import frequency_column, is_baf_in_any_form, looks_like_baf
from bard_engine.io.formats.column_kinds import one_kind
from bard_engine.io.formats.guesser import guess_layout
from bard_engine.io.formats.joining import join
from bard_engine.io.formats.known import format_of
from bard_engine.io.formats.long_form import read_long
from bard_engine.io.formats.part import Format, Layout, Part, record_columns, sampled_rows
from bard_engine.io.formats.roles import ROLE_WORDS, with_places
from bard_engine.io.formats.scale import blank_sentinels
from bard_engine.io.formats.segments import has_segment_shape, segments_refusal
from bard_engine.io.formats.vcf import is_vcf_of_reads
from bard_engine.io.formats.wide import check_declared_samples, hidden_sample_column, read_transposed, read_wide
from bard_engine.io.text.context import Context, NoSignal
from bard_engine.io.text.headings import mentions_baf, plain
from bard_engine.io.text.matrices import taken
from bard_engine.io.text.numbers import NotANumber, is_fraction
from bard_engine.io.text.opening import is_npy, is_soft, npy_matrix, open_table, soft_tables
from bard_engine.io.text.sources import Source
from bard_engine.io.text.table import Table
from bard_engine.io.text.typed_tables import frame_table
from bard_engine.settings import FLAG

_SMALL_BYTES = 10_000


def read_parts(files: list[Source], context: Context) -> tuple[dict[Source, Part], dict[Source, NoSignal]]:
    """The files that hold measurements, and the others with the reason why they do not.

    Each part has a report of its own, which is to be added to the whole once the part is known to be used.
    """
    parts: dict[Source, Part] = {}
    others = {}
    sizes = np.cumsum([0, *(file.size + 1 for file in files)])
    edges = np.interp(sizes, (0, max(sizes[-1], 1)), context.span)
    previous, largest = pd.DataFrame(), max((file.size for file in files), default=0)
    for k, file in enumerate(files):
        context.span = (float(edges[k]), float(edges[k + 1]))
        context.advance(0.0, f"Reading {file.name}")
        # What was assumed of a file that is then not used would only mislead.
        report, context.report = context.report, ImportReport()
        try:
            part = _read_part(file, context)
            if context.wants_baf or part.scale == "baf" or _holds_baf(part, context):
                part.scale = "baf"
            else:
                blank_sentinels(part, context)
                context.cells_read += part.values.size
            parts[file] = part
            part.report = context.report
        except NoSignal as refusal:
            others[file] = refusal
            continue
        except BardError as fault:
            # Summaries and logs are often ragged. To skip a larger file could be to lose a sample.
            if not file.found or file.size > min(_SMALL_BYTES, largest / 10):
                raise
            others[file] = NoSignal(str(fault))
            continue
        finally:
            context.report = report
        # Hundreds of files from one array then hold one copy of its probes.
        previous = part.probes = previous if part.probes is previous or part.probes.equals(previous) else part.probes
    return parts, others


def read_baf(given: list[Source] | pd.DataFrame, context: Context) -> list[Part]:
    """What the user gives as B-allele frequencies. The choice of signal columns is not meant for these."""
    own = replace(context, options=replace(context.options, value_columns=()), wants_baf=True, cells_read=0)
    if isinstance(given, pd.DataFrame):
        parts = [read_table(frame_table("the DataFrame", given, replace(own, as_given=True)), "S1")]
    else:
        by_file, others = read_parts(given, own)
        for file, refusal in others.items():
            if not (file.found and by_file):
                raise refusal
            skip(refusal, context)
        parts = list(by_file.values())
        for part in parts:
            context.report.absorb(part.report)
    for part in parts:
        if not is_baf_in_any_form(sampled := sampled_rows(part.values), named=True) and not np.isnan(sampled).all():
            raise BardError(
                f"The values in {part.name} run from {np.nanmin(sampled):.3g} to {np.nanmax(sampled):.3g}, so they "
                f"are not B-allele frequencies. Give {FLAG.baf} values from 0 to 1."
            )
    return parts


def skip(refusal: NoSignal, context: Context) -> None:
    context.report.count("files skipped", 1)
    context.report.warn(f"Skipped: {refusal}")


def _holds_baf(part: Part, context: Context) -> bool:
    named = mentions_baf(part.name)
    if part.scale != "auto" or part.baf is not None or (context.options.scale != "auto" and not named):
        return False
    sampled = sampled_rows(part.values)
    return is_baf_in_any_form(sampled, named=True) if named else looks_like_baf(sampled)


def take_baf(parts: dict[Source, Part]) -> dict[Source, Part]:
    """Take the files of BAF out of `parts`. A table of the same samples as one of log ratios may be so in any form."""
    by_ids: dict[frozenset[str], list[Part]] = {}
    for part in parts.values():
        if part.scale != "baf":
            by_ids.setdefault(frozenset(part.samples), []).append(part)
    for tables in (tables for tables in by_ids.values() if len(tables) > 1):
        if any(np.mean(sampled_rows(part.values) < 0) > 0.2 for part in tables):
            for part in tables:
                if part.scale == "auto" and is_baf_in_any_form(sampled_rows(part.values)):
                    part.scale = "baf"
    return {file: parts.pop(file) for file in list(parts) if parts[file].scale == "baf"}


def _read_part(file: Source, context: Context) -> Part:
    if is_npy(file):
        return _read_npy(file, context)
    if is_soft(file):
        return _read_soft(file, context)
    return read_table(open_table(file, context), file.stem, found=file.found)


def _read_soft(file: Source, context: Context) -> Part:
    parts: list[Part] = []
    for sample in soft_tables(file, "SAMPLE", context):
        # The text has been decoded and counted already.
        own = replace(context, options=replace(context.options, encoding=None), progress=None, bytes_read=0)
        own.cells_read += sum(part.values.size for part in parts)
        parts.append(read_table(open_table(sample, own), sample.name))
        if len(parts[-1].samples) == 1:
            parts[-1].samples = [sample.name]
        if parts[-1].probes.equals(parts[0].probes):
            parts[-1].probes = parts[0].probes
    if not parts:
        raise NoSignal(f"{file.name} has no sample's table. Give the SOFT file of the samples or of their series.")
    if len({part.scale == "log10" for part in parts}) > 1:
        raise BardError(f"Only some samples of {file.name} are in log10. Give each platform's samples on their own.")
    return replace(join(parts, replace(context)), name=file.name, layout="GEO SOFT", has_doubtful_id=False)


def _read_npy(file: Source, context: Context) -> Part:
    matrix = npy_matrix(file, context)
    samples = [f"S{k + 1}" for k in range(matrix.shape[1])] if matrix.shape[1] > 1 else [file.stem]
    if chosen := context.options.value_columns:
        numbers = {str(k + 1): k for k in range(len(samples))}
        if absent := [name for name in chosen if name not in numbers]:
            raise BardError(
                f"{file.name} has no column {absent[0]!r}. Give {FLAG.value_columns} from 1 to {len(samples)}."
            )
        columns = [numbers[name] for name in chosen]
        matrix, samples = taken(matrix, np.array(columns), axis=1), [samples[k] for k in columns]
    return Part(file.name, "NumPy matrix", pd.DataFrame(index=pd.RangeIndex(len(matrix))), matrix, samples)


# ----------------------------------------------------------------------------------------------------------------------
# One table as a Part, with the checks that only its values allow.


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
    known = format_of(table)
    if found and not context.wants_baf and (known.reader is read_allele_counts or is_vcf_of_reads(table)):
        raise NoSignal(f"{table.name} holds the reads of alleles, but no log ratios. To use it, give it as {FLAG.baf}.")
    if context.options.transpose:
        part = read_transposed(table)
    elif known.refusal:
        raise NoSignal(f"{table.name} {known.refusal}")
    elif known.reader is not None:
        part = known.reader(table, stem)
    else:
        part = _read_columns(table, stem, known, found)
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


def _read_columns(table: Table, stem: str, known: Format, found: bool) -> Part:
    context, report = table.context, table.context.report
    warnings = len(report.warnings)
    layout = guess_layout(table, stem, known)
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
            return _read_columns(table, stem, known, found)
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
        part, _ = one_kind(part, False, report)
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
    part, roles = one_kind(part, table.has_header, table.context.report)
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
