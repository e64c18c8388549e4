"""What a table measures: log ratios, depths or B-allele frequencies, and which columns belong to one sample."""

from __future__ import annotations

import re

import numpy as np

from bard_engine.data.import_report import listing
from bard_engine.io.formats.part import Format
from bard_engine.io.formats.roles import Roles
from bard_engine.io.formats.signal_columns import named_signal, numeric_columns, several_signals
from bard_engine.io.text import headings as words
from bard_engine.io.text.context import NoSignal
from bard_engine.io.text.headings import best_of_each_owner, follows, is_generic, is_statistic
from bard_engine.io.text.table import Table
from bard_engine.settings import FLAG

# Beside more columns than this, one called Value or Ratio is a sample like the others.
_MOST_COMPANIONS = 6
_FEWEST_VALUES = 20
_LOG10 = re.compile(r"log[\W_]*(base[\W_]*)?10(?![0-9])", re.I)
_LOG10_VALUE = re.compile(rf"#VALUE *=(?!.*log[\W_]*2).*{_LOG10.pattern}", re.I)


def measured_columns(
    table: Table, roles: Roles, free: list[int], chosen: list[int], known: Format
) -> tuple[list[int], str]:
    """The columns that become samples, and the scale that their headings state."""
    alleles = _baf_columns(table, free)
    if table.context.wants_baf:
        return alleles or numeric_columns(table, roles, free), "baf"
    if not chosen and (depth := lone_depth_column(table, free)):
        return depth, "depth"
    try:
        values = (
            chosen or named_signal(table, free, is_known=known.scale != "auto") or numeric_columns(table, roles, free)
        )
    except NoSignal:
        if not alleles:
            raise
        return alleles, "baf"
    if not chosen and not table.context.as_given and table.has_header and len(values) > 1:
        values = _one_measure_each(table, values)
    if known.scale == "log10" or any(_LOG10_VALUE.match(line) for line in table.preamble):
        return values, "log10"
    if any(_LOG10.search(line[:2000]) for line in table.preamble):
        table.context.report.warn(
            f"The text above the table mentions log10. If the values are, set {FLAG.scale} log10."
        )
    scales = {_stated_scale(table.header[j]) for j in values}
    return values, scales.pop() if len(scales) == 1 else "auto"


def _one_measure_each(table: Table, columns: list[int]) -> list[int]:
    """Where headings show several measures of one sample, such as ratio and z-score, keep its signal."""
    kept = [j for j in columns if not is_statistic(table.header[j]) or _is_like_log_ratios(table, j)] or columns
    best = best_of_each_owner([table.header[j] for j in kept], lambda k: table.numbers(kept[k]))
    groups = [[kept[k] for k in group] for group in best]
    generic = next((group for group in groups if is_generic(table.header[group[0]])), None)
    if generic and len(groups) <= _MOST_COMPANIONS and not any(_is_own_sample(table, g[0], generic[0]) for g in groups):
        if len({table.header[j] for j in generic}) > 1:
            raise several_signals(table, generic)
        groups = [generic]
    kept = sorted(j for group in groups for j in group)
    if others := sorted(set(columns) - set(kept)):
        table.context.report.warn(
            f"The signal was taken from {listing(table.labels[j] for j in kept)}, and not from "
            f"{listing(table.labels[j] for j in others)}. To choose other columns, set {FLAG.value_columns}."
        )
    return kept


def _is_like_log_ratios(table: Table, column: int) -> bool:
    values = table.numbers(column)
    values = values[~np.isnan(values)]
    is_centred = len(values) >= _FEWEST_VALUES and 0.1 < np.mean(values < 0) < 0.9
    return bool(is_centred and np.median(np.abs(values)) < 0.35 and "score" not in table.header[column].lower())


def _is_own_sample(table: Table, column: int, signal: int) -> bool:
    is_alike = column != signal and _is_like_log_ratios(table, column) and _is_like_log_ratios(table, signal)
    return is_alike and not follows(table.numbers(column), table.numbers(signal))


def _stated_scale(name: str) -> str:
    signal = words.signal_of(name)
    return signal[1] if signal else "depth" if words.is_depth(name) else "auto"


def sample_in(table: Table, column: int) -> str:
    """The sample id in a heading; empty where the heading only says what was measured."""
    name = table.header[column]
    if signal := words.signal_of(name):
        return "" if is_generic(signal[0]) else signal[0]
    if (sample := words.baf_of(name)) is not None:
        return sample
    if is_generic(name) and not table.context.as_given:
        return ""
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


def lone_depth_column(table: Table, free: list[int]) -> list[int]:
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
