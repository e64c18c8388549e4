"""Each sample's copy number at each locus, whether or not it has a call there."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from bard_engine.data.intervals import half_covered
from bard_engine.inference.fit import Fit
from bard_engine.normalise.signal import Signal
from bard_engine.parameters import SURELY_NORMAL
from bard_engine.results.record import UNKNOWN_COPIES
from bard_engine.runtime.lanes import WIDTH

# The middle of a long stretch says as much as all of it would.
_PROBES_FOR_EVIDENCE = 400
# The prior of a loss, and of a gain, at a locus that has one. However rare it is, a sample whose data say nothing is
# not typed; and however common, some chance of being normal is left.
_LEAST_PRIOR = 0.1
_HIGHEST_PRIOR = 0.45


def _middle(first: int, last: int) -> slice:
    excess = max(last - first + 1 - _PROBES_FOR_EVIDENCE, 0)
    return slice(first + excess // 2, last + 1 - (excess + 1) // 2)


def carrier_log_ratios(
    fit: Fit, first: int, last: int, sample: int | None = None, *, faint: bool = False
) -> np.ndarray:
    """(Loss, gain) x samples: the log Bayes factor of carrying one over these probes; of one sample if given.

    The faint states, which no call stands for, count only with `faint`.
    """
    rows = _middle(first, last)
    emission = fit.model.emission(fit.data.window(rows).loaded(), with_waves=fit.settings.preset != "paper")
    samples = np.arange(len(fit.samples)) if sample is None else np.array([sample])
    start = int(samples[0]) // WIDTH * WIDTH
    ratios = emission.ratios(np.arange(rows.stop - rows.start), slice(start, int(samples[-1]) + 1))
    by_state = np.log(ratios[:, :, samples - start]).sum(axis=0, dtype=np.float64)

    states = fit.model.states
    counts = faint | (np.arange(len(states.weights)) < states.whole)
    by_side = np.full((2, len(samples)), -np.inf)
    for side, is_of_side in enumerate((counts & (states.copies < 2), counts & (states.copies > 2))):
        if is_of_side.any():
            weights = states.weights[is_of_side] / states.weights[is_of_side].sum()
            by_side[side] = special.logsumexp(by_state[is_of_side], axis=0, b=weights[:, None])
    return by_side


def normal_copies(data: Signal, first: np.ndarray, last: np.ndarray) -> np.ndarray:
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
        copies[row, odds > 1 / SURELY_NORMAL - 1] = UNKNOWN_COPIES
    locus, call = half_covered(first, last, *calls[["first_index", "last_index"]].to_numpy(np.int64).T)
    whole = np.where(calls["cell_fraction"] < 1, UNKNOWN_COPIES, calls["copy_number"])
    copies[locus, calls["sample_index"].to_numpy()[call]] = whole[call]
    return copies


def carrier_probabilities(fit: Fit, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """(Loss, gain) x stretches x samples: the probability that is reached on at least half of the stretch's probes.

    Unlike a mean, this does not take a short CNV inside the stretch for part of a long one.
    """
    start = int(first.min())
    by_probe = fit.carriers[:, start : int(last.max()) + 1].tocsc()
    medians = np.zeros((len(first), by_probe.shape[0]), np.float32)
    for median, low, high in zip(medians, first - start, last - start + 1, strict=True):
        entries = slice(by_probe.indptr[low], by_probe.indptr[high])
        track = by_probe.indices[entries]
        highest_first = by_probe.data[entries][np.lexsort((-by_probe.data[entries], track))]
        counts = np.bincount(track, minlength=len(median))
        half = (high - low + 1) // 2
        reaches = counts >= half
        median[reaches] = highest_first[(np.cumsum(counts) - counts)[reaches] + half - 1]
    return np.moveaxis(medians.reshape(len(first), -1, 2), 2, 0)
