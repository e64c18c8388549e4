"""Recognise a table's layout: which columns hold the signal, for which samples, on what scale."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from bard_engine.errors import BardError
from bard_engine.import_report import listing
from bard_engine.io.reading import vocabulary as words
from bard_engine.io.reading.cells import is_fraction, is_number
from bard_engine.io.reading.context import NoSignal
from bard_engine.io.reading.roles import (
    ROLE_WORDS,
    Roles,
    find_roles,
    guess_places,
    looks_like_chromosomes,
    looks_like_positions,
    starts_at_zero,
    whole_numbers,
)
from bard_engine.io.reading.table import Table

WIDE, CNVKIT, AFFYMETRIX = "Wide table", "CNVkit bins", "Affymetrix text export"


@dataclass
class Layout:
    """`scale` is "log2" or "linear" where the column names say so, else "auto"."""

    name: str
    roles: Roles
    values: list[int]
    samples: list[str] = field(default_factory=list)
    scale: str = "auto"
    zero_based: bool = False


def recognise(table: Table, stem: str) -> Layout:
    """`stem`, the file's name, stands in for a missing sample id."""
    chosen = chosen_columns(table)
    roles = find_roles(table, reserved=frozenset(chosen), optional=("chrom", "pos", "end") * table.context.has_map)
    if not chosen:
        _refuse_segments(table, roles)
    if not table.has_header:
        guess_places(table, roles, [j for j in _leading_columns(table) if j not in chosen])
    free = [j for j in range(table.width) if j not in roles.taken()]
    _find_unnamed_probes(table, roles, [j for j in free if j not in chosen])
    free = [j for j in free if j != roles.probe]
    values = chosen or _named_signal(table, free) or _numeric_columns(table, roles, free)
    signals = [words.signal_of(table.header[j]) for j in values]
    scales = {signal[1] if signal else "auto" for signal in signals}
    layout = Layout(
        _name(table, roles, any(signals)), roles, values, scale=scales.pop() if len(scales) == 1 else "auto"
    )
    layout.samples = _sample_ids(table, values, stem)
    if roles.sample is not None:
        _check_long_form(table, layout)
    if roles.end is not None and roles.pos is not None:
        layout.zero_based = layout.name == CNVKIT or (
            layout.name != "GATK copy ratios" and starts_at_zero(table, roles)
        )
        table.context.report.note(f"Bin starts were read as {0 if layout.zero_based else 1}-based.")
    return layout


def chosen_columns(table: Table) -> list[int]:
    chosen: list[int] = []
    for name in table.context.options.value_columns:
        if not (found := table.matching(name)):
            raise table.no_such_column(name, "--value-columns")
        chosen += found
    return list(dict.fromkeys(chosen))


def record_columns(table: Table, layout: Layout) -> None:
    roles = {j: ROLE_WORDS[role] for j, role in layout.roles.taken().items()} | dict.fromkeys(layout.values, "signal")
    seen: set[str] = set()
    for j, label in enumerate(table.labels):
        table.context.report.columns[f"{label} (column {j + 1})" if label in seen else label] = roles.get(j, "ignored")
        seen.add(label)


def _refuse_segments(table: Table, roles: Roles) -> None:
    names = {words.plain(name) for name in table.header}
    if names & words.SEGMENT_NAMES or ({"probes", "log2"} <= names and roles.end is not None):
        raise NoSignal(
            f"{table.name} holds segments that another program has called, not probes. "
            "Give the log ratios of the probes or bins (for CNVkit, the .cnr file)."
        )


def _leading_columns(table: Table) -> list[int]:
    """The columns before the first that holds signed numbers or fractions."""
    for j in range(table.width):
        if table.is_numeric(j) and any(is_fraction(cell) or cell[0] == "-" for cell in table.present(j)):
            return list(range(j))
    return [j for j in range(table.width - 1) if not table.is_numeric(j) or looks_like_positions(table, j)]


def _find_unnamed_probes(table: Table, roles: Roles, free: list[int]) -> None:
    """Probe names under a heading that is empty or unknown: the first column of mostly distinct words."""
    if roles.probe is not None:
        return
    for j in free:
        name, cells = table.header[j], table.present(j)
        if words.is_annotation(name) and words.plain(name) not in ("unnamed0", "rownames"):
            continue
        if not cells or words.is_companion(name) or (name and j > 3 and table.has_header):
            continue
        if table.is_numeric(j):
            numbers = whole_numbers(table, j)
            if not name and j == 0 and roles.pos is None and len(set(numbers)) == len(cells) and table.width > 1:
                roles.probe = j
                return
        elif 2 * len(set(cells)) > len(cells) or roles.sample is not None:
            roles.probe = j
            return


def _named_signal(table: Table, free: list[int]) -> list[int]:
    signals = {j: signal for j in free if (signal := words.signal_of(table.header[j]))}
    bare = {words.plain(table.header[j]): j for j, signal in signals.items() if not signal[0]}
    if len(bare) > 1:
        raise BardError(
            f"{table.name} has several signal columns: {listing(table.header[j] for j in bare.values())}. "
            "Choose with --value-columns."
        )
    if bare:
        # Beside a plain log2, a name such as log2_sd is a statistic and not a sample.
        signals = {j: signal for j, signal in signals.items() if not signal[0]}
    if not signals:
        return []
    unexplained = [
        table.labels[j]
        for j in free
        if j not in signals
        and not (words.is_annotation(table.header[j]) or words.is_companion(table.header[j]))
        and any(map(is_fraction, table.present(j)[:20]))
    ]
    if unexplained:
        table.context.report.warn(
            f"Columns not named as log ratios were ignored: {listing(unexplained)}. "
            "If they are samples, list all the samples with --value-columns."
        )
    return list(signals)


