"""The sex chromosomes, each sample's sex, and the pseudoautosomal regions. X and Y stand for Z and W too."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import SEX_CHROMOSOMES, chromosome_key, sex_specific_span
from bard_engine.data.import_report import listing
from bard_engine.data.reference import SexLevels
from bard_engine.errors import SettingError
from bard_engine.model.alleles import HETEROZYGOUS_EDGE
from bard_engine.model.levels import ABSENT_CHROMOSOME_LRR, NO_COPIES_LRR
from bard_engine.parameters import EVENT_LEVEL, FEWEST_TO_COMPARE
from bard_engine.summaries import robust

# Only one sex has these.
SEX_LIMITED = ("Y", "W")


class SexChromosomes(NamedTuple):
    """`roles` gives X, Y, Z or W for the name of each. `is_autosomal` is by probe."""

    roles: dict[str, str]
    is_autosomal: np.ndarray

    @property
    def hemizygous_sex(self) -> str:
        """The sex that has one copy of each sex chromosome."""
        return "female" if {"Z", "W"} & set(self.roles.values()) else "male"

    @property
    def homogametic_sex(self) -> str:
        """The sex that has two copies of X or Z."""
        return "male" if self.hemizygous_sex == "female" else "female"

    def baseline_rows(self) -> np.ndarray:
        """The probes from which whole samples are judged: the autosomes', or all where there are none."""
        return np.flatnonzero(self.is_autosomal if self.is_autosomal.any() else ~self.is_autosomal)

    def ploidy(self, role: str, sexes: np.ndarray) -> np.ndarray:
        """Each sample's normal copies of one of them. An unknown sex is taken to have the more."""
        is_hemizygous = sexes == self.hemizygous_sex
        if role in SEX_LIMITED:
            return np.where(is_hemizygous | (sexes == "unknown"), 1, 0)
        return np.where(is_hemizygous, 1, 2)


def find_sex_chromosomes(cohort: Cohort, named: Iterable[tuple[str, str]] = ()) -> SexChromosomes:
    """`named` has (role, contig) for those that go by another name."""
    names = {chromosome_key(name): name for name in cohort.chromosomes}
    roles = {name: key for key, name in names.items() if key in SEX_CHROMOSOMES}
    for role, contig in named:
        if chromosome_key(contig) not in names:
            message = f"sex_chromosome_names names {contig!r}, which is no chromosome here."
            raise SettingError(message, "sex_chromosome_names")
        roles[names[chromosome_key(contig)]] = role
    is_autosomal = np.ones(len(cohort.probes), bool)
    for name in roles:
        is_autosomal[cohort.chromosomes[name]] = False
    return SexChromosomes(roles, is_autosomal)


# ----------------------------------------------------------------------------------------------------------------------
# Each sample's sex, from its levels on the sex chromosomes. X and Y stand for Z and W too.


# With fewer values, a median level or a share of heterozygotes is too rough to tell a sex by.
FEWEST_PROBES = 10
_FEWEST_GENOTYPES_ON_X = 200
# More probes would not move a median.
_PROBES_FOR_A_MEDIAN = 4096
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
                level = float(robust.median(levels[self.used == sex], fewest=FEWEST_TO_COMPARE))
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
    for role, level in levels.items():
        (y if role in SEX_LIMITED else x)[:] = level
    known = {} if cohort.reference is None else cohort.reference.sex_levels
    copies = np.full(len(x), _UNKNOWN)
    if chromosomes.roles and cohort.is_depth:
        copies = _copies_by_reads(x, y, known.get("X") or known.get("Z") or {}, chromosomes.hemizygous_sex)
    elif chromosomes.roles:
        copies = _corrected_by_y(_copies_by_x(x, y, _heterozygosity_of_x(cohort, chromosomes)), y)
        known_y = known.get("Y") or known.get("W") or {}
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
    return matrix[rows.start + robust.subsample_rows(rows.stop - rows.start, most=_PROBES_FOR_A_MEDIAN)]


def heterozygosity(baf: np.ndarray, fewest: int) -> np.ndarray:
    """Each sample's share of heterozygotes in probes x samples, or NaN if it has under `fewest` values."""
    edge = 0.5 - np.abs(baf.astype(np.float32) - 0.5)
    typed = np.count_nonzero(~np.isnan(edge), axis=0)
    return np.where(typed >= fewest, np.count_nonzero(edge > HETEROZYGOUS_EDGE, axis=0) / typed.clip(1), np.nan)


