"""What each gamma yields, and the gamma for a goal."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.calling import loss
from bard_engine.calling.decisions import spans_of
from bard_engine.inference.fit import Fit
from bard_engine.settings import validation as check

# From 0.001 to 100, in twelve steps for each power of ten.
GAMMA_GRID = 10.0 ** (np.arange(-36, 25) / 12)


def expected_false_share(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> float:
    return loss.false_share(spans_of(fit, gamma, min_probes).probability)


def gamma_for_false_share(fit: Fit, target: float, min_probes: int | None = None) -> float:
    """At most 1: past that, sure calls would make room for calls that are more likely false than true."""
    target = check.number(0, 1, above=True, below=True)("The target false share", target)
    # No call's probability is under the cut-off, so this gamma always meets the target.
    good = min(target / (1 - target), 1.0)
    for candidate in GAMMA_GRID[(good < GAMMA_GRID) & (GAMMA_GRID <= 1)]:
        if expected_false_share(fit, candidate, min_probes) > target:
            break
        good = candidate
    return float(good)


def gamma_for_probe_share(fit: Fit, share: float) -> float:
    return loss.gamma_for_share(fit.p_abnormal, share)


def gamma_curve(fit: Fit) -> pd.DataFrame:
    found = [spans_of(fit, gamma).probability for gamma in GAMMA_GRID[::2]]
    shares = [loss.false_share(probabilities) for probabilities in found]
    return pd.DataFrame({"gamma": GAMMA_GRID[::2], "calls": list(map(len, found)), "false_share": shares})
