"""Places written as one word, such as `chr1:1001-2000`, in probe names or in a column of their own."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bard_engine.data.import_report import ImportReport
from bard_engine.io.tables.cells import NO_POSITION

_NUMBER = "[0-9]{1,3}(?:,[0-9]{3}){1,4}|[0-9]{1,15}"
# Without a colon, only a chr prefix or a whole range tells a place from an id such as 12_3456.
_PATTERNS = (
    rf"^(?:.*[|\s])?(?P<chrom>[\w.]+): ?(?P<pos>{_NUMBER})(?:(?:-|\.\.|_|:)(?P<end>{_NUMBER}))?(?:[^0-9A-Za-z.].*)?$",
    r"(?i)^(?P<chrom>chr[0-9]+|chr[XYZWM]T?)(?:[-_.]|FS)(?P<pos>[0-9]{1,15})(?:[-_.](?P<end>[0-9]{1,15}))?(?:[-_].*)?$",
    r"^(?P<chrom>[\w.]+)[-_](?P<pos>[0-9]{1,15})[-_](?P<end>[0-9]{3,15})$",
    # As R respells 1:1001-2000.
    r"^X(?P<chrom>[0-9]{1,2})\.(?P<pos>[0-9]{1,15})\.(?P<end>[0-9]{3,15})$",
)
_LEAST_SHARE = 0.8


def parse_locus(text: str) -> tuple[str, str, str] | None:
    """The chromosome, start and end as typed; the end of a single position is its start."""
    match = next(filter(None, (re.match(pattern, text[:200]) for pattern in _PATTERNS)), None)
    return match and (match["chrom"], match["pos"], match["end"] or match["pos"])


def holds_loci(cells: list[str]) -> bool:
    cells = cells[:: max(1, len(cells) // 50)]
    return 2 * sum(parse_locus(cell) is not None for cell in cells) > len(cells)


def with_places(probes: pd.DataFrame, words: pd.Series, report: ImportReport) -> pd.DataFrame:
    """The probes with the places in `words`, if nearly all of those are places."""
    if not holds_loci(words.iloc[:: max(1, len(words) // 200)].tolist()):
        return probes
    found = max((pc.extract_regex(pa.array(words), p) for p in _PATTERNS), key=lambda each: -each.null_count)
    if found.null_count > (1 - _LEAST_SHARE) * len(found):
        return probes

    def numbers(name: str) -> np.ndarray:
        digits = pc.replace_substring(pc.struct_field(found, name), ",", "")
        return np.asarray(pc.if_else(pc.equal(digits, ""), None, digits).cast(pa.int64()).fill_null(NO_POSITION))

    pos, end = numbers("pos"), numbers("end")
    # Numbers that only count up, as in chr1_1, chr1_2, are no positions.
    if len(pos) > 1 and np.median(np.abs(np.diff(pos))) <= 1 and (len(pos) > 2 or (end < 0).all()):
        return probes
    if ":" not in words.iloc[int(np.argmax(pos >= 0))] and np.mean((end >= 0) & (end < pos)) > 0.01:
        return probes
    chrom = pc.replace_substring_regex(pc.struct_field(found, "chrom").fill_null(""), "(?i)^(chr)0+([1-9])", r"\1\2")
    places = {"chrom": pd.Series(chrom, probes.index, "str"), "pos": pos}
    if (is_range := end >= 0).any():
        pos, end = np.where(is_range, np.minimum(pos, end), pos), np.where(is_range, np.maximum(pos, end), end)
        zero_based = (pos[is_range] == 0).any() or 2 * np.sum((pos[1:] == end[:-1]) & is_range[1:]) >= len(pos)
        places |= {"pos": pos + (zero_based & is_range), "end": end}
    report.note(f"Positions were read from names such as {words.iloc[int(np.argmax(pos >= 0))][:60]}.")
    return probes.assign(**places)
