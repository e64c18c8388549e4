"""A sample's likelihoods and its own pass, written the slow and obvious way in float64."""

import itertools

import numpy as np
from scipy import stats

from bard_engine.inference import chains
from bard_engine.inference.emission import WILD_DENSITY
from bard_engine.model import alleles


def signal_ratio(value, scale, df, mean, scatter):
    """Against no shift. `scale` is Student's."""
    if np.isnan(value):
        return 1.0
    wild = WILD_DENSITY * stats.t.pdf(0, df, scale=scale)
    return (stats.t.pdf(value, df, mean, np.hypot(scale, scatter)) + wild) / (stats.t.pdf(value, df, 0, scale) + wild)


def baf_density(baf, copies, frequency, heterozygous, homozygous):
    """A mixture over genotypes. Only the bands on the value's own side of one half, or next to it, count."""
    near, edge = (1 - frequency, baf) if baf < 0.5 else (frequency, 1 - baf)
    splits = {3: alleles.THREE_COPIES_SPLIT, 4: alleles.FOUR_COPIES_SPLIT}

    def band(others):
        if others == 0:
            return 2 * stats.t.pdf(edge, alleles.BAND_DF, 0, homozygous)
        centre = 0.5 + splits.get(copies, 0) * np.sign(2 * others - copies)
        return stats.t.pdf(edge, alleles.BAND_DF, centre, heterozygous) * (others <= 2 and others < copies)

    weights = stats.binom.pmf(range(copies + 1), copies, 1 - near)
    if copies > 2:
        # The further copies repeat a haplotype of the person's own as often as they are new.
        own = np.zeros(copies + 1)
        own[0], own[1], own[copies - 1] = near**2, near * (1 - near), near * (1 - near)
        own[2] += (copies == 4) * near * (1 - near)
        weights = (weights + own) / 2
    return sum(weight * band(others) for others, weight in enumerate(weights)) + alleles.OUTLIER_SHARE


def baf_ratio(baf, copies, ploidy, *model):
    if np.isnan(baf) or (ploidy == 1 and copies > 0):
        return 1.0
    normal = baf_density(baf, ploidy, *model)
    return 0.5 + 0.5 / normal if copies == 0 else baf_density(baf, copies, *model) / normal


def enumerated(ratios, rates, weights, classes):
    """Probes x `chains.FIELDS` for one sample, from every path. The last two states are homozygous and normal."""
    probes, states = len(ratios), len(weights)
    run, normal, side = states, states + 1, classes // 2

    def steps(t, before, after):
        """The probability of the step, as (staying, entering)."""
        enter, leave = rates[t, :2], rates[t - 1, 2:]
        if before >= states and after < states:
            return 0, enter[side[after]] * weights[after]
        if before >= states:
            swap = chains.ENTER_HOMOZYGOUS if before == normal else chains.LEAVE_HOMOZYGOUS
            return (1 - enter.sum()) * (1 - swap if before == after else swap), 0
        left = leave[side[before]]
        if after >= states:
            return 0, left * (1 - chains.SWITCH_SHARE) * (after == normal)
        return (1 - left) * (before == after), left * chains.SWITCH_SHARE / 2 * weights[after]

    fields, total = np.zeros((probes, chains.FIELDS)), 0.0
    for path in itertools.product(range(states + 2), repeat=probes):
        parts = np.array([steps(t, *pair) for t, pair in enumerate(itertools.pairwise((normal, *path)))])
        mass = parts.sum(axis=1).prod() * np.prod([1 if j == normal else ratios[t, j] for t, j in enumerate(path)])
        if not mass:
            continue
        total, new = total + mass, parts[:, 1] / parts.sum(axis=1)
        for t, j in enumerate(path):
            fields[t, chains.NORMAL if j >= run else classes[j]] += mass
            if j < run:
                fields[t, chains.START + side[j]] += mass * new[t]
                fields[t, chains.END + side[j]] += mass * (new[t + 1] if t + 1 < probes else rates[t, 2 + side[j]])
    return fields / total
