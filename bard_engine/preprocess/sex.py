"""X and Y: each sample's sex from its X level, and centring for each sex on its own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bard_engine.cohort import Cohort
from bard_engine.genome import SEX_CHROMOSOMES, chromosome_key
from bard_engine.preprocess import robust
from bard_engine.preprocess.cleaning import FEWEST_TO_POOL, Cleaner
from bard_engine.preprocess.levels import EVENT_LEVEL

_FEWEST_X_PROBES = 10


def on_sex_chromosome(cohort: Cohort) -> np.ndarray:
    """True for each probe on X or Y."""
    found = np.zeros(len(cohort.probes), bool)
    for name, rows in cohort.chromosomes.items():
        found[rows] = chromosome_key(name) in SEX_CHROMOSOMES
    return found


def chromosome_level(values: np.ndarray) -> np.ndarray:
    return robust.median(values[robust.survey_rows(len(values))])


def infer_sexes(cohort: Cohort) -> np.ndarray:
    """`male`, `female` or `unknown` for each sample.

    The reference may be of either sex or pooled, so two clear groups decide. Failing that, an X below the
    autosomes is male.
    """
    sexes = np.full(len(cohort.samples), "unknown", object)
    x = next((rows for name, rows in cohort.chromosomes.items() if chromosome_key(name) == "X"), slice(0, 0))
    if x.stop - x.start < _FEWEST_X_PROBES:
        return sexes
    autosomal = np.flatnonzero(~on_sex_chromosome(cohort))
    baseline = np.nan_to_num(robust.median(cohort.values[autosomal[robust.survey_rows(len(autosomal))]]))
    level = chromosome_level(cohort.values[x]) - baseline
    ordered, boundary = np.sort(level[level == level]), -EVENT_LEVEL
    if len(ordered) > 1:
        # Weighting a gap by the sizes of its two sides keeps one XXX from passing for the females.
        below = np.arange(1, len(ordered))
        gaps = np.diff(ordered)
        best = int(np.argmax(gaps * below * below[::-1]))
        if np.median(ordered[best + 1 :]) - np.median(ordered[: best + 1]) > 1.5 * EVENT_LEVEL:
            boundary = ordered[best] + gaps[best] / 2
    sexes[level < boundary], sexes[level >= boundary] = "male", "female"
    return sexes


def sex_cleaner(autosomal: Cleaner, chromosome: str, level: np.ndarray, sexes: np.ndarray) -> Cleaner:
    """The recipe for X or Y, where the samples' medians are `level`. Females are blanked on Y."""
    offsets, groups = autosomal.offsets.copy(), []
    for sex in ("male", "female", "unknown"):
        members = np.flatnonzero(sexes == sex)
        offsets[members] += robust.median(level[members] - offsets[members])
        if autosomal.groups and len(members) >= FEWEST_TO_POOL:
            groups.append(members)
    if chromosome_key(chromosome) == "Y":
        offsets[sexes == "female"] = np.nan
    # The components were learnt on values whose probes were all centred.
    complete = sum(map(len, groups)) == len(sexes) or not autosomal.groups
    return replace(
        autosomal, offsets=offsets, groups=tuple(groups), artefacts=autosomal.artefacts if complete else None
    )
