"""Recognise a table's layout: which columns hold the signal, for which samples, on what scale."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from bard_engine.data.import_report import listing
from bard_engine.errors import BardError
from bard_engine.io.layouts.coverage import find_coverage, gene_column, is_conifer, without_summaries
from bard_engine.io.layouts.loci import holds_loci
from bard_engine.io.layouts.measures import measured_columns, paired_baf, sample_in
from bard_engine.io.layouts.roles import (
    ROLE_WORDS,
    Roles,
    find_roles,
    guess_headed_places,
    guess_places,
    is_plink_map,
    starts_at_zero,
)
from bard_engine.io.layouts.segments import has_segment_columns, segments_refusal
from bard_engine.io.layouts.signal_columns import find_unnamed_probes, is_agilent, leading_columns
from bard_engine.io.tables import vocabulary as words
from bard_engine.io.tables.context import NoSignal
from bard_engine.io.tables.table import Selection, Table
from bard_engine.settings import FLAG

WIDE, AFFYMETRIX = "Wide table", "Affymetrix text export"


@dataclass
class Layout:
    """`scale` is as in `Part`. `baf` gives the column of B-allele frequencies for a place in `values`.

    `about` has the columns, if any, that give a probe's "locus" as one word or mark it as a "control".
    """

    name: str
    roles: Roles
    values: list[int]
    samples: list[str] = field(default_factory=list)
    scale: str = "auto"
    zero_based: bool = False
    baf: dict[int, int] = field(default_factory=dict)
    about: dict[str, int] = field(default_factory=dict)

    def selection(self) -> Selection:
        return Selection(
            [*self.roles.text(), *self.about.values()], self.roles.positions(), [*self.values, *self.baf.values()]
        )


def recognise(table: Table, stem: str) -> Layout:
    """`stem`, the file's name, stands in for a missing sample id."""
    chosen = chosen_columns(table)
    roles = find_roles(table, reserved=frozenset(chosen), optional=("chrom", "pos", "end") * table.context.has_map)
    if not table.has_header:
        # CoNIFER's row numbers and reads would pass for chromosomes and positions.
        places = [] if is_conifer(table) else leading_columns(table)
        guess_places(table, roles, [j for j in places if j not in chosen])
    elif not table.context.has_map and not table.context.as_given:
        guess_headed_places(
            table, roles, [j for j in range(min(table.width, 20)) if j not in (*chosen, *roles.taken())]
        )
    if not chosen:
        _refuse_other_tables(table, roles)
    context = table.context
    may_be_depth = not (chosen or context.wants_baf or context.as_given) and context.options.scale in ("auto", "depth")
    taken = roles.taken()
    free = [j for j in range(table.width) if j not in taken]
    find_unnamed_probes(table, roles, [j for j in free if j not in chosen])
    about = {"locus": locus_column(table, roles), "control": next(iter(table.matching("ControlType")), None)}
    free = [j for j in free if j not in (roles.probe, *about.values())]
    coverage = find_coverage(table, roles, free, stem) if may_be_depth else None
    if coverage:
        roles.probe = gene_column(table) if roles.probe is None else roles.probe
        layout = Layout(coverage.layout, roles, coverage.columns, coverage.samples, "depth")
    else:
        free = without_summaries(table, roles, free) if may_be_depth else free
        values, scale = measured_columns(table, roles, free, chosen)
        layout = Layout(_name(table, roles, scale), roles, values, _sample_ids(table, values, stem), scale)
    layout.about = {name: j for name, j in about.items() if j is not None and roles.sample is None}
    if layout.scale not in ("baf", "depth"):
        layout.baf = paired_baf(table, layout.values, free)
    if roles.sample is not None:
        _check_long_form(table, layout)
    if roles.end is not None and roles.pos is not None:
        is_bed = layout.name.startswith("CNVkit") or bool(coverage and coverage.is_bed)
        layout.zero_based = is_bed or (not layout.name.startswith("GATK") and starts_at_zero(table, roles))
        table.context.report.note(f"Bin starts were read as {0 if layout.zero_based else 1}-based.")
    return layout


def chosen_columns(table: Table) -> list[int]:
    chosen: list[int] = []
    for name in table.context.options.value_columns:
        if not (found := table.matching(name)):
            raise table.no_such_column(name, FLAG.value_columns)
        chosen += found
    return list(dict.fromkeys(chosen))


