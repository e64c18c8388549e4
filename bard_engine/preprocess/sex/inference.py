"""Sex chromosomes: which they are, each sample's sex from its levels there, and cleaning for each sex on its own."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import SEX_CHROMOSOMES, chromosome_key, sex_specific_span
from bard_engine.errors import SettingError
from bard_engine.model.alleles import HETEROZYGOUS_EDGE
from bard_engine.model.scale import ABSENT_CHROMOSOME_LRR, EVENT_LEVEL, NO_COPIES_LRR
from bard_engine.preprocess.cleaning.cleaner import FEWEST_TO_POOL, Cleaner
from bard_engine.summaries import robust

_SEX_LIMITED = ("Y", "W")
_FEWEST_PROBES, _FEWEST_GENOTYPES = 10, 200
_SMALLEST_MINORITY = 0.2
_FEWEST_WITNESSES, _MOST_WITNESSES = 3, 50
_SMALLEST_Y_STEP = -ABSENT_CHROMOSOME_LRR / 2
_FEW_HETEROZYGOTES = 0.03


def sex_roles(cohort: Cohort, named: Iterable[tuple[str, str]] = ()) -> dict[str, str]:
    """X, Y, Z or W for each of the cohort's sex chromosomes. `named` has (role, contig) for those called otherwise."""
    names = {chromosome_key(name): name for name in cohort.chromosomes}
    roles = {name: key for key, name in names.items() if key in SEX_CHROMOSOMES}
    for role, contig in named:
        if chromosome_key(contig) not in names:
            message = f"sex_chromosome_names names {contig!r}, which is no chromosome here."
            raise SettingError(message, "sex_chromosome_names")
        roles[names[chromosome_key(contig)]] = role
    return roles


def on_chromosomes(cohort: Cohort, names: Iterable[str]) -> np.ndarray:
    """True for each probe on one of these."""
    found = np.zeros(len(cohort.probes), bool)
    for name in names:
        found[cohort.chromosomes.get(name, slice(0))] = True
    return found


def _subsample(values: np.ndarray, rows: slice) -> np.ndarray:
    return values[rows.start + robust.subsample_rows(rows.stop - rows.start, most=4096)]


