"""X and Y: each sample's sex from its levels there, and centring for each sex on its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import SEX_CHROMOSOMES, chromosome_key
from bard_engine.model.scale import ABSENT_CHROMOSOME_LRR, EVENT_LEVEL
from bard_engine.preprocess import robust
from bard_engine.preprocess.cleaning import FEWEST_TO_POOL, Cleaner
from bard_engine.preprocess.noise import sample_noise

_FEWEST_PROBES = 10
_SMALLEST_MINORITY = 0.2


def on_sex_chromosome(cohort: Cohort) -> np.ndarray:
    """True for each probe on X or Y."""
    found = np.zeros(len(cohort.probes), bool)
    for name, rows in cohort.chromosomes.items():
        found[rows] = chromosome_key(name) in SEX_CHROMOSOMES
    return found


def _subsample(values: np.ndarray) -> np.ndarray:
    return values[robust.subsample_rows(len(values))]


def _levels(cohort: Cohort) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's level on X and on Y against its autosomes; NaN with too few probes."""
    found = dict.fromkeys(SEX_CHROMOSOMES, np.full(len(cohort.samples), np.nan))
    for name, rows in cohort.chromosomes.items():
        if chromosome_key(name) in found and rows.stop - rows.start >= _FEWEST_PROBES:
            autosomal = _subsample(np.flatnonzero(~on_sex_chromosome(cohort)))
            baseline = np.nan_to_num(robust.median(cohort.values[autosomal]))
            found[chromosome_key(name)] = robust.median(_subsample(cohort.values[rows])) - baseline
    return found["X"], found["Y"]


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


def infer_sexes(cohort: Cohort) -> np.ndarray:
    """`male`, `female` or `unknown` for each sample. The reference may be of either sex, or pooled."""
    x, y = _levels(cohort)
    sexes = np.full(len(x), "unknown", object)
    if (y < ABSENT_CHROMOSOME_LRR).any():
        # Y decides where it can, so that XXY and X0 show as a gain and a loss.
        split = _boundary(y, -ABSENT_CHROMOSOME_LRR)
        boundary = split if split is not None and np.median(y[y > split]) > ABSENT_CHROMOSOME_LRR else np.inf
        sexes[y < boundary], sexes[y > boundary] = "female", "male"
        return sexes
    split = _boundary(x, 1.5 * EVENT_LEVEL)
    # A few samples above a majority at zero are more likely XXX than the only women.
    if split is not None and (np.median(x[x < split]) < -EVENT_LEVEL or np.mean(x > split) >= _SMALLEST_MINORITY):
        sexes[x < split], sexes[x > split] = "male", "female"
        return sexes
    # With X and Y both at zero, the reference is of the samples' own sex, whichever that is.
    sexes[x < -EVENT_LEVEL], sexes[(x >= -EVENT_LEVEL) & np.isnan(y)] = "male", "female"
    return sexes


def sex_noise(cleaned: Cohort, probe_scale: np.ndarray, sigma: np.ndarray) -> dict[str, np.ndarray]:
    """Each sample's sigma on X and on Y: arrays are often far noisier there, and never taken to be less so."""
    found = {}
    for name, rows in cleaned.chromosomes.items():
        if chromosome_key(name) in SEX_CHROMOSOMES:
            own = sample_noise(_subsample(cleaned.values[rows]) / _subsample(probe_scale[rows])[:, None])
            found[name] = np.where(own > sigma, own, sigma)
    return found


def sex_cleaners(
    autosomal: Cleaner, source: Cohort, analysed: Cohort, columns: np.ndarray, sexes: np.ndarray, notes: list[str]
) -> dict[str, Cleaner]:
    """Cleaners for X and Y, where they are analysed. Females are blanked on Y."""
    cleaners = {}
    for name in (name for name in analysed.chromosomes if chromosome_key(name) in SEX_CHROMOSOMES):
        subsample = _subsample(source.values[source.chromosomes[name]])[:, columns]
        offsets, level, groups = autosomal.offsets.copy(), robust.median(subsample), []
        for sex in np.unique(sexes):
            members = np.flatnonzero(sexes == sex)
            if sex == "female" and chromosome_key(name) == "Y":
                offsets[members] = np.nan
            else:
                offsets[members] += robust.median(level[members] - offsets[members])
                groups.append(members)
        # A probe's bias is much the same in both sexes, so a small group borrows the other's.
        if min(map(len, groups), default=0) < FEWEST_TO_POOL:
            groups = [np.flatnonzero(offsets == offsets)]
        cleaners[name] = replace(autosomal, offsets=offsets, groups=tuple(groups) if autosomal.groups else ())
        if autosomal.groups and 0 < len(groups[0]) < FEWEST_TO_POOL:
            # The biases that stay in are shared, so they count for more than as much independent noise.
            excess = np.fmax(
                robust.median(robust.step_noise(subsample[:, groups[0]]) / autosomal.initial_sigma[groups[0]]), 1
            )
            extra = float(np.sqrt(1 + len(groups[0]) * (excess**2 - 1)))
            cleaners[name] = replace(cleaners[name], groups=(), artefacts=None, probe_noise=None, extra_noise=extra)
            notes.append(
                f"Under {FEWEST_TO_POOL} samples have {name}, so its probes were not centred and count for less."
            )
    if cleaners:
        notes.append("Sexes used: " + ", ".join(f"{np.sum(sexes == sex)} {sex}" for sex in np.unique(sexes)) + ".")
    return cleaners
