"""Who shares a call: the samples whose calls of the same type cover much of it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.data.intervals import STRIDE, overlap_counts, overlapping_pairs

# The usual criterion for calling a CNV common, as in PLINK's --cnv-overlap 0.5.
COVERED_SHARE = 0.5
# A common CNV has the square of its carriers as overlapping pairs. This many take about 100 MB.
_PAIRS_AT_ONCE = 1_000_000


def covering_samples(asked: pd.DataFrame, calls: pd.DataFrame) -> np.ndarray:
    """For each asked call, how many samples have `calls` of its type that together cover half of its bases."""
    both = pd.concat([asked[["chrom", "type"]], calls[["chrom", "type"]]])
    offset = both.groupby(["chrom", "type"], observed=True).ngroup().to_numpy(np.int64)[:, None] * STRIDE
    asked_ends = offset[: len(asked)] + asked[["start", "end"]].to_numpy(np.int64)
    call_ends = offset[len(asked) :] + calls[["start", "end"]].to_numpy(np.int64)
    sample = calls["sample_index"].to_numpy(np.int64)
    distinct, row_of_asked = np.unique(asked_ends, axis=0, return_inverse=True)
    batch = np.cumsum(overlap_counts(*distinct.T, *call_ends.T)) // _PAIRS_AT_ONCE
    batches = np.split(distinct, np.flatnonzero(np.diff(batch)) + 1)
    return np.concatenate([_count(ends, call_ends, sample) for ends in batches])[row_of_asked.ravel()]


def _count(asked: np.ndarray, calls: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """`asked` and `calls` are intervals x 2: the first and the last base."""
    row, call = overlapping_pairs(asked[:, 0], asked[:, 1], calls[:, 0], calls[:, 1])
    shared = np.minimum(asked[row, 1], calls[call, 1]) - np.maximum(asked[row, 0], calls[call, 0]) + 1
    n_samples = sample.max(initial=0) + 1
    pairs, pair_of_overlap = np.unique(row * n_samples + sample[call], return_inverse=True)
    row_of_pair = pairs // n_samples
    lengths = asked[:, 1] - asked[:, 0] + 1
    covers = np.bincount(pair_of_overlap, shared) >= COVERED_SHARE * lengths[row_of_pair]
    return np.bincount(row_of_pair[covers], minlength=len(asked))