def _levels(cohort: Cohort, chromosomes: SexChromosomes) -> dict[str, np.ndarray]:
    if not chromosomes.roles:
        return {}
    autosomal = np.flatnonzero(chromosomes.is_autosomal)
    some_autosomal = autosomal[robust.subsample_rows(len(autosomal), most=_PROBES_FOR_A_MEDIAN)]
    level_of = _depth_level if cohort.is_depth else robust.median
    baseline = np.nan_to_num(level_of(cohort.values[some_autosomal]))
    levels = {}
    for name, role in chromosomes.roles.items():
        rows = cohort.chromosomes[name]
        if rows.stop - rows.start >= FEWEST_PROBES:
            of_role = _depth_level_of_y if cohort.is_depth and role in SEX_LIMITED else level_of
            levels[role] = of_role(some_rows(cohort.values, rows)) - baseline
    return levels


def _heterozygosity_of_x(cohort: Cohort, chromosomes: SexChromosomes) -> np.ndarray:
    for name, role in chromosomes.roles.items():
        if role not in SEX_LIMITED and cohort.baf is not None:
            return heterozygosity(some_rows(cohort.baf, cohort.chromosomes[name]), _FEWEST_GENOTYPES_ON_X)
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


# ----------------------------------------------------------------------------------------------------------------------
# The depths of X and Y, in the terms by which sexes are told.


# Midway between one copy and two, in log2 ratios.
_MIDWAY = 0.5
# In log2 depths against the autosomes. Stray reads leave a Y that is not there under the first. One that most cells
# have lies over the second. Between them lies a man's who has lost it from most cells, or a woman's with many strays.
_ABSENT = -5.0
_PRESENT = -2.5
# Many targets of Y are repeats that no man covers, and a few draw a woman's reads from X. This quantile avoids both.
_QUANTILE_OF_Y = 0.7
# If so many samples, and such a share, have one X while nobody has a Y, they are men whose kit lacks Y, and not 45,X.
_FEWEST_MEN = 3
_SHARE_OF_MEN = 0.1


def _depth_level(ratios: np.ndarray) -> np.ndarray:
    """Targets differ more than sexes do, so a plain median would move with the loss of a few deep exons."""
    centre = robust.median(ratios, axis=1)
    return robust.median(ratios - centre[:, None]) + robust.median(centre)


def _depth_level_of_y(ratios: np.ndarray) -> np.ndarray:
    """A target that nobody covers is no gap in the data here, but a target without reads."""
    is_uncovered = np.isnan(ratios).all(axis=1, keepdims=True)
    return robust.quantiles(np.where(is_uncovered, np.float32(2 * _ABSENT), ratios), (_QUANTILE_OF_Y,), 1)[0]


def _whole_copies_of_x(levels: np.ndarray, known: dict[str, float], hemizygous_sex: str) -> np.ndarray:
    """1, or 2 for more, or `_UNKNOWN`. A panel's few targets on X may be captured far better or worse than the rest."""
    if known:
        two_copies = float(np.mean([level + (sex == hemizygous_sex) for sex, level in known.items()]))
    else:
        typical = robust.median(levels)
        # The majority have two copies if more samples lie a copy below them than a copy above.
        below = np.count_nonzero(np.abs(levels - typical + 1) < _MIDWAY / 2)
        above = np.count_nonzero(np.abs(levels - typical - 1) < _MIDWAY / 2)
        two_copies = float(typical + (above > below if above or below else typical < -_MIDWAY))
        if np.mean(np.abs(levels - typical) < _MIDWAY / 2) < 0.5:
            # With as many men as women, the median lies between them.
            two_copies = float(typical + _MIDWAY)
    return np.where(np.isnan(levels), _UNKNOWN, np.where(levels < two_copies - _MIDWAY, 1, 2))


def _copies_by_reads(x: np.ndarray, y: np.ndarray, known_x: dict[str, float], hemizygous_sex: str) -> np.ndarray:
    """The copies of X that go with each sample's sex. Y decides where it is plainly there or gone, and else X does."""
    by_x = _whole_copies_of_x(x, known_x, hemizygous_sex)
    has_y = y > _PRESENT
    if not has_y.any() and np.count_nonzero(by_x == 1) >= max(_FEWEST_MEN, _SHARE_OF_MEN * len(x)):
        return by_x
    return np.select([has_y, y < _ABSENT], [1, 2], by_x)


