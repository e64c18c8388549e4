"""A simulated sequencing lab."""

from dataclasses import replace

import numpy as np

import bard_engine as bard
from bard_engine.evaluation.simulate.panel import normal_copies, panel_targets, sequenced

AUTOSOMES = {"chr1": 12, "chr2": 12, "chr3": 12}


class Lab:
    """Change `copies` and `reads`, both targets x samples, and then sequence."""

    def __init__(self, genes=AUTOSOMES, samples=30, depth=400.0, exons=12, men=(), seed=5):
        self.random = np.random.default_rng(seed)
        self.targets = panel_targets(genes, exons, self.random)
        self.copies = normal_copies(self.targets, np.isin(np.arange(samples), men))
        self.reads = np.tile(depth * self.random.lognormal(0, 0.4, (len(self.targets), 1)), samples)

    def rows(self, chrom):
        return np.flatnonzero(self.targets["chrom"] == chrom)

    def cohort(self):
        return sequenced(self.targets, self.copies, self.reads, self.random)

    def fit(self, **settings):
        return bard.fit(self.cohort(), bard.Settings.depth(**settings), threads=1)


def found(posterior):
    columns = ["sample_index", "first_index", "n_probes", "copy_number"]
    return sorted(map(tuple, posterior.calls()[columns].to_numpy().tolist()))


def some_samples(cohort, samples):
    return replace(cohort, values=cohort.values[:, samples].copy(), samples=tuple(np.array(cohort.samples)[samples]))