def _levels(cohort: Cohort, roles: Mapping[str, str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each sample's level on X (or Z) and on Y (or W) against its autosomes, and its share of heterozygotes on X."""
    x, y, heterozygous = np.full((3, len(cohort.samples)), np.nan)
    autosomal = np.flatnonzero(~on_chromosomes(cohort, roles))
    baseline = np.nan_to_num(robust.median(cohort.values[autosomal[robust.subsample_rows(len(autosomal), most=4096)]]))
    for name, role in roles.items():
        rows = cohort.chromosomes[name]
        if rows.stop - rows.start >= _FEWEST_PROBES:
            (y if role in _SEX_LIMITED else x)[:] = robust.median(_subsample(cohort.values, rows)) - baseline
        if role not in _SEX_LIMITED and cohort.baf is not None:
            edge = 0.5 - np.abs(_subsample(cohort.baf, rows).astype(np.float32) - 0.5)
            typed = np.count_nonzero(edge == edge, axis=0)
            heterozygous = np.where(
                typed >= _FEWEST_GENOTYPES, (edge > HETEROZYGOUS_EDGE).sum(axis=0) / typed.clip(1), np.nan
            )
    return x, y, heterozygous


def _boundary(level: np.ndarray, smallest_step: float) -> float | None:
    """The level between two clear groups, if there are two."""
    ordered = np.sort(level[level == level])
    if len(ordered) < 2:
        return None
    # Weighting a gap by the sizes of its two sides prefers the sexes to one aneuploid sample.
    below, gaps = np.arange(1, len(ordered)), np.diff(ordered)
    best = int(np.argmax(gaps * below * below[::-1]))
    clear = np.median(ordered[best + 1 :]) - np.median(ordered[: best + 1]) > smallest_step
    return float(ordered[best] + gaps[best] / 2) if clear else None


def _copies_by_x(x: np.ndarray, y: np.ndarray, heterozygous: np.ndarray) -> np.ndarray:
    """1 or 2 copies of X, or 0 where that cannot be told. The reference may be of either sex, or pooled."""
    # Failed arrays read lower than any healthy sample, and are no sex of their own.
    if (typical := robust.median(x)) < -EVENT_LEVEL:
        x = np.maximum(x, typical)
    split = _boundary(x, 1.5 * EVENT_LEVEL)
    # A few samples above a majority at zero are more likely XXX than the only women.
    if split is not None and (np.median(x[x < split]) < -EVENT_LEVEL or np.mean(x > split) >= _SMALLEST_MINORITY):
        copies = np.select([x < split, x > split], [1, 2], 0)
    else:
        # With X and Y both at zero, the reference is of the samples' own sex, whichever that is.
        copies = np.select([x < -EVENT_LEVEL, (x >= -EVENT_LEVEL) & ~(y > -_SMALLEST_Y_STEP)], [1, 2], 0)
    # Heterozygotes settle it where the level does not say one copy; noise can fake them.
    return np.where(
        (heterozygous < _FEW_HETEROZYGOTES) & (copies != 1) & ~(y < NO_COPIES_LRR),
        1,
        np.where((copies == 0) & (heterozygous > 3 * _FEW_HETEROZYGOTES), 2, copies),
    )


def infer_sexes(cohort: Cohort, roles: Mapping[str, str]) -> np.ndarray:
    """`male`, `female` or `unknown` for each sample. Y decides where it can, so that XXY and X0 show as CNVs."""
    if not roles:
        return np.full(len(cohort.samples), "unknown", object)
    x, y, heterozygous = _levels(cohort, roles)
    copies, split = _copies_by_x(x, y, heterozygous), _boundary(y, _SMALLEST_Y_STEP)
    if split is not None and (present := np.median(y[y > split])) > ABSENT_CHROMOSOME_LRR:
        absent = np.median(y[y < split])
        # A low group with one X each are men who have lost Y from some cells, unless it is wholly gone.
        if absent < NO_COPIES_LRR or np.mean(copies[y < split] == 1) <= 0.5:
            # Where an absent Y reads only a little low, so does a partly lost one, and X decides.
            clearly_gone = y < min(NO_COPIES_LRR, absent + (present - absent) / 4)
            copies = np.select([y > split, clearly_gone | ((y < split) & (copies != 1))], [1, 2], copies)
    elif robust.median(y) < NO_COPIES_LRR:
        copies[y < NO_COPIES_LRR] = 2
    one = hemizygous_sex(roles)
    return np.array(["unknown", one, "female" if one == "male" else "male"], object)[copies]


def hemizygous_sex(roles: Mapping[str, str]) -> str:
    """The sex that has one copy of each sex chromosome."""
    return "female" if {"Z", "W"} & set(roles.values()) else "male"


def pseudoautosomal(cohort: Cohort, roles: Mapping[str, str], build: str, sexes: np.ndarray) -> np.ndarray:
    """True for the probes of which everyone has two copies: by the build, or else as the ends of X show them."""
    found, pos = np.zeros(len(cohort.probes), bool), cohort.probes["pos"].to_numpy()
    hemizygous = np.flatnonzero(sexes == hemizygous_sex(roles))[:_MOST_WITNESSES]
    for name, role in roles.items():
        rows = cohort.chromosomes[name]
        if cohort.has_positions and (span := sex_specific_span(build, role)):
            found[rows] = (pos[rows] < span[0]) | (pos[rows] > span[1])
        elif role not in _SEX_LIMITED and len(hemizygous) >= _FEWEST_WITNESSES:
            level = float(robust.median(robust.median(_subsample(cohort.values, rows)[:, hemizygous])))
            reach = (rows.stop - rows.start) // 10
            for end in (np.arange(rows.start, rows.start + reach), np.arange(rows.stop - reach, rows.stop)[::-1]):
                if level < -EVENT_LEVEL and reach >= _FEWEST_PROBES:
                    track = robust.median(cohort.values[np.ix_(np.sort(end), hemizygous)], axis=1)[:: end[1] - end[0]]
                    found[end[: _leading_two_copies(track, level)]] = True
    return found


def _leading_two_copies(track: np.ndarray, level: float) -> int:
    """How many of the first probes lie clearly nearer to zero than to the level of one copy."""
    sums = np.append(0, np.cumsum(np.nan_to_num(track.clip(level * 2, -level) - level / 2)))
    count, noise = int(np.argmax(sums)), float(np.nan_to_num(robust.step_noise(track[:, None])[0]))
    return count if count >= _FEWEST_PROBES and sums[count] > 3 * noise * np.sqrt(count) else 0


def sex_cleaner(autosomal: Cleaner, role: str, subsample: np.ndarray, sexes: np.ndarray) -> tuple[Cleaner, str]:
    """The cleaner of a sex chromosome, with each sex centred on its own, and a note if that falls short."""
    one, limited = hemizygous_sex({"": role}), role in _SEX_LIMITED
    ploidy = np.where(sexes == one, 1, np.where(sexes == "unknown", 2 - limited, 2 * (not limited)))
    offsets, level, groups = np.where(ploidy > 0, autosomal.offsets, np.float32(np.nan)), robust.median(subsample), []
    for sex in np.unique(sexes[ploidy > 0]):
        members = np.flatnonzero(sexes == sex)
        offsets[members] += robust.median(level[members] - offsets[members])
        groups.append(members)
    present = np.flatnonzero(offsets == offsets)
    # A probe's bias is much the same in both sexes, so a small group borrows the other's.
    groups = groups if min(map(len, groups), default=0) >= FEWEST_TO_POOL else [present]
    cleaner = replace(
        autosomal, offsets=offsets, ploidy=ploidy, finds_shallow_losses=limited and autosomal.removes_drift
    )
    if not autosomal.groups or len(present) >= FEWEST_TO_POOL or not autosomal.is_pooled:
        return replace(cleaner, groups=tuple(groups) if autosomal.groups and len(present) else ()), ""
    cleaner = replace(cleaner, groups=(), cohort_wave=None, artefacts=None, probe_noise=None)
    if not len(present):
        return cleaner, f"No sample has {role}, so nothing is called there."
    # The biases that stay in are shared, so they count for more than as much independent noise.
    excess = np.fmax(robust.median(robust.step_noise(subsample[:, present]) / autosomal.after.sigma[present]), 1)
    note = f"Under {FEWEST_TO_POOL} samples have {role}, so its probes were not centred and count for less."
    return replace(cleaner, extra_noise=float(np.sqrt(1 + len(present) * (excess**2 - 1)))), note
