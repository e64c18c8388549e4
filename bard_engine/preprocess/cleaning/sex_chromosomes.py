"""Cleaning a sex chromosome, on which each sex has a normal level of its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bard_engine.preprocess.cleaning.cleaner import Cleaner
from bard_engine.preprocess.cleaning.piece import FEWEST_TO_POOL
from bard_engine.preprocess.sex.chromosomes import SEX_LIMITED
from bard_engine.summaries import robust


def sex_cleaner(
    autosomal: Cleaner,
    role: str,
    values: np.ndarray,
    sexes: np.ndarray,
    ploidy: np.ndarray,
    known_levels: Mapping[str, float],
) -> tuple[Cleaner, list[str]]:
    """The cleaner of one sex chromosome, and a note if that falls short.

    Args:
        values: Some of its probes x samples.
        sexes, ploidy: By sample.
        known_levels: By sex, the chromosome's level in a reference. A sex without one is centred on its own median,
            which would hide a whole gain or loss in a sample that is alone.
    """
    offsets = np.where(ploidy > 0, autosomal.offsets, np.float32(np.nan))
    levels = robust.median(values) - offsets
    groups = []
    for sex in np.unique(sexes[ploidy > 0]):
        members = np.flatnonzero(sexes == sex)
        offsets[members] += known_levels[sex] if sex in known_levels else robust.median(levels[members])
        groups.append(members)
    present = np.flatnonzero(~np.isnan(offsets))
    if min(map(len, groups), default=0) < FEWEST_TO_POOL:
        # A probe's bias is much the same in both sexes, so a small group borrows the other's.
        groups = [present]
    finds_shallow_losses = role in SEX_LIMITED and autosomal.removes_drift
    cleaner = replace(autosomal, offsets=offsets, ploidy=ploidy, finds_shallow_losses=finds_shallow_losses)
    if not autosomal.groups or len(present) >= FEWEST_TO_POOL or not autosomal.is_pooled:
        return replace(cleaner, groups=tuple(groups) if autosomal.groups and len(present) else ()), []

    cleaner = replace(cleaner, groups=(), cohort_wave=None, artefacts=None, probe_noise=None)
    if not len(present):
        return cleaner, [f"No sample has {role}, so nothing is called there."]
    # The biases that stay in are shared, so they count for more than as much independent noise.
    excess = np.fmax(robust.median(robust.step_noise(values[:, present]) / autosomal.after.sigma[present]), 1)
    note = f"Under {FEWEST_TO_POOL} samples have {role}, so its probes were not centred and count for less."
    return replace(cleaner, extra_noise=float(np.sqrt(1 + len(present) * (excess**2 - 1)))), [note]
