"""Quality of each sample as it was read, and which samples stand out."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.model.alleles import HETEROZYGOUS_EDGE
from bard_engine.preprocess.cleaning.baselines import BIN, baselines
from bard_engine.preprocess.cleaning.cleaner import FEWEST_TO_POOL
from bard_engine.preprocess.cleaning.learning import learn_alleles
from bard_engine.preprocess.sex.inference import on_chromosomes
from bard_engine.runtime import halves
from bard_engine.runtime.jit import kernel
from bard_engine.summaries import robust
from bard_engine.summaries.columns import group_medians

_OUTLIER_SIGMAS = 4
_FEWEST_TO_COMPARE = 3
_MOST_MISSING = 0.25
_BLOCK_CELLS = 2**22
MIXED_DNA = "mixed DNA"
# Values this far from 0 and 1 fit no genotype of one person. A sound array has about one in a hundred there.
_BETWEEN_BANDS, _MOST_BETWEEN_BANDS = (0.08, 0.33), 0.08


def is_high_outlier(values: np.ndarray, smallest_excess: float) -> np.ndarray:
    """True where a value is far above the cohort's, both against its spread and by `smallest_excess`."""
    excess = values - robust.median(values)
    limit = max(_OUTLIER_SIGMAS * robust.spread(excess), smallest_excess)
    return (excess > limit) & (len(values) >= _FEWEST_TO_COMPARE)


def add_flag(flags: np.ndarray, where: np.ndarray, label: str) -> np.ndarray:
    flags = flags.copy()
    flags[where] = [f"{flag}, {label}" if flag else label for flag in flags[where]]
    return flags


def has_flag(flags: np.ndarray, label: str) -> np.ndarray:
    return np.array([label in flag for flag in flags], bool)


def sample_quality(cohort: Cohort, roles: Mapping[str, str], use_baf: bool) -> pd.DataFrame:
    """One row per sample, on the autosomes: `noise`, `waviness`, `autocorrelation`, `missing` and `flag`.

    With B-allele frequencies, also `baf_spread` and `heterozygosity`.
    """
    rows = np.flatnonzero(~on_chromosomes(cohort, roles))
    rows = rows if len(rows) else np.arange(len(cohort.probes))
    chosen = rows[robust.subsample_rows(len(rows), most=robust.subsample_size(len(cohort.samples)))]
    subsample = cohort.values[chosen]
    if cohort.is_depth and len(cohort.samples) >= _FEWEST_TO_COMPARE:
        # Bins differ in depth far more than samples do.
        subsample = subsample - robust.median(subsample, axis=1)[:, None]
    noise, levels = robust.step_noise(subsample), group_medians(subsample, BIN)
    baseline = baselines(subsample, levels)
    # The median of a bin of independent noise has variance (pi / 2) sigma^2 / size; waves are what is left.
    waviness = np.sqrt((robust.spread(levels - baseline) ** 2 - np.pi / 2 * noise**2 / BIN).clip(0))
    autocorrelation = _autocorrelation(subsample, baseline, noise)
    missing = _missing_share(cohort, rows)
    typical = float(np.nan_to_num(robust.median(noise)))
    flags = np.full(len(noise), "", object)
    flags = add_flag(flags, np.isnan(noise), "no signal")
    flags = add_flag(flags, is_high_outlier(noise, typical / 2), "noisy")
    flags = add_flag(flags, is_high_outlier(waviness, typical / 3), "wavy")
    flags = add_flag(flags, is_high_outlier(missing, 0.05) | (missing > _MOST_MISSING), "many missing")
    metrics = {"noise": noise, "waviness": waviness, "autocorrelation": autocorrelation, "missing": missing}
    if use_baf and cohort.baf is not None:
        baf = cohort.baf[chosen[robust.subsample_rows(len(chosen), 8, 2048)]]
        spread = learn_alleles(baf, len(noise) >= FEWEST_TO_POOL).heterozygous_spread
        metrics |= {"baf_spread": spread, "heterozygosity": _share_between(baf, HETEROZYGOUS_EDGE, 1)}
        flags = add_flag(flags, _is_smeared(baf) & ~has_flag(flags, "noisy"), MIXED_DNA)
    return pd.DataFrame({"sample": cohort.samples, **metrics, "flag": flags})


def _autocorrelation(values: np.ndarray, baseline: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Between neighbouring probes, winsorised."""
    sums, before = np.zeros((2, 2, len(noise))), np.full(len(noise), np.nan, np.float32)
    _add_products(values, baseline, 1 / noise, before, sums)
    with np.errstate(invalid="ignore"):
        lagged, squared = sums[:, 0] / sums[:, 1]
        return (lagged / squared).astype(np.float32)


@kernel(allocates=False)
def _add_products(
    values: np.ndarray, baseline: np.ndarray, precision: np.ndarray, before: np.ndarray, sums: np.ndarray
) -> None:
    """`sums` is (with the value before, with itself) x (sum, count) x samples."""
    limit, zero, one = np.float32(3), np.float32(0), np.float32(1)
    for t in range(len(values)):
        row = values[t]
        # The first turn leaves each value in `before`, so the second multiplies it by itself.
        for lag in range(2):
            total, count = sums[lag, 0], sums[lag, 1]
            for k in range(len(before)):
                z = (row[k] - baseline[k]) * precision[k]
                z = limit if z > limit else -limit if z < -limit else z
                product, before[k] = z * before[k], z
                total[k] += product if product == product else zero
                count[k] += one if product == product else zero


def _missing_share(cohort: Cohort, rows: np.ndarray) -> np.ndarray:
    """Bins that nobody covers are not the sample's fault."""
    missing, counted = np.zeros(len(cohort.samples)), 0
    for block in np.array_split(rows, len(rows) * len(missing) // _BLOCK_CELLS + 1):
        is_one_run = len(block) and block[-1] - block[0] == len(block) - 1
        absent = np.isnan(cohort.values[slice(block[0], block[-1] + 1) if is_one_run else block])
        absent = absent[~absent.all(axis=1)] if cohort.is_depth else absent
        missing, counted = missing + absent[absent.any(axis=1)].sum(axis=0), counted + len(absent)
    return missing / max(counted, 1)


def _share_between(baf: np.ndarray, low: float, high: float) -> np.ndarray:
    edge = 0.5 - np.abs(halves.widened(baf) - 0.5)
    with np.errstate(invalid="ignore"):
        return np.count_nonzero((edge > low) & (edge < high), axis=0) / np.count_nonzero(edge == edge, axis=0)


def _is_smeared(baf: np.ndarray) -> np.ndarray:
    """DNA of two people puts values between the bands all along the genome; a mosaic does so in one part of it."""
    parts = np.array([_share_between(part, *_BETWEEN_BANDS) for part in np.array_split(baf, 9)])
    smear = robust.quantiles(parts, (0.25,), 3)[0]
    return (smear > _MOST_BETWEEN_BANDS) & (
        is_high_outlier(smear, _MOST_BETWEEN_BANDS / 2) | (len(smear) < FEWEST_TO_POOL)
    )
