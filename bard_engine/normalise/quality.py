"""Quality of each sample as it was read, and which samples stand out."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.lazy import work_folder
from bard_engine.model.alleles import HETEROZYGOUS_EDGE
from bard_engine.normalise import libraries
from bard_engine.normalise.baf import learn_alleles
from bard_engine.normalise.baseline import MEDIAN_BIN, baselines
from bard_engine.normalise.sex import SexChromosomes
from bard_engine.parameters import FEWEST_TO_COMPARE, FEWEST_TO_POOL, QC_OUTLIER_SIGMAS
from bard_engine.runtime import halves
from bard_engine.runtime.checkpoints import key_of, remembered
from bard_engine.runtime.jit import kernel
from bard_engine.summaries import robust
from bard_engine.summaries.columns import group_medians

NOISY = "noisy"
WAVY = "wavy"
MIXED_DNA = "mixed DNA"
# A sample that lacks this share of its values is flagged, even if all the others do too.
_MOST_MISSING = 0.25
# As a share of a sample's own noise: what chance can show as waviness in a few thousand probes.
_WAVY_BY_CHANCE = 0.2
# Bounds the memory when the values are on disk.
_BLOCK_CELLS = 2**22
# Values this far from 0 and 1 fit no genotype of one person. A sound array has about one in a hundred there.
_BETWEEN_BANDS = (0.08, 0.33)
_MOST_BETWEEN_BANDS = 0.08


class QualityOnDemand:
    """`sample_quality`, measured on first use. Unlike a cached function, this can be pickled."""

    def __init__(self, cohort: Cohort, chromosomes: SexChromosomes, use_baf: bool, ignored: tuple[str, ...]) -> None:
        self._cohort = cohort
        self._chromosomes = chromosomes
        self._use_baf = use_baf
        self._ignored = ignored

    def __call__(self) -> pd.DataFrame:
        """Without the `ignored` flags."""
        if not self._ignored:
            return self._table
        kept = ([flag for flag in text.split(", ") if flag not in self._ignored] for text in self._table["flag"])
        return self._table.assign(flag=list(map(", ".join, kept)))

    @functools.cached_property
    def _table(self) -> pd.DataFrame:
        work = work_folder(self._cohort.values)
        if work is None:
            return self._measured()

        def columns() -> dict[str, Any]:
            return {str(name): x.tolist() if x.dtype == "str" else x.to_numpy() for name, x in self._measured().items()}

        key = key_of(self._cohort.digest, self._chromosomes.roles, self._use_baf)
        return pd.DataFrame(remembered(work, f"quality-{key}", columns))

    def _measured(self) -> pd.DataFrame:
        return sample_quality(self._cohort, self._chromosomes.baseline_rows(), self._use_baf)


def sample_quality(cohort: Cohort, rows: np.ndarray, use_baf: bool) -> pd.DataFrame:
    """One row per sample, judged on these probes: `noise`, `waviness`, `autocorrelation`, `missing` and `flag`.

    With B-allele frequencies, also `baf_spread` and `heterozygosity`.
    """
    chosen = rows[robust.subsample_rows(len(rows), most=robust.subsample_size(len(cohort.samples)))]
    values = cohort.values[chosen]
    if cohort.is_depth:
        # A target that the kit reaches in nobody is no sample's fault.
        rows = rows[~libraries.uncovered(cohort.values)[rows]]
        if len(cohort.samples) >= FEWEST_TO_COMPARE:
            # Targets differ in depth far more than samples do, so they are centred first.
            values = values - robust.median(values, axis=1)[:, None]
    noise = robust.step_noise(values)
    levels = group_medians(values, MEDIAN_BIN)
    baseline = baselines(values, levels)
    # The median of a bin of independent noise has variance (pi / 2) sigma^2 / size; waves are what is left.
    waviness = np.sqrt((robust.spread(levels - baseline) ** 2 - np.pi / 2 * noise**2 / MEDIAN_BIN).clip(0))
    missing = _missing_share(cohort, rows)
    metrics = {
        "noise": noise,
        "waviness": waviness,
        "autocorrelation": _autocorrelation(values, baseline, noise),
        "missing": missing,
    }

    # In a very even cohort a slight excess is many standard deviations, so each flag also needs one that matters.
    typical = float(np.nan_to_num(robust.median(noise)))
    flags = np.full(len(noise), "", object)
    flags = add_flag(flags, np.isnan(noise), "no signal")
    flags = add_flag(flags, is_high_outlier(noise, typical / 2), NOISY)
    flags = add_flag(flags, is_high_outlier(waviness, typical / 3) & (waviness > _WAVY_BY_CHANCE * noise), WAVY)
    flags = add_flag(flags, is_high_outlier(missing, 0.05) | (missing > _MOST_MISSING), "many missing")
    if use_baf and cohort.baf is not None:
        some = chosen[robust.subsample_rows(len(chosen), 8, 2048)]
        baf = cohort.baf[some]
        depths = None if cohort.allele_depths is None else cohort.allele_depths[some]
        metrics["baf_spread"] = learn_alleles(baf, depths, len(noise) >= FEWEST_TO_POOL).heterozygous_spread
        metrics["heterozygosity"] = _share_between(baf, HETEROZYGOUS_EDGE, 1)
        flags = add_flag(flags, _is_smeared(baf) & ~has_flag(flags, NOISY), MIXED_DNA)
    return pd.DataFrame({"sample": cohort.samples, **metrics, "flag": flags})


def _autocorrelation(values: np.ndarray, baseline: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Between neighbouring probes, winsorised."""
    sums = np.zeros((2, 2, len(noise)))
    before = np.full(len(noise), np.nan, np.float32)
    _add_products(values, baseline, 1 / noise, before, sums)
    with np.errstate(invalid="ignore"):
        lagged, squared = sums[:, 0] / sums[:, 1]
        return (lagged / squared).astype(np.float32)


