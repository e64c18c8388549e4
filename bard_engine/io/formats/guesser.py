"""The guesser: which columns of a table hold the signal, for which samples, and on what scale."""

from __future__ import annotations

from bard_engine.data.import_report import listing
from bard_engine.errors import BardError
from bard_engine.io.formats.coverage import depth_columns, gene_column, is_bedcov, without_summaries
from bard_engine.io.formats.measures import measured_columns, paired_baf, sample_in
from bard_engine.io.formats.part import Format, Layout, chosen_columns, sample_of_file
from bard_engine.io.formats.roles import (
    Roles,
    find_roles,
    guess_headed_places,
    guess_places,
    locus_column,
    starts_at_zero,
)
from bard_engine.io.formats.segments import has_segment_columns, segments_refusal
from bard_engine.io.formats.signal_columns import find_unnamed_probes, leading_columns
from bard_engine.io.text.context import NoSignal
from bard_engine.io.text.headings import signal_of
from bard_engine.io.text.table import Table
from bard_engine.settings import FLAG


def guess_layout(table: Table, stem: str, known: Format) -> Layout:
    """The user's choices come first, then what is `known` of the format. `stem` stands in for a missing sample id."""
    context = table.context
    chosen = chosen_columns(table)
    roles = _guess_roles(table, chosen, known)
    if not chosen and has_segment_columns(table, roles):
        raise segments_refusal(table.name)
    free = [j for j in range(table.width) if j not in roles.taken()]
    find_unnamed_probes(table, roles, [j for j in free if j not in chosen])
    about = {"locus": locus_column(table, roles), "control": next(iter(table.matching("ControlType")), None)}
    free = [j for j in free if j not in (roles.probe, *about.values())]

    zero_based = known.zero_based
    may_be_depth = not (chosen or context.wants_baf or context.as_given) and context.options.scale in ("auto", "depth")
    if known.signal is not None and not chosen and (may_be_depth or known.scale != "depth"):
        layout = Layout(known.name, roles, *known.signal(table, stem), known.scale)
    elif may_be_depth and (depths := depth_columns(table, roles, free, stem)):
        layout = Layout("Coverage table", roles, *depths, "depth")
        zero_based = is_bedcov(table, depths.values) or zero_based
    else:
        free = without_summaries(table, roles, free) if may_be_depth else free
        values, scale = measured_columns(table, roles, free, chosen, known)
        layout = Layout(known.name or _plain_name(table, roles), roles, values, _sample_ids(table, values, stem), scale)
    if layout.scale == "depth" and roles.probe is None and (known.signal or layout.name == "Coverage table"):
        roles.probe = gene_column(table)

    layout.about = {name: j for name, j in about.items() if j is not None and roles.sample is None}
    if layout.scale not in ("baf", "depth"):
        layout.baf = paired_baf(table, layout.values, free)
    if roles.sample is not None:
        _check_long_form(table, layout)
    if roles.end is not None and roles.pos is not None:
        layout.zero_based = starts_at_zero(table, roles) if zero_based is None else zero_based
        context.report.note(f"Bin starts were read as {0 if layout.zero_based else 1}-based.")
    return layout


def _guess_roles(table: Table, chosen: list[int], known: Format) -> Roles:
    """By the headings, and else by what the columns hold."""
    context = table.context
    roles = find_roles(table, reserved=frozenset(chosen), optional=("chrom", "pos", "end") * context.has_map)
    if not known.has_places:
        return roles
    if not table.has_header:
        guess_places(table, roles, [j for j in leading_columns(table) if j not in chosen])
    elif not context.has_map and not context.as_given:
        guess_headed_places(
            table, roles, [j for j in range(min(table.width, 20)) if j not in (*chosen, *roles.taken())]
        )
    return roles


def _plain_name(table: Table, roles: Roles) -> str:
    if roles.sample is not None:
        return "Long table"
    if any(map(signal_of, table.header)):
        return "Signal table"
    return "Wide table" if roles.taken() or table.has_header else "Bare matrix"


def _sample_ids(table: Table, values: list[int], stem: str) -> list[str]:
    if not table.has_header:
        return [stem] if len(values) == 1 else [f"S{k + 1}" for k in range(len(values))]
    samples = [sample_in(table, j) for j in values]
    if len({table.header[j] for j in values}) > 1:
        return [sample or table.labels[j] for sample, j in zip(samples, values, strict=True)]
    return [sample or sample_of_file(table, stem) for sample in samples]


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
