"""What the other samples add to a sample's prior: a CNV is likelier to start and to end where theirs do."""

from __future__ import annotations

import numpy as np

from bard_engine.inference.per_sample.chains import END, ENTER, LEAVE, NORMAL, RATES, START
from bard_engine.inference.per_sample.entries import Entries
from bard_engine.runtime.jit import kernel

# Counts are probes (or entries) x these three x (loss, gain).
STARTS, ENDS, CARRIERS = range(3)
# A run counts not at all if its peak probability is under the first, and in full from the second. Fainter runs mostly
# reflect the prior, which other samples' CNVs raised, so counting them would give those their own evidence back.
_LEAST_PEAK = 0.3
_FULL_PEAK = 0.7
# Among few samples one carrier is no large share, so it is counted as if among this many more.
_UNSEEN_SAMPLES = 20


def counts_of_entries(entries: Entries) -> np.ndarray:
    """Each entry's expected starts, ends and carriers, times the weight of its run."""
    counts = np.stack([entries.fields[:, START:END], entries.fields[:, END:NORMAL], entries.sides()], axis=1)
    counts *= run_weights(entries)[:, None, None]
    return counts


def run_weights(entries: Entries) -> np.ndarray:
    """By entry, from 0 to 1, by the highest probability in its run."""
    run = entries.runs()
    peak = np.maximum.reduceat(1 - entries.fields[:, NORMAL], np.flatnonzero(np.diff(run, prepend=-1)))
    return ((peak - _LEAST_PEAK) / (_FULL_PEAK - _LEAST_PEAK)).clip(0, 1)[run]


@kernel
def counts_by_probe(counts: np.ndarray, probe: np.ndarray, probes: int) -> np.ndarray:
    """The counts of some entries, summed over the samples."""
    totals = np.zeros((probes, 3, 2))
    for i in range(len(probe)):
        for kind in range(3):
            for side in range(2):
                totals[probe[i], kind, side] += counts[i, kind, side]
    return totals


@kernel
def shared_rates(counts: np.ndarray, samples: int, p_abnormal: np.ndarray) -> np.ndarray:
    """Rows x `RATES`: the share of the samples that enter a CNV, and of its carriers that leave it.

    Each row of `counts` is believed as far as BARD finds its probe abnormal.
    """
    rates = np.empty((len(counts), RATES), np.float32)
    for t in range(len(counts)):
        for side in range(2):
            # Taking a sample's own part from a total can leave a rounding error below zero.
            starts = max(counts[t, STARTS, side], 0) * p_abnormal[t]
            ends = max(counts[t, ENDS, side], 0) * p_abnormal[t]
            carriers = max(counts[t, CARRIERS, side], 0) * p_abnormal[t]
            rates[t, ENTER + side] = starts / (samples + _UNSEEN_SAMPLES)
            rates[t, LEAVE + side] = ends / (carriers + 1)
    return rates
