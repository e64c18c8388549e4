"""Regions and per-sample calls as tables in genomic coordinates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.intervals import overlapping_pairs
from bard_engine.data.spans import Spans
from bard_engine.model.scale import NO_COPIES_LRR
from bard_engine.preprocess.prepare import Prepared
from bard_engine.preprocess.quality import add_flag, is_high_outlier
from bard_engine.preprocess.sex import on_sex_chromosome

_MOST_COPIES = 100
_TEXT = pd.api.types.pandas_dtype("str")


def copy_number(mean_lrr: np.ndarray, is_gain: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The nearest whole number on the side of the call. Arrays compress ratios, so high gains read low."""
    gain = np.maximum(normal + 1, np.rint(normal * np.exp2(mean_lrr.clip(max=10)))).clip(max=_MOST_COPIES)
    return np.where(is_gain, gain, np.where(mean_lrr < NO_COPIES_LRR, 0, normal - 1)).astype(np.int64)


def call_table(data: Prepared, spans: Spans) -> pd.DataFrame:
    """`spans` come sorted by sample and first probe; the table is in genomic order."""
    probes = data.cohort.probes
    pos, end = probes["pos"].to_numpy(), probes["end"].to_numpy()
    starts, ends = _apart(data, spans, pos[spans.first], end[spans.last])
    order = np.lexsort((spans.sample, spans.last, spans.first))
    order = order[starts[order] <= ends[order]]
    spans, starts, ends = spans.take(order), starts[order], ends[order]
    haploid = on_sex_chromosome(data.cohort)[spans.first] & (data.sexes[data.columns] == "male")[spans.sample]
    return pd.DataFrame(
        {
            "sample": pd.array(data.cohort.samples, dtype=_TEXT).take(spans.sample),
            "chrom": _chromosomes(data.cohort, spans.first),
            "start": starts,
            "end": ends,
            "type": pd.array(["loss", "gain"], dtype=_TEXT).take(spans.is_gain.astype(np.intp)),
            "n_probes": spans.n_probes,
            "mean_lrr": spans.mean_lrr,
            "copy_number": copy_number(spans.mean_lrr, spans.is_gain, 2 - haploid),
            "probability": spans.probability,
            "start_low": np.minimum(pos[spans.limits[:, 0]], starts),
            "start_high": np.maximum(pos[spans.limits[:, 1]], starts),
            "end_low": np.minimum(end[spans.limits[:, 2]], ends),
            "end_high": np.maximum(end[spans.limits[:, 3]], ends),
            "first_probe": probes["probe"].array.take(spans.first),
            "last_probe": probes["probe"].array.take(spans.last),
            "sample_index": spans.sample,
            "first_index": spans.first,
            "last_index": spans.last,
            "cell_fraction": 1.0,
            **dict.fromkeys(("inheritance", "locus", "sample_flag"), pd.array([""] * len(starts), dtype=_TEXT)),
        },
        copy=False,
    )


def _chromosomes(cohort: Cohort, rows: np.ndarray) -> pd.api.extensions.ExtensionArray:
    return pd.array(list(cohort.chromosomes), dtype=_TEXT).take(cohort.chromosome_numbers(rows))


def _apart(data: Prepared, spans: Spans, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Probes can share a position and bins can overlap; a call then starts after the one before it ends."""
    chrom = data.cohort.chromosome_numbers(spans.first)
    follows = np.append(False, (np.diff(spans.sample) == 0) & (np.diff(chrom) == 0))[: len(starts)]
    if (follows & (starts <= np.roll(ends, 1))).any():
        reached = 0
        for i in range(len(starts)):
            starts[i] = max(starts[i], reached + 1) if follows[i] else starts[i]
            reached = max(reached, ends[i]) if follows[i] else ends[i]
    return starts, ends


def region_table(
    data: Prepared, first: np.ndarray, last: np.ndarray, probability: np.ndarray, spans: Spans
) -> pd.DataFrame:
    """Disjoint regions in genomic order, each with the number of samples that have a loss or gain call in it."""
    call, region = overlapping_pairs(spans.first, spans.last, first, last)
    samples = len(data.columns)
    distinct = np.unique((2 * region + spans.is_gain[call]) * samples + spans.sample[call]) // samples
    counts = np.bincount(distinct, minlength=2 * len(first)).reshape(-1, 2)
    probes = data.cohort.probes
    return pd.DataFrame(
        {
            "chrom": _chromosomes(data.cohort, first),
            "start": probes["pos"].to_numpy()[first],
            "end": probes["end"].to_numpy()[last],
            "n_probes": last - first + 1,
            "probability": probability,
            "n_loss": counts[:, 0],
            "n_gain": counts[:, 1],
            "first_index": first,
            "last_index": last,
        },
        copy=False,
    )


def quality_table(data: Prepared, calls: pd.DataFrame) -> pd.DataFrame:
    """The analysed samples' quality, with the noise that the model used and their number of calls."""
    table = data.source_quality.iloc[data.columns].reset_index(drop=True)
    counts = np.bincount(calls["sample_index"], minlength=len(table))
    many = is_high_outlier(counts.astype(np.float64), 5 + 2 * float(np.median(counts)))
    flags = add_flag(table.pop("flag"), many, "many calls")
    return table.assign(sigma=data.sigma, n_calls=counts, flag=flags)
