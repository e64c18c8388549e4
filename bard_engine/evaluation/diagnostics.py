"""Does the model fit? The four panels of the paper's Figure 2, as histograms beside what the model expects."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bard_engine.inference.fit import Fit
from bard_engine.inference.model import mean_prior
from bard_engine.inference.segment_counts import Lengths, posterior_counts
from bard_engine.model.lengths import ABNORMAL, NORMAL, LengthLaw
from bard_engine.model.noise import GaussianNoise, noise_model
from bard_engine.results.calls import calls_of
from bard_engine.summaries import robust

_DRAWN_PROBES, _FEWEST_DRAWS, _MOST_DRAWS = 2_000_000, 2, 100
_LENGTH_BINS, _MEAN_BINS = 16, 60
_RESIDUAL_EDGES = np.linspace(-8, 8, 65)
_MOST_RESIDUALS = 2_000_000
_POINTS_PER_BIN = 8


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """Histograms with the columns `low`, `high`, `observed` and `expected`; the last two are counts.

    Attributes:
        abnormal_lengths, normal_lengths: Segments with both ends inside a piece, averaged over posterior draws;
            `low` and `high` are inclusive. Where the data are weak the draws follow the law, so agreement flatters.
        carrier_means: The mean of each call against the prior. Noise blurs them, and small shifts are called less.
        residuals: Values in sigmas, less the mean of the call that covers them. `gaussian` is a further column.
    """

    abnormal_lengths: pd.DataFrame
    normal_lengths: pd.DataFrame
    carrier_means: pd.DataFrame
    residuals: pd.DataFrame


def diagnose(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> Diagnostics:
    settings, calls = fit.settings, calls_of(fit, gamma, min_probes)
    draws = int(np.clip(_DRAWN_PROBES // len(fit.probes), _FEWEST_DRAWS, _MOST_DRAWS))
    lengths = posterior_counts(fit, draws).lengths
    prior = replace(mean_prior(settings), mean_range=fit.mean_range)
    sizes = [piece.stop - piece.start for piece in fit.data.pieces]
    return Diagnostics(
        _lengths(lengths[ABNORMAL][0], LengthLaw(*settings.abnormal_length), sizes),
        _lengths(lengths[NORMAL][0], LengthLaw(*settings.normal_length), sizes),
        _means(calls["mean_lrr"].to_numpy(), prior.blocks()),
        _residuals(fit, calls),
    )


def _histogram(low: np.ndarray, high: np.ndarray, observed: np.ndarray, shares: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"low": low, "high": high, "observed": observed, "expected": shares * observed.sum()})


def _lengths(seen: Lengths, law: LengthLaw, sizes: list[int]) -> pd.DataFrame:
    possible = np.arange(1.0, max(sizes) + 1)
    # A long segment has fewer places in which both its ends are seen.
    places = np.zeros(len(possible))
    for size in sizes:
        places[:size] += (size - 1 - possible[:size]).clip(0)
    shares = np.exp(law.log_pmf(possible)) * places
    longest = min(max(seen.length.max(initial=1), law.mean + 4 * law.spread), max(sizes))
    edges = np.unique(np.geomspace(1, longest + 1, _LENGTH_BINS + 1).round())
    expected = np.histogram(possible, edges - 0.5, weights=shares / max(shares.sum(), 1e-300))[0]
    observed = np.histogram(seen.length, edges - 0.5, weights=seen.weight)[0]
    return _histogram(edges[:-1].astype(int), edges[1:].astype(int) - 1, observed, expected)


def _means(means: np.ndarray, blocks: list[tuple[float, float, float]]) -> pd.DataFrame:
    # The axis shows the prior's main blocks, and its thin shelves only as far as calls reach.
    main = max(share for _, _, share in blocks)
    reach = 1.3 * max(max(-low, high) for low, high, share in blocks if share >= main / 2)
    edges = np.linspace(min(-reach, means.min(initial=0)), max(reach, means.max(initial=0)), _MEAN_BINS + 1)
    below = sum(share * ((edges - low) / (high - low)).clip(0, 1) for low, high, share in blocks)
    return _histogram(edges[:-1], edges[1:], np.histogram(means, edges)[0], np.diff(below))


def _residuals(fit: Fit, calls: pd.DataFrame) -> pd.DataFrame:
    data, edges = fit.data, _RESIDUAL_EDGES
    rows = robust.subsample_rows(len(fit.probes))
    rows = rows[:: 1 + len(rows) * len(fit.samples) // _MOST_RESIDUALS]
    values = fit.cleaned[rows]
    starts, stops = np.searchsorted(rows, calls["first_index"]), np.searchsorted(rows, calls["last_index"], "right")
    for start, stop, sample, mean in zip(starts, stops, calls["sample_index"], calls["mean_lrr"], strict=True):
        values[start:stop, sample] -= mean
    z = values / data.noise(rows)
    observed = np.histogram(z[np.isfinite(z)], edges)[0]
    step = (edges[1] - edges[0]) / _POINTS_PER_BIN
    points = edges[:-1, None] + step * (np.arange(_POINTS_PER_BIN) + 0.5)
    model, gaussian = (
        np.exp(noise.log_density(points)).sum(axis=1) * step
        for noise in (noise_model(fit.settings.noise, fit.settings.noise_df), GaussianNoise())
    )
    return _histogram(edges[:-1], edges[1:], observed, model).assign(gaussian=gaussian * observed.sum())
