"""Tables in which every probe repeats, because several samples lie one below the other."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bard_engine.errors import BardError
from bard_engine.io.layouts.part import Part, text_series
from bard_engine.io.layouts.recognition import Layout
from bard_engine.io.layouts.roles import whole_numbers
from bard_engine.io.tables.table import Selection, Table
from bard_engine.io.tables.vocabulary import is_annotation, is_companion, plain
from bard_engine.settings import FLAG

_FEWEST_PROBES = 3
# These tell apart the copies of a spot on one array.
_SPOT = {"block", "row", "col", "column", "grid", "subgrid", "metarow", "metacolumn", "spot", "replicate"}
_DECLARED = re.compile(r'"?Num\W?Samples\W+([0-9]{1,9})\b', re.I)


def hidden_sample_column(table: Table, layout: Layout, part: Part) -> int | None:
    """None unless every probe repeats; then the column that tells the repeats apart, or else a refusal."""
    keys = part.probes[[name for name in ("probe", "chrom", "pos", "end") if name in part.probes]]
    if not {"probe", "pos"} & set(keys):
        return None
    # A look at two probes spares nearly every table the full count.
    telling = keys["pos" if "pos" in keys else "probe"]
    if all((telling == telling.iloc[k]).sum() == 1 for k in (len(keys) // 3, 2 * len(keys) // 3)):
        return None
    probe = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    counts = np.bincount(probe)
    repeats = int(np.bincount(counts).argmax())
    if len(counts) < _FEWEST_PROBES or np.mean(counts > 1) < 0.8:
        return None
    for j in _candidates(table, layout):
        codes, ids = pd.factorize(text_series(chunk.text[j] for chunk in table.chunks(Selection([j]))))
        if len(ids) <= 2 * counts.max() and pd.Index(probe * len(ids) + codes).duplicated().mean() < 0.01:
            return j
    if np.mean(counts == repeats) < 0.5 and "pos" not in keys:
        return None
    raise BardError(
        f"{table.name} lists each probe {repeats} times, as if it held {repeats} samples, but no column tells them "
        f"apart. Name that column with {FLAG.sample_column}, or give each sample a file. "
        "If these are repeated spots of one array, average them first."
    )


def _candidates(table: Table, layout: Layout) -> list[int]:
    """Words first, then whole numbers."""
    free = [j for j in range(min(table.width, 60)) if j not in layout.roles.taken() and table.present(j)]
    free = [j for j in free if not is_companion(table.header[j]) and plain(table.header[j]) not in _SPOT]
    free = [j for j in free if not is_annotation(table.header[j]) or "sample" in plain(table.header[j])]
    return [j for j in free if not table.is_numeric(j)] + [j for j in free if whole_numbers(table, j)]


def check_declared_samples(table: Table, part: Part, has_ids: bool) -> None:
    """A report that is one of several files counts the samples of them all, and does not always say so."""
    declared = next((int(match[1]) for line in table.preamble if (match := _DECLARED.match(line))), None)
    is_one_of_several = any(re.match(r'"?File\W+[0-9]+ of ', line) for line in table.preamble)
    if declared not in (None, len(part.samples)) and not is_one_of_several:
        tell = table.context.report.note if len(part.samples) == 1 and not has_ids else table.context.report.warn
        tell(
            f"The header of {table.name} says Num Samples {declared}, but {len(part.samples):,} were found. "
            f"Check that the file is whole, and the column of sample ids ({FLAG.sample_column})."
        )
