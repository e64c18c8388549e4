"""A chain that keeps its level from one probe to the next, or else draws a new one from the prior.

In both kernels `log_likelihoods` is probes x levels, and `prior` is by level and has no zeros. `rates` is by probe:
the chance of a new draw just before it, above 0 and at most one half.
"""

from __future__ import annotations

import numpy as np

from bard_engine.runtime.jit import kernel

# A floor under the log likelihood of a level against the best, which keeps single precision from underflowing.
_NEGLIGIBLE = -30.0


@kernel
def best_path(log_likelihoods: np.ndarray, prior: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """By probe, the number of its level on the likeliest series of draws (Viterbi's algorithm)."""
    probes, levels = log_likelihoods.shape
    log_prior = np.log(prior).astype(np.float32)
    is_drawn = np.empty((probes, levels), np.bool_)
    best = np.empty(probes, np.int64)
    # Scores are kept relative to the best one, so single precision is enough.
    score = np.full(levels, -np.inf, np.float32)
    top = np.float32(0)
    for t in range(probes):
        log_odds_of_draw = np.float32(np.log(rates[t] / (1 - rates[t])))
        for level in range(levels):
            kept = score[level] - top
            drawn = log_odds_of_draw + log_prior[level]
            is_drawn[t, level] = drawn > kept
            score[level] = (drawn if drawn > kept else kept) + log_likelihoods[t, level]
        top = score[0]
        best[t] = 0
        for level in range(1, levels):
            if score[level] > top:
                top = score[level]
                best[t] = level

    path = best.copy()
    for t in range(probes - 1, 0, -1):
        if not is_drawn[t, path[t]]:
            path[t - 1] = path[t]
    return path


def class_probabilities(
    log_likelihoods: np.ndarray, prior: np.ndarray, rates: np.ndarray, classes: np.ndarray
) -> np.ndarray:
    """Probes x classes: posterior probabilities. `classes` is classes x levels: the share of each level in each."""
    relative = log_likelihoods - log_likelihoods.max(axis=1, keepdims=True)
    return _forward_backward(np.exp(relative.clip(_NEGLIGIBLE, out=relative), out=relative), prior, rates, classes)


@kernel(fastmath={"reassoc", "contract"})
def _forward_backward(likelihoods: np.ndarray, prior: np.ndarray, rates: np.ndarray, classes: np.ndarray) -> np.ndarray:
    probes, levels = likelihoods.shape
    forward = np.empty((probes, levels), np.float32)
    state = prior.copy()
    for t in range(probes):
        total = 0.0
        for level in range(levels):
            state[level] = ((1 - rates[t]) * state[level] + rates[t] * prior[level]) * likelihoods[t, level]
            total += state[level]
        for level in range(levels):
            state[level] *= 1 / total
            forward[t, level] = state[level]

    found = np.empty((probes, len(classes)))
    backward = np.ones(levels)
    for t in range(probes - 1, -1, -1):
        total = 0.0
        after_draw = 0.0
        for level in range(levels):
            state[level] = forward[t, level] * backward[level]
            total += state[level]
            backward[level] *= likelihoods[t, level]
            after_draw += prior[level] * backward[level]
        for number in range(len(classes)):
            inside = 0.0
            for level in range(levels):
                inside += classes[number, level] * state[level]
            found[t, number] = inside / total
        for level in range(levels):
            backward[level] = (1 - rates[t]) / after_draw * backward[level] + rates[t]
    return found