# ----------------------------------------------------------------------------------------------------------------------
# The pseudoautosomal regions: the ends of X and Y, of which both sexes have two copies.


# More samples would not move a median.
_MOST_WITNESSES = 50
# With two copies, so many SNPs would show several heterozygotes.
_FEWEST_GENOTYPES = 30
# No species' regions take more than this share of X, at either end.
_LONGEST_SHARE = 0.1


def pseudoautosomal(
    cohort: Cohort, chromosomes: SexChromosomes, build: str, sexes: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """A mask of their probes, and notes. They are the build's if the data agree, and else what the data show."""
    found = np.zeros(len(cohort.probes), bool)
    notes = []
    for name, role in chromosomes.roles.items():
        rows = cohort.chromosomes[name]
        # The sex with fewer copies of the chromosome is the one in which these regions stand out.
        sex = chromosomes.homogametic_sex if role in SEX_LIMITED else chromosomes.hemizygous_sex
        witnesses = np.flatnonzero(sexes == sex)[:_MOST_WITNESSES]
        span = sex_specific_span(build, role) if cohort.has_positions else None
        if span is None:
            if role not in SEX_LIMITED and len(witnesses) >= FEWEST_TO_COMPARE:
                found[_ends_with_two_copies(cohort, rows, witnesses)] = True
            continue
        pos = cohort.probes["pos"].to_numpy()[rows]
        first = rows.start + int(np.searchsorted(pos, span[0]))
        stop = rows.start + int(np.searchsorted(pos, span[1], side="right"))
        for end in (slice(rows.start, first), slice(stop, rows.stop)):
            if not _is_like_the_rest(cohort, end, slice(first, stop), witnesses, role):
                found[end] = True
                continue
            notes.append(
                f"On {build}, {end.stop - end.start:,} probes at an end of {name} are pseudoautosomal, but the {sex} "
                f"samples do not have two copies there. They were analysed like the rest of {name}. Check the build."
            )
    return found, notes


def _level(cohort: Cohort, rows: slice, witnesses: np.ndarray) -> float:
    return float(robust.median(robust.median(some_rows(cohort.values, rows)[:, witnesses])))


def _is_like_the_rest(cohort: Cohort, end: slice, rest: slice, witnesses: np.ndarray, role: str) -> bool:
    """True only where the data show that the witnesses have no more copies at this end than elsewhere."""
    if end.stop - end.start < FEWEST_PROBES or not len(witnesses):
        return False
    level = _level(cohort, rest, witnesses)
    if level < -EVENT_LEVEL:
        return _level(cohort, end, witnesses) < level / 2
    # The ratios are against the samples' own sex, so only heterozygotes can tell.
    if cohort.baf is None or role in SEX_LIMITED:
        return False
    shares = heterozygosity(some_rows(cohort.baf, end)[:, witnesses], _FEWEST_GENOTYPES)
    return bool(robust.median(shares) < FEW_HETEROZYGOTES)


def _ends_with_two_copies(cohort: Cohort, rows: slice, witnesses: np.ndarray) -> np.ndarray:
    """The probes at either end of X at which the samples with one X read as if they had two."""
    level = _level(cohort, rows, witnesses)
    reach = int(_LONGEST_SHARE * (rows.stop - rows.start))
    if not level < -EVENT_LEVEL or reach < FEWEST_PROBES:
        return np.zeros(0, int)
    found = []
    for first, inwards in ((rows.start, 1), (rows.stop - reach, -1)):
        probes = np.arange(first, first + reach)
        track = robust.median(cohort.values[np.ix_(probes, witnesses)], axis=1)
        found.append(probes[::inwards][: _leading_two_copies(track[::inwards], level)])
    return np.concatenate(found)


def _leading_two_copies(track: np.ndarray, level: float) -> int:
    """How many of the first probes lie nearer to zero than to the `level` of one copy, by three standard errors."""
    sums = np.append(0, np.cumsum(np.nan_to_num(track.clip(level * 2, -level) - level / 2)))
    count = int(np.argmax(sums))
    noise = float(np.nan_to_num(robust.step_noise(track[:, None])[0]))
    return count if count >= FEWEST_PROBES and sums[count] > 3 * noise * np.sqrt(count) else 0
