"""Each sample's sex, from its levels on the sex chromosomes. X and Y stand for Z and W too."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import listing
from bard_engine.data.reference import SexLevels
from bard_engine.measurement import measurement_of
from bard_engine.model.alleles import HETEROZYGOUS_EDGE
from bard_engine.model.scale import ABSENT_CHROMOSOME_LRR, EVENT_LEVEL, NO_COPIES_LRR
from bard_engine.preprocess.sex.chromosomes import SEX_LIMITED, SexChromosomes
from bard_engine.summaries import robust

# With fewer values, a median level or a share of heterozygotes is too rough to tell a sex by.
FEWEST_PROBES = 10
_FEWEST_GENOTYPES = 200
# More probes would not move a median.
_MOST_PROBES = 4096
# The median of so many people is a normal one's, even if one of them is aneuploid.
FEWEST_OF_A_SEX = 3
# A smaller group above a majority at zero is more likely XXX than the only women.
_SMALLEST_MINORITY = 0.2
# The least by which the sexes differ: on X, well beyond an event's threshold; on Y, half of what an absent one reads.
_SMALLEST_X_STEP = 1.5 * EVENT_LEVEL
_SMALLEST_Y_STEP = -ABSENT_CHROMOSOME_LRR / 2
# One X shows heterozygotes by error at up to this share of its SNPs; two show them at ten times as many.
FEW_HETEROZYGOTES = 0.03
_UNKNOWN = 0


class Sexes(NamedTuple):
    """By sample, `male`, `female` or `unknown`: as `used`, and as `inferred` from the data alone.

    `levels` gives, for each role, every sample's level there against its autosomes.
    """

    used: np.ndarray
    inferred: np.ndarray
    levels: dict[str, np.ndarray]

    def typical_levels(self) -> SexLevels:
        """For each role, the median level of each sex that has enough samples."""
        found: SexLevels = {}
        for role, levels in self.levels.items():
            for sex in ("male", "female"):
                level = float(robust.median(levels[self.used == sex], fewest=FEWEST_OF_A_SEX))
                if not np.isnan(level):
                    found.setdefault(role, {})[sex] = level
        return found

    def contradictions(self, samples: tuple[str, ...]) -> list[str]:
        """A note, if the data contradict a sex that the user gave."""
        wrong = np.flatnonzero((self.inferred != "unknown") & (self.used != "unknown") & (self.inferred != self.used))
        if not len(wrong):
            return []
        names = listing(f"{samples[k]} (not {self.used[k]})" for k in wrong)
        return [
            f"The sex chromosomes contradict the sexes given for {names}. The given sexes were used, so check for "
            "swapped samples before you believe a whole-chromosome call in them."
        ]


def sexes_of(cohort: Cohort, chromosomes: SexChromosomes, given: Mapping[str, str]) -> Sexes:
    """Y decides where it can, so that XXY and X0 show as CNVs. The sexes that are `given` outrank the inferred."""
    levels = _levels(cohort, chromosomes)
    x, y = np.full((2, len(cohort.samples)), np.nan)
    known_y: Mapping[str, float] = {}
    for role, level in levels.items():
        (y if role in SEX_LIMITED else x)[:] = level
        if role in SEX_LIMITED and cohort.reference is not None:
            known_y = cohort.reference.sex_levels.get(role, {})

    copies = np.full(len(x), _UNKNOWN)
    if chromosomes.roles:
        known = {} if cohort.reference is None else cohort.reference.sex_levels
        x, plain_y = measurement_of(cohort).for_sexing(x, y, known, chromosomes.hemizygous_sex)
        copies = _corrected_by_y(_copies_by_x(x, plain_y, _heterozygosity_of_x(cohort, chromosomes)), plain_y)
    if chromosomes.hemizygous_sex in known_y:
        # Whoever reads as the reference's men do has a Y, however many X there are.
        copies[y > known_y[chromosomes.hemizygous_sex] - _SMALLEST_Y_STEP] = 1
    if len(known_y) == 2:
        copies[_is_clearly_gone(y, known_y[chromosomes.homogametic_sex], known_y[chromosomes.hemizygous_sex])] = 2
    inferred = np.array(["unknown", chromosomes.hemizygous_sex, chromosomes.homogametic_sex], object)[copies]
    used = [given.get(sample, sex) for sample, sex in zip(cohort.samples, inferred, strict=True)]
    return Sexes(np.array(used, object), inferred, levels)


def some_rows(matrix: np.ndarray, rows: slice) -> np.ndarray:
    """Enough of these rows for a median."""
    return matrix[rows.start + robust.subsample_rows(rows.stop - rows.start, most=_MOST_PROBES)]


def heterozygosity(baf: np.ndarray, fewest: int) -> np.ndarray:
    """Each sample's share of heterozygotes in probes x samples, or NaN if it has under `fewest` values."""
    edge = 0.5 - np.abs(baf.astype(np.float32) - 0.5)
    typed = np.count_nonzero(~np.isnan(edge), axis=0)
    return np.where(typed >= fewest, np.count_nonzero(edge > HETEROZYGOUS_EDGE, axis=0) / typed.clip(1), np.nan)


