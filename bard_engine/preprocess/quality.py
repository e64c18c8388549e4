"""Quality of each sample as it was read, and which samples stand out."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.preprocess import levels, robust
from bard_engine.preprocess.sex import on_sex_chromosome

_OUTLIER_SIGMAS = 4
_FEWEST_TO_COMPARE = 3
_MOST_MISSING = 0.25
_BLOCK_ROWS = 8192


def is_high_outlier(values: np.ndarray, smallest_excess: float) -> np.ndarray:
    """True where a value is far above the cohort's, both against its spread and by `smallest_excess`."""
    excess = values - robust.median(values)
    limit = max(_OUTLIER_SIGMAS * robust.spread(excess), smallest_excess)
    return (excess > limit) & (len(values) >= _FEWEST_TO_COMPARE)


def add_flag(flags: pd.Series, where: np.ndarray, label: str) -> pd.Series:
    return flags.mask(where, (flags + ", " + label).str.removeprefix(", "))


def sample_quality(cohort: Cohort) -> pd.DataFrame:
    """One row per sample: `noise`, `waviness`, `autocorrelation`, `missing` and `flag`, on the autosomes."""
    rows = np.flatnonzero(~on_sex_chromosome(cohort))
    rows = rows if len(rows) else np.arange(len(cohort.probes))
    subsample = cohort.values[rows[robust.subsample_rows(len(rows))]]
    subsample = subsample - levels.baselines(subsample)
    noise = robust.step_noise(subsample)
    local = robust.spread(robust.median(robust.binned(subsample, levels.BIN), axis=1))
    # The median of a bin of independent noise has variance (pi / 2) sigma^2 / size; waves are what is left.
    waviness = np.sqrt((local**2 - np.pi / 2 * noise**2 / levels.BIN).clip(0))
    z = (subsample / noise).clip(-3, 3)
    autocorrelation = robust.mean(z[1:] * z[:-1]) / robust.mean(z * z)
    blocks = np.array_split(rows, len(rows) // _BLOCK_ROWS + 1)
    missing = sum(np.isnan(cohort.values[block]).sum(axis=0) for block in blocks) / len(rows)
    typical = float(np.nan_to_num(robust.median(noise)))
    flags = pd.Series([""] * len(noise), dtype=str)
    flags = add_flag(flags, np.isnan(noise), "no signal")
    flags = add_flag(flags, is_high_outlier(noise, typical / 2), "noisy")
    flags = add_flag(flags, is_high_outlier(waviness, typical / 3), "wavy")
    flags = add_flag(flags, is_high_outlier(missing, 0.05) | (missing > _MOST_MISSING), "many missing")
    metrics = {"noise": noise, "waviness": waviness, "autocorrelation": autocorrelation, "missing": missing}
    return pd.DataFrame({"sample": cohort.samples, **metrics, "flag": flags})
