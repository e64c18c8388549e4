"""What the data say of any sample in any stretch, whether or not it has a call there."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from bard_engine.calling.results import UNKNOWN_COPIES
from bard_engine.data.intervals import overlapping_pairs
from bard_engine.inference.evidence.weighing import emission_of
from bard_engine.inference.fit import Fit
from bard_engine.preprocess.prepared import Prepared
from bard_engine.runtime.lanes import WIDTH

# The middle of a long stretch says as much as all of it would.
_MOST_PROBES = 400
# The probability from which a sample without a call is typed as normal.
_SURE = 0.95
# The prior of a loss, and of a gain, at a locus that has one. However rare it is, a sample whose data say nothing is
# not typed; and however common, some chance of being normal is left.
_LEAST_PRIOR = 0.1
_HIGHEST_PRIOR = 0.45


def _middle(first: int, last: int) -> slice:
    excess = max(last - first + 1 - _MOST_PROBES, 0)
    return slice(first + excess // 2, last + 1 - (excess + 1) // 2)


def carrier_log_ratios(
    fit: Fit, first: int, last: int, sample: int | None = None, *, faint: bool = False
) -> np.ndarray:
    """(Loss, gain) x samples: the log Bayes factor of carrying one over these probes; of one sample if given.

    The faint states, which no call stands for, count only with `faint`.
    """
    rows = _middle(first, last)
    emission = emission_of(fit.data, fit.settings, fit.states, rows)
    samples = np.arange(len(fit.samples)) if sample is None else np.array([sample])
    start = int(samples[0]) // WIDTH * WIDTH
    ratios = emission.ratios(np.arange(rows.stop - rows.start), slice(start, int(samples[-1]) + 1))
    by_state = np.log(ratios[:, :, samples - start]).sum(axis=0, dtype=np.float64)

    states = fit.states
    counts = faint | (np.arange(len(states.weights)) < states.whole)
    by_side = np.full((2, len(samples)), -np.inf)
    for side, is_of_side in enumerate((counts & (states.copies < 2), counts & (states.copies > 2))):
        if is_of_side.any():
            weights = states.weights[is_of_side] / states.weights[is_of_side].sum()
            by_side[side] = special.logsumexp(by_state[is_of_side], axis=0, b=weights[:, None])
    return by_side


def normal_copies(data: Prepared, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Stretches x samples: the copy number without a call, or `UNKNOWN_COPIES` for a sample with no data there."""
    copies = data.ploidy(np.asarray(first, np.int64))
    for i, rows in enumerate(map(_middle, first, last)):
        has_no_data = np.isnan(data.cohort.values[rows]).all(axis=0) | np.isnan(data.sigma)
        copies[i, has_no_data] = UNKNOWN_COPIES
    return copies


def genotypes(fit: Fit, calls: pd.DataFrame, loci: pd.DataFrame) -> np.ndarray:
    """Loci x samples: the copy number of a call that covers half of the locus, or else the normal one if sure."""
    first = loci["first_index"].to_numpy(np.int64)
    last = loci["last_index"].to_numpy(np.int64)
    copies = normal_copies(fit.data, first, last)
    counts = loci[["n_loss", "n_gain"]].to_numpy(float)
    priors = np.where(counts > 0, np.clip(counts / len(fit.samples), _LEAST_PRIOR, _HIGHEST_PRIOR), 0)
    for row, prior in enumerate(priors):
        odds = prior / (1 - prior.sum()) @ np.exp(carrier_log_ratios(fit, first[row], last[row]).clip(max=50))
        copies[row, odds > 1 / _SURE - 1] = UNKNOWN_COPIES
    starts = calls["first_index"].to_numpy()
    ends = calls["last_index"].to_numpy()
    locus, call = overlapping_pairs(first, last, starts, ends)
    shared = np.minimum(last[locus], ends[call]) - np.maximum(first[locus], starts[call]) + 1
    covers = 2 * shared >= last[locus] - first[locus] + 1
    whole = np.where(calls["cell_fraction"] < 1, UNKNOWN_COPIES, calls["copy_number"])
    copies[locus[covers], calls["sample_index"].to_numpy()[call[covers]]] = whole[call[covers]]
    return copies
