"""Small made-up cohorts."""

import numpy as np
import pandas as pd

from bard_engine.inference.pipeline import fit_cohort
from bard_engine.io.reading import as_cohort
from bard_engine.settings import Settings


def noise(probes, samples, sigma=0.1, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, (probes, samples))


def table(values, chrom="1", pos=None, samples=None):
    """A wide table with a probe every 1,000 bases."""
    n, d = values.shape
    pos = 1000 * np.arange(1, n + 1) if pos is None else pos
    probes = pd.DataFrame({"probe": [f"p{i}" for i in range(n)], "chrom": chrom, "pos": pos})
    return pd.concat([probes, pd.DataFrame(values, columns=samples or [f"S{k}" for k in range(d)])], axis=1)


def spans(calls):
    return sorted(calls[["sample_index", "type", "first_index", "last_index"]].itertuples(index=False, name=None))


def write_cohort(path, samples=None):
    """600 probes x 12 samples: the first two lose probes 101-120, and the third gains 401-430."""
    values = noise(600, 12, sigma=0.06)
    values[100:120, :2] -= 0.5
    values[400:430, 2] += 0.4
    table(values.round(4), samples=samples).to_csv(path, sep="\t", index=False)
    return path


def fitted(data, settings=None):
    """The internal record behind `bard.fit`."""
    return fit_cohort(as_cohort(data), settings or Settings())