def _levels(cohort: Cohort, chromosomes: SexChromosomes) -> dict[str, np.ndarray]:
    if not chromosomes.roles:
        return {}
    autosomal = np.flatnonzero(chromosomes.is_autosomal)
    some_autosomal = autosomal[robust.subsample_rows(len(autosomal), most=_MOST_PROBES)]
    level_of = measurement_of(cohort).chromosome_levels
    baseline = np.nan_to_num(level_of(cohort.values[some_autosomal]))
    levels = {}
    for name, role in chromosomes.roles.items():
        rows = cohort.chromosomes[name]
        if rows.stop - rows.start >= FEWEST_PROBES:
            levels[role] = level_of(some_rows(cohort.values, rows)) - baseline
    return levels


def _heterozygosity_of_x(cohort: Cohort, chromosomes: SexChromosomes) -> np.ndarray:
    for name, role in chromosomes.roles.items():
        if role not in SEX_LIMITED and cohort.baf is not None:
            return heterozygosity(some_rows(cohort.baf, cohort.chromosomes[name]), _FEWEST_GENOTYPES)
    return np.full(len(cohort.samples), np.nan)


def _boundary(level: np.ndarray, smallest_step: float) -> float | None:
    """The level between two clear groups, if there are two."""
    ordered = np.sort(level[~np.isnan(level)])
    if len(ordered) < 2:
        return None
    # Weighting a gap by the sizes of its two sides prefers the sexes to one aneuploid sample.
    below = np.arange(1, len(ordered))
    gaps = np.diff(ordered)
    best = int(np.argmax(gaps * below * below[::-1]))
    is_clear = np.median(ordered[best + 1 :]) - np.median(ordered[: best + 1]) > smallest_step
    return float(ordered[best] + gaps[best] / 2) if is_clear else None


def _copies_by_x(x: np.ndarray, y: np.ndarray, heterozygous: np.ndarray) -> np.ndarray:
    """1 or 2 copies of X, or `_UNKNOWN`. The ratios may be against either sex, or against both."""
    # Failed arrays read lower than any healthy sample, and are no sex of their own.
    typical = robust.median(x)
    if typical < -EVENT_LEVEL:
        x = np.maximum(x, typical)
    split = _boundary(x, _SMALLEST_X_STEP)
    if split is not None and (np.median(x[x < split]) < -EVENT_LEVEL or np.mean(x > split) >= _SMALLEST_MINORITY):
        copies = np.select([x < split, x > split], [1, 2], _UNKNOWN)
    else:
        # With X and Y both at zero, the ratios are against the samples' own sex, whichever that is.
        has_y = y > -_SMALLEST_Y_STEP
        copies = np.select([x < -EVENT_LEVEL, (x >= -EVENT_LEVEL) & ~has_y], [1, 2], _UNKNOWN)
    # Heterozygotes settle it where the level does not say one copy; noise can fake them.
    lacks_heterozygotes = (heterozygous < FEW_HETEROZYGOTES) & ~(y < NO_COPIES_LRR)
    has_heterozygotes = (heterozygous > 3 * FEW_HETEROZYGOTES) & (copies == _UNKNOWN)
    return np.select([lacks_heterozygotes, has_heterozygotes], [1, 2], copies)


def _corrected_by_y(copies: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The copies of X that go with each sample's sex, where Y splits the samples or is absent in all."""
    split = _boundary(y, _SMALLEST_Y_STEP)
    if split is None or np.median(y[y > split]) <= ABSENT_CHROMOSOME_LRR:
        return np.where((robust.median(y) < NO_COPIES_LRR) & (y < NO_COPIES_LRR), 2, copies)
    is_low = y < split
    absent = float(np.median(y[is_low]))
    if absent >= NO_COPIES_LRR and np.mean(copies[is_low] == 1) > 0.5:
        # The low group are men who have lost Y from some of their cells.
        return copies
    # Where an absent Y reads only a little low, so does a partly lost one, and X decides.
    lacks_y = _is_clearly_gone(y, absent, float(np.median(y[y > split]))) | (is_low & (copies != 1))
    return np.select([y > split, lacks_y], [1, 2], copies)


def _is_clearly_gone(y: np.ndarray, absent: float, present: float) -> np.ndarray:
    return y < min(NO_COPIES_LRR, absent + (present - absent) / 4)
