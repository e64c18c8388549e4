"""Read counts and mean depths: telling them from ratios, and keeping them as they are."""

from __future__ import annotations

import re

import numpy as np

from bard_engine.errors import BardError
from bard_engine.io.layouts.part import Part, sampled_rows
from bard_engine.io.layouts.scale import HIGHEST_COPY_NUMBER, LOWEST_RATIO
from bard_engine.io.tables.context import Context
from bard_engine.io.tables.matrices import blocks, extremes
from bard_engine.settings import FLAG

_FEWEST_BINS = 20
# At 1x or 2x, only the name that the counting program gave a file tells its depths from ratios.
_DEPTH_FILE = re.compile(r"\.regions\.bed|mosdepth|multicov", re.I)


def depth_parts(parts: list[Part], context: Context) -> list[Part]:
    """The files that hold depths. If one plainly does, so do all the others that could."""
    if context.options.scale != "auto":
        return parts if context.options.scale == "depth" else []
    possible = [part for part in parts if part.scale in ("auto", "depth") and not (sampled_rows(part.values) < 0).any()]
    binned = [part for part in possible if "end" in part.probes and len(part.values) >= _FEWEST_BINS]
    if any(map(_is_named_as_depth, possible)):
        return possible
    levels = np.array([level for part in binned for level in _levels(part)])
    if not levels.size:
        return []
    # Ratios and copy numbers centre on 1 and 2, whereas each library has a depth of its own.
    is_normalised = np.minimum(np.abs(levels - 1), np.abs(levels / 2 - 1)) < 0.15
    is_uneven = levels.max() > 2 * levels.min() and is_normalised.mean() < 0.5
    return possible if is_uneven or not LOWEST_RATIO <= np.median(levels) <= HIGHEST_COPY_NUMBER else []


def _is_named_as_depth(part: Part) -> bool:
    return part.scale == "depth" or bool(_DEPTH_FILE.search(part.name))


def _levels(part: Part) -> list[float]:
    """Each sample's median over the bins that it covers."""
    return [float(np.median(column[column > 0])) for column in sampled_rows(part.values).T if (column > 0).any()]


def keep_depths(part: Part, context: Context) -> None:
    values = part.values
    if (lowest := extremes(values)[0]) < 0:
        raise BardError(
            f"{part.name} has negative values, such as {lowest:g}, so it does not hold read depths. "
            f"Write NA for a missing value, or set another {FLAG.scale}."
        )
    for block in blocks(values, changes=True):
        block[np.isinf(block)] = np.nan
    if context.options.scale == "auto":
        tell = context.report.note if _is_named_as_depth(part) else context.report.warn
        tell(f"The values were taken for read counts or depths. If they are not, set {FLAG.scale}.")
    part.scale, part.baf = "depth", None
