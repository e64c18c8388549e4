"""The bins of COBALT and BIC-seq, whose columns of counts and ratios would pass for further samples."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from bard_engine.io.formats.part import Layout, Part, record_columns
from bard_engine.io.formats.roles import find_roles, starts_at_zero
from bard_engine.io.formats.wide import collect, read_wide
from bard_engine.io.text.context import NoSignal
from bard_engine.io.text.headings import plain
from bard_engine.io.text.matrices import blocks, taken
from bard_engine.io.text.table import Chunk, Table

_COBALT_RATIOS = ("tumorgcratio", "referencegcratio")
_COBALT_SUFFIX = re.compile(r"\.cobalt(\.ratio)?$", re.I)
_CHROMOSOME_IN_NAME = re.compile(r"(?:^|[\W_]+)(chr(?:[0-9]+|[XYZW]|MT?))(?![a-z0-9])", re.I)


def _columns(table: Table, *names: str) -> list[int]:
    """For each of these headings that the table has, its column."""
    headings = [plain(heading) for heading in table.header[:20]]
    return [headings.index(name) for name in names if name in headings]


def read_cobalt(table: Table, stem: str) -> Part:
    """The reference's diploid ratio is left out: it is the same sample again, with its long changes flattened."""
    sample = _COBALT_SUFFIX.sub("", stem)
    columns = _columns(table, *_COBALT_RATIOS)
    layout = Layout("COBALT ratios", find_roles(table), columns, [sample, f"{sample}_reference"], "linear")
    part = read_wide(table, layout)
    is_measured = []
    for block in blocks(part.values, changes=True):
        # A masked window is -1, and so is every window of a sample that the run did not have.
        block[block < 0] = np.nan
        is_measured.append((block > 0).any(axis=0))
    kept = np.flatnonzero(np.concatenate(is_measured))
    if not kept.size:
        raise NoSignal(f"{table.name} has only masked windows. Check the run of COBALT that wrote it.")
    record_columns(table, replace(layout, values=[columns[k] for k in kept]))
    samples = layout.samples if len(kept) > 1 else [sample]
    return replace(part, values=taken(part.values, kept, axis=1), samples=samples)


def _counts(table: Table) -> list[int]:
    return _columns(table, "obs", "observed")[:1] + _columns(table, "expected", "exp")[:1]


def is_bic_seq(table: Table) -> bool:
    """Its segments have these columns too, and a count of their bins."""
    return len(_counts(table)) == len(_columns(table, "start", "end")) == 2 and not _columns(table, "binnum")


def read_bic_seq(table: Table, stem: str) -> Part:
    """The signal is the observed count over the expected. Each file is one chromosome, which only its name gives."""
    roles = find_roles(table)
    named = _CHROMOSOME_IN_NAME.search(stem) if roles.chrom is None else None
    sample = stem.replace(named[0], "", 1).strip("._-") if named else stem
    counts = Layout("BIC-seq bins", roles, _counts(table), [sample or stem], "linear", starts_at_zero(table, roles))
    ratios = map(_observed_over_expected, table.probe_chunks(counts.selection()))
    part = collect(table, replace(counts, values=counts.values[:1]), ratios)
    record_columns(table, counts)
    table.context.report.note("The signal is the observed count of each bin, divided by the expected.")
    if named:
        part.probes.insert(0, "chrom", named[1])
        table.context.report.note("The chromosomes were taken from the files' names.")
    return part


def _observed_over_expected(chunk: Chunk) -> Chunk:
    expected = chunk.values[:, 1:]
    return replace(
        chunk, values=chunk.values[:, :1] / np.where(np.isfinite(expected) & (expected > 0), expected, np.nan)
    )