def record_columns(table: Table, layout: Layout) -> None:
    roles = {j: ROLE_WORDS[role] for j, role in layout.roles.taken().items()} | dict.fromkeys(layout.values, "signal")
    roles |= dict.fromkeys(layout.values if layout.scale == "baf" else layout.baf.values(), "BAF")
    roles |= {j: name for name, j in layout.about.items()}
    seen: set[str] = set()
    for j, label in enumerate(table.labels):
        key = f"{label} (column {j + 1})" if label in seen else label
        if table.context.report.columns.get(key) != "signal":
            table.context.report.columns[key] = roles.get(j, "ignored")
        seen.add(label)


def _refuse_other_tables(table: Table, roles: Roles) -> None:
    if is_plink_map(table):
        raise NoSignal(f"{table.name} is a PLINK map, which has no log ratios. Give it as {FLAG.probe_map}.")
    if has_segment_columns(table, roles):
        raise segments_refusal(table.name)
    if {"log2", "spread"} <= set(table.header):
        raise NoSignal(f"{table.name} is a CNVkit reference, not a sample. Give the .cnr files.")


def locus_column(table: Table, roles: Roles) -> int | None:
    """Where no column gives the chromosome: one of places such as chr1:1001-2000, other than the probes' names."""
    if roles.chrom is not None:
        return None
    columns = [j for j in range(min(table.width, 60)) if j not in roles.taken() and holds_loci(table.present(j))]
    return next((j for j in columns if 2 * len(set(table.present(j))) > min(len(table.present(j)), 8)), None)


def _sample_ids(table: Table, values: list[int], stem: str) -> list[str]:
    if not table.has_header:
        return [stem] if len(values) == 1 else [f"S{k + 1}" for k in range(len(values))]
    samples = [sample_in(table, j) for j in values]
    if len({table.header[j] for j in values}) > 1:
        return [sample or table.labels[j] for sample, j in zip(samples, values, strict=True)]
    return [sample or sample_of_file(table, stem) for sample in samples]


def sample_of_file(table: Table, stem: str) -> str:
    """That of the read group above the table, else the file's name."""
    read_group = re.search(r'@RG\b.*\bSM:([^\t\n"]*[^\t\n",; ])', "\n".join(table.preamble), re.M)
    return read_group[1] if read_group else stem


def _check_long_form(table: Table, layout: Layout) -> None:
    roles = layout.roles
    assert roles.sample is not None
    if roles.probe is None and (roles.chrom is None or roles.pos is None):
        raise NoSignal(
            f"{table.name} has a column of samples, {table.labels[roles.sample]!r}, but none of probes. If each row is "
            f"a sample, use {FLAG.transpose}; otherwise name the column of probes with {FLAG.probe_column}."
        )
    if len(layout.values) > 1:
        raise BardError(
            f"{table.name} has one row per sample and probe, but several columns of numbers: "
            f"{listing(table.labels[j] for j in layout.values)}. Name the log ratio with {FLAG.value_columns}."
        )


def _name(table: Table, roles: Roles, scale: str) -> str:
    names = {words.plain(name) for name in table.header}
    if is_agilent(table):
        return "Agilent Feature Extraction"
    if "snpname" in names and "logrratio" in names:
        return "Illumina Final Report"
    if roles.sample is not None:
        return "Long table"
    if names & {"log2copyratio", "linearcopyratio"}:
        return "GATK copy ratios"
    if {"chromosome", "start", "end", "log2"} <= names and names & {"gene", "depth", "weight"}:
        return "CNVkit coverage" if scale == "depth" else "CNVkit bins"
    if {"contig", "start", "end", "count"} <= names:
        return "GATK read counts"
    if any(map(words.signal_of, table.header)):
        if names & {"probeset", "probesetname", "probesetid", "cnstate"}:
            return AFFYMETRIX
        return "Signal table (GenomeStudio, PennCNV)" if any("logrratio" in name for name in names) else "Signal table"
    if "idref" in names:
        return "GEO series matrix"
    if {"snp", "chromosome", "physicalposition"} <= names:
        return "IGV copy number table"
    return WIDE if roles.taken() or table.has_header else "Bare matrix"
