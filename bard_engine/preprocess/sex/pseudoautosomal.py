"""The pseudoautosomal regions: the ends of X and Y, of which both sexes have two copies."""

from __future__ import annotations

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import sex_specific_span
from bard_engine.model.scale import EVENT_LEVEL
from bard_engine.preprocess.sex.chromosomes import SEX_LIMITED, SexChromosomes
from bard_engine.preprocess.sex.inference import (
    FEW_HETEROZYGOTES,
    FEWEST_OF_A_SEX,
    FEWEST_PROBES,
    heterozygosity,
    some_rows,
)
from bard_engine.summaries import robust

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
            if role not in SEX_LIMITED and len(witnesses) >= FEWEST_OF_A_SEX:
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