def _numeric_columns(table: Table, roles: Roles, free: list[int]) -> list[int]:
    if genotyping := [table.header[j] for j in free if words.is_genotyping(table.header[j])]:
        if any(re.search("allele|gtype|theta", name, re.I) for name in genotyping):
            raise NoSignal(
                f"{table.name} has {genotyping[0]!r} but no Log R Ratio column. Export it again with Log R Ratio, "
                "or name the signal columns with --value-columns."
            )
        free = [j for j in free if not words.is_genotyping(table.header[j])]
    leading = set(_leading_columns(table))
    values, ignored = [], []
    for j in free:
        name = table.header[j]
        if words.is_annotation(name) or (not name and (j == 0 or not table.present(j)) and _is_filler(table, j)):
            continue
        if words.role_of(name) and not any(map(is_fraction, table.present(j))):
            continue
        if not table.is_numeric(j) or (j in leading and _is_not_signal(table, roles, j)):
            if any(map(is_number, table.present(j))) or (values and j not in leading):
                ignored.append(table.labels[j])
        else:
            values.append(j)
    if not values:
        raise NoSignal(
            f"{table.name} has no column of log ratios among {listing(table.labels, 8)}. Name the signal columns with "
            "--value-columns; a table of positions alone goes to --probe-map."
        )
    if ignored:
        table.context.report.warn(
            f"Columns that do not look like log ratios were ignored: {listing(ignored)}. "
            "If they are samples, list all the samples with --value-columns."
        )
    return values


def _is_filler(table: Table, column: int) -> bool:
    return not any(map(is_fraction, table.present(column)))


def _is_not_signal(table: Table, roles: Roles, column: int) -> bool:
    """Whole numbers before the samples may be row numbers, ids or coordinates under a name we do not know."""
    numbers = whole_numbers(table, column)
    if not table.context.has_map:
        lacks_chrom = roles.chrom is None and (roles.pos is not None or _has_positions_after(table, column))
        if lacks_chrom and looks_like_chromosomes(table, column) and not _counts_rows(numbers):
            raise _unsure(table, column, "chromosomes", "--chrom-column")
        if roles.pos is None and roles.chrom is not None and looks_like_positions(table, column):
            raise _unsure(table, column, "positions", "--pos-column")
    return looks_like_positions(table, column) or _counts_rows(numbers)


def _has_positions_after(table: Table, column: int) -> bool:
    return column + 1 < table.width and looks_like_positions(table, column + 1)


def _counts_rows(numbers: list[int]) -> bool:
    return len(numbers) > 2 and all(map(int.__lt__, numbers, numbers[1:]))


def _unsure(table: Table, column: int, what: str, option: str) -> BardError:
    return BardError(
        f"Column {table.labels[column]!r} of {table.name} looks like {what} rather than a sample. "
        f"If so, name it with {option}; if not, list the samples with --value-columns."
    )


def _sample_ids(table: Table, values: list[int], stem: str) -> list[str]:
    if not table.has_header:
        return [stem] if len(values) == 1 else [f"S{k + 1}" for k in range(len(values))]
    read_group = re.search(r"^@RG\b.*[\t,;]SM:([^\t\n]*[^\t\n,; ])", "\n".join(table.preamble), re.M)
    signals = [words.signal_of(table.header[j]) for j in values]
    return [
        table.labels[j] if signal is None else signal[0] or (read_group[1] if read_group else stem)
        for j, signal in zip(values, signals, strict=True)
    ]


def _check_long_form(table: Table, layout: Layout) -> None:
    roles = layout.roles
    assert roles.sample is not None
    if roles.probe is None and (roles.chrom is None or roles.pos is None):
        raise NoSignal(
            f"{table.name} has a column of samples, {table.labels[roles.sample]!r}, but none of probes. If each row is "
            "a sample, use --transpose; otherwise name the column of probes with --probe-column."
        )
    if len(layout.values) > 1:
        raise BardError(
            f"{table.name} has one row per sample and probe, but several columns of numbers: "
            f"{listing(table.labels[j] for j in layout.values)}. Name the log ratio with --value-columns."
        )


def _name(table: Table, roles: Roles, has_named_signal: bool) -> str:
    names = {words.plain(name) for name in table.header}
    if "snpname" in names and "logrratio" in names:
        return "Illumina Final Report"
    if roles.sample is not None:
        return "Long table"
    if names & {"log2copyratio", "linearcopyratio"}:
        return "GATK copy ratios"
    if {"chromosome", "start", "end", "log2"} <= names and names & {"gene", "depth", "weight"}:
        return CNVKIT
    if has_named_signal:
        if names & {"probeset", "probesetname", "probesetid", "cnstate"}:
            return AFFYMETRIX
        return "Signal table (GenomeStudio, PennCNV)" if any("logrratio" in name for name in names) else "Signal table"
    if "idref" in names:
        return "GEO series matrix"
    if {"snp", "chromosome", "physicalposition"} <= names:
        return "IGV copy number table"
    return WIDE if roles.taken() or table.has_header else "Bare matrix"
