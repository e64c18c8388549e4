"""A sample's likelihoods and its own pass, written the slow and obvious way in float64."""

import itertools

import numpy as np
from scipy import stats

from bard_engine.inference.germline import chains
from bard_engine.model import alleles
from bard_engine.parameters import BAF_OUTLIER_DENSITY, SWITCH_SHARE, WILD_DENSITY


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
        if copies == 4:
            own[1:4] = near * (1 - near) * np.array([0.5, 1, 0.5])
        weights = (weights + own) / 2
    return sum(weight * band(others) for others, weight in enumerate(weights)) + BAF_OUTLIER_DENSITY


def baf_ratio(baf, copies, *model):
    if np.isnan(baf):
        return 1.0
    normal = baf_density(baf, 2, *model)
    return 0.5 + 0.5 / normal if copies == 0 else baf_density(baf, copies, *model) / normal


def predictive_ratios(ratios, enter, leave):
    """For a chain that enters each of its states from a plain one: each probe's ratio, given those before it."""
    states = ratios.shape[1]
    steps = np.diag([1 - states * enter] + [1 - leave] * states)
    steps[0, 1:], steps[1:, 0] = enter, leave
    belief, found = np.linalg.matrix_power(steps, 10_000)[0], []
    for row in ratios:
        joint = belief @ steps * [1, *row]
        found.append(joint.sum())
        belief = joint / joint.sum()
    return np.array(found)


def background_ratios(ratios, enter, leave):
    return np.sqrt(predictive_ratios(ratios, enter, leave) * predictive_ratios(ratios[::-1], enter, leave)[::-1])


def enumerated(ratios, rates, states):
    """Probes x `chains.FIELDS` for one sample, from every path. The last state is the plain one."""
    weights, classes, nuisance = (np.asarray(part) for part in states)
    probes, carriers, plain, side = len(ratios), len(weights), ratios.shape[1], classes // 2
    among_normal = np.diag([*(1 - nuisance[:, 1]), 1 - nuisance[:, 0].sum()]).astype(float)
    among_normal[-1, :-1], among_normal[:-1, -1] = nuisance.T

    def steps(t, before, after):
        """The probability of the step, as (staying, entering)."""
        enter, leave = rates[t, :2], rates[t - 1, 2:]
        if before >= carriers and after < carriers:
            return 0, enter[side[after]] * weights[after]
        if before >= carriers:
            return (1 - enter.sum()) * among_normal[before - carriers, after - carriers], 0
        left = leave[side[before]]
        if after >= carriers:
            return 0, left * (1 - SWITCH_SHARE) * (after == plain)
        return (1 - left) * (before == after), left * SWITCH_SHARE / 2 * weights[after]

    fields, total = np.zeros((probes, chains.FIELDS)), 0.0
    for path in itertools.product(range(plain + 1), repeat=probes):
        parts = np.array([steps(t, *pair) for t, pair in enumerate(itertools.pairwise((plain, *path)))])
        mass = parts.sum(axis=1).prod() * np.prod([1 if j == plain else ratios[t, j] for t, j in enumerate(path)])
        if not mass:
            continue
        total, new = total + mass, parts[:, 1] / parts.sum(axis=1)
        for t, j in enumerate(path):
            fields[t, chains.NORMAL if j >= carriers else classes[j]] += mass
            if j < carriers:
                fields[t, chains.START + side[j]] += mass * new[t]
                fields[t, chains.END + side[j]] += mass * (new[t + 1] if t + 1 < probes else rates[t, 2 + side[j]])
    return fields / total
