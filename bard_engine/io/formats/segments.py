"""Another program's calls and segments, which must not pass for probes."""

from __future__ import annotations

import re

import numpy as np

from bard_engine.io.formats.part import Part
from bard_engine.io.formats.roles import Roles, holds_loci
from bard_engine.io.text.context import NoSignal
from bard_engine.io.text.headings import CALL_TYPES, plain
from bard_engine.io.text.table import Table

_SEGMENT_MEAN = {"segmean", "segmentmean", "meanlog2copyratio", "meanlrr"}
_PROBE_COUNT = re.compile(
    r"(n|num|no|nr|number)(of)?(probes?|snps?|mark(er)?s?|bins|targets|exons|points.*)|probes|sites"
)
_FEWEST_ROWS = 4
_LONGEST_BIN = 2_000_000


def segments_refusal(name: str) -> NoSignal:
    return NoSignal(
        f"{name} holds segments that another program has called, not probes. "
        "Give the log ratios of the probes or bins (for CNVkit, the .cnr file)."
    )


def has_segment_columns(table: Table, roles: Roles) -> bool:
    """A segment's mean, its number of probes, or a loss or gain on every row."""
    names = {plain(name) for name in table.header[:100]}
    if names & _SEGMENT_MEAN or any(cell.startswith("numsnp=") for cell in table.head[0][:3]):
        return True
    columns = [table.present(j) for j in range(min(table.width, 20))]
    typed = any(len(cells) == len(table.head) and all(plain(cell) in CALL_TYPES for cell in cells) for cells in columns)
    if roles.pos is None or roles.end is None:
        return typed and any(map(holds_loci, columns))
    widths = table.numbers(roles.end) - table.numbers(roles.pos)
    widths = widths[~np.isnan(widths)]
    # Bins may count their probes too, but there are many of them, and of much the same width.
    are_bins = len(widths) >= 50 and np.quantile(widths, 0.8) < 3 * np.quantile(widths, 0.2)
    is_counted = any(map(_PROBE_COUNT.fullmatch, names)) and (not are_bins or "probes" in names)
    return is_counted or (typed and len(widths) < 2 * len(set(widths)))


def has_segment_shape(part: Part) -> bool:
    """Stretches of very uneven length, which are either far longer than bins or all far from normal."""
    if not {"pos", "end"} <= set(part.probes) or len(part.probes) < _FEWEST_ROWS:
        return False
    step = max(1, len(part.probes) // 5000)
    short, long = np.quantile(part.probes["end"][::step] - part.probes["pos"][::step] + 1, [0.2, 0.8])
    if long < 2 * short or short < 500:
        return False
    values = part.values[::step]
    values = values[np.isfinite(values)]
    if long > _LONGEST_BIN or not values.size:
        return bool(values.size)
    is_copies = np.isin(values, range(10)).all()
    change = values - 2 if is_copies else values
    # A tumour's bins may all be far from normal too, but they stay on one side for long.
    is_scattered = len(values) < 50 or np.mean(np.diff(np.sign(change)) != 0) > 0.15
    return bool((change < 0).any() and np.mean(np.abs(change) < 0.15) < 0.03 and is_scattered)
