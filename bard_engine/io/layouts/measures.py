"""What a table measures: log ratios, depths or B-allele frequencies, and which columns belong to one sample."""

from __future__ import annotations

import numpy as np

from bard_engine.io.layouts.roles import Roles
from bard_engine.io.layouts.signal_columns import named_signal, numeric_columns
from bard_engine.io.tables import vocabulary as words
from bard_engine.io.tables.context import NoSignal
from bard_engine.io.tables.table import Table


def measured_columns(table: Table, roles: Roles, free: list[int], chosen: list[int]) -> tuple[list[int], str]:
    """The columns that become samples, and the scale that their headings state."""
    alleles = _baf_columns(table, free)
    if table.context.wants_baf:
        return alleles or numeric_columns(table, roles, free), "baf"
    if not chosen and (depth := _depth_column(table, free)):
        return depth, "depth"
    try:
        values = chosen or named_signal(table, free) or numeric_columns(table, roles, free)
    except NoSignal:
        if not alleles:
            raise
        return alleles, "baf"
    scales = {_stated_scale(table.header[j]) for j in values}
    return values, scales.pop() if len(scales) == 1 else "auto"


def _stated_scale(name: str) -> str:
    signal = words.signal_of(name)
    return signal[1] if signal else "depth" if words.is_depth(name) else "auto"


def sample_in(table: Table, column: int) -> str:
    """The sample id in a heading; empty where the heading only says what was measured."""
    name = table.header[column]
    if signal := words.signal_of(name):
        return signal[0]
    if (sample := words.baf_of(name)) is not None:
        return sample
    return "" if words.is_depth(name) and not (table.numbers(column) < 0).any() else table.labels[column]


def paired_baf(table: Table, values: list[int], free: list[int]) -> dict[int, int]:
    """For each place in `values`, the column that is headed as that sample's B-allele frequency."""
    alleles = _baf_columns(table, sorted(set(free) - set(values)))
    if not alleles:
        return {}
    by_sample: dict[str, list[int]] = {}
    for j in alleles:
        by_sample.setdefault(sample_in(table, j), []).append(j)
    pairs = {k: found.pop(0) for k, j in enumerate(values) if (found := by_sample.get(sample_in(table, j)))}
    return {0: by_sample[""][0]} if not pairs and len(values) == 1 and by_sample.get("") else pairs


def _baf_columns(table: Table, free: list[int]) -> list[int]:
    return [j for j in free if words.baf_of(table.header[j]) is not None and table.is_numeric(j)]


def _depth_column(table: Table, free: list[int]) -> list[int]:
    """The one column of depths, unless it only accompanies ratios or the columns of samples."""
    depths = [j for j in free if words.is_depth(table.header[j]) and table.is_numeric(j)]
    if not depths or (table.numbers(depths[0]) < 0).any():
        return []
    others = [j for j in free if j not in depths and table.is_numeric(j) and not words.is_annotation(table.header[j])]
    signals = [j for j in others if words.signal_of(table.header[j])]
    if not others or (signals and table.context.options.scale == "depth"):
        return depths[:1]
    if len(signals) != 1 or "weight" in map(words.plain, table.header):
        return []
    # In a file of coverage, log2 is only the logarithm of the depth.
    depth, log2 = table.numbers(depths[0]), table.numbers(signals[0])
    covered = depth > 0
    return depths[:1] if 2 * np.sum(np.abs(np.log2(depth[covered]) - log2[covered]) < 0.3) >= covered.sum() else []