@kernel(allocates=False)
def _add_products(
    values: np.ndarray, baseline: np.ndarray, precision: np.ndarray, before: np.ndarray, sums: np.ndarray
) -> None:
    """`sums` is (with the value before, with itself) x (sum, count) x samples."""
    limit = np.float32(3)
    zero = np.float32(0)
    one = np.float32(1)
    for t in range(len(values)):
        row = values[t]
        # The first turn leaves each value in `before`, so the second multiplies it by itself.
        for lag in range(2):
            total = sums[lag, 0]
            count = sums[lag, 1]
            for k in range(len(before)):
                z = (row[k] - baseline[k]) * precision[k]
                z = limit if z > limit else -limit if z < -limit else z
                product = z * before[k]
                before[k] = z
                total[k] += product if product == product else zero
                count[k] += one if product == product else zero


def _missing_share(cohort: Cohort, rows: np.ndarray) -> np.ndarray:
    missing = np.zeros(len(cohort.samples))
    for block in np.array_split(rows, len(rows) * len(missing) // _BLOCK_CELLS + 1):
        is_one_run = len(block) and block[-1] - block[0] == len(block) - 1
        absent = np.isnan(cohort.values[slice(block[0], block[-1] + 1) if is_one_run else block])
        missing += absent[absent.any(axis=1)].sum(axis=0)
    return missing / max(len(rows), 1)


def _share_between(baf: np.ndarray, low: float, high: float) -> np.ndarray:
    """By sample, the share of its BAF whose distance from the nearer of 0 and 1 lies between these."""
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


# ----------------------------------------------------------------------------------------------------------------------
# The flags of samples that stand out. A sample's flags are one text, with commas between them.


def is_high_outlier(values: np.ndarray, smallest_excess: float) -> np.ndarray:
    """True where a value is far above the cohort's, both against its spread and by `smallest_excess`."""
    excess = values - robust.median(values)
    limit = max(QC_OUTLIER_SIGMAS * robust.spread(excess), smallest_excess)
    return (excess > limit) & (len(values) >= FEWEST_TO_COMPARE)


def add_flag(flags: np.ndarray, where: np.ndarray, label: str) -> np.ndarray:
    flags = flags.copy()
    flags[where] = [f"{flag}, {label}" if flag else label for flag in flags[where]]
    return flags


def has_flag(flags: np.ndarray, label: str) -> np.ndarray:
    return np.array([label in flag for flag in flags], bool)
