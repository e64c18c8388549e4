"""What the data say of any sample in any stretch, whether or not it has a call there."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from bard_engine.calling.results import UNKNOWN_COPIES
from bard_engine.data.intervals import overlapping_pairs
from bard_engine.inference.fit import Fit
from bard_engine.inference.states import emission_of
from bard_engine.preprocess.prepared import Prepared
from bard_engine.runtime.lanes import WIDTH

# The middle of a long stretch says as much as all of it would.
_MOST_PROBES = 400
_SURE = 0.95
# However rare a variant is, a sample whose data say nothing is not typed.
_LEAST_PRIOR = 0.1
_LINKAGE = 0.5


def _middle(first: int, last: int) -> slice:
    excess = max(last - first + 1 - _MOST_PROBES, 0)
    return slice(first + excess // 2, last + 1 - (excess + 1) // 2)


def carrier_log_ratios(fit: Fit, first: int, last: int, sample: int | None = None) -> np.ndarray:
    """(Loss, gain) x samples: the log Bayes factor of carrying one over these probes; of one sample if given."""
    rows = _middle(first, last)
    emission, start = (
        emission_of(fit.data, fit.settings, fit.states, rows),
        0 if sample is None else sample // WIDTH * WIDTH,
    )
    samples = np.arange(len(fit.samples)) if sample is None else np.array([sample])
    ratios = emission.ratios(np.arange(rows.stop - rows.start), slice(start, samples[-1] + 1), _LINKAGE)[
        :, :-1, samples - start
    ]
    # A sample's waves make its probes say less than independent ones would.
    noise, probes = fit.data.at(first).noise, np.full(len(samples), rows.stop - rows.start)
    inflation = np.fmax(noise.spread_of_mean(samples, probes) ** 2 * probes / noise.sigma[samples] ** 2, 1)
    log_ratios, weights = np.log(ratios).sum(axis=0, dtype=np.float64) / inflation, fit.states.weights
    sides = [fit.states.copies < 2, fit.states.copies > 2]
    return np.array(
        [
            special.logsumexp(log_ratios[side], axis=0, b=(weights[side] / weights[side].sum())[:, None])
            if side.any()
            else np.full(len(samples), -np.inf)
            for side in sides
        ]
    )


def normal_copies(data: Prepared, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Stretches x samples: the copy number without a call, or `UNKNOWN_COPIES` for a sample with no data there."""
    copies = data.ploidy(np.asarray(first, np.int64))
    for i, rows in enumerate(map(_middle, first, last)):
        blind = np.isnan(data.cohort.values[rows]).all(axis=0) | np.isnan(data.sigma_at(rows.start))
        copies[i, blind] = UNKNOWN_COPIES
    return copies


def genotypes(fit: Fit, calls: pd.DataFrame, loci: pd.DataFrame) -> np.ndarray:
    """Loci x samples: the copy number of a call that covers half of the locus, or else the normal one if sure."""
    first, last = loci["first_index"].to_numpy(np.int64), loci["last_index"].to_numpy(np.int64)
    copies, counts = normal_copies(fit.data, first, last), loci[["n_loss", "n_gain"]].to_numpy(float)
    priors = np.where(counts > 0, np.clip(counts / len(fit.samples), _LEAST_PRIOR, 0.45), 0)
    for row, prior in enumerate(priors):
        odds = prior / (1 - prior.sum()) @ np.exp(carrier_log_ratios(fit, first[row], last[row]).clip(max=50))
        copies[row, odds > 1 / _SURE - 1] = UNKNOWN_COPIES
    starts, ends = calls["first_index"].to_numpy(), calls["last_index"].to_numpy()
    i, j = overlapping_pairs(first, last, starts, ends)
    covers = 2 * (np.minimum(last[i], ends[j]) - np.maximum(first[i], starts[j]) + 1) >= last[i] - first[i] + 1
    whole = np.where(calls["cell_fraction"] < 1, UNKNOWN_COPIES, calls["copy_number"])
    copies[i[covers], calls["sample_index"].to_numpy()[j[covers]]] = whole[j[covers]]
    return copies
