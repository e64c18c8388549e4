"""The prior on a carrier's shift: the paper's uniform mean prior, and the states of copy number that refine it."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bard_engine.model.levels import HIGHEST_GAIN, LOWEST_LOSS, Levels
from bard_engine.parameters import (
    AMPLIFIED_WEIGHT,
    BETWEEN_PROBES,
    EXTREME_SHARE,
    FAINT_WEIGHT,
    FOUR_COPIES_WEIGHT,
    NO_COPIES_WEIGHT,
    WAVE_SHARE,
)

# Five nodes a side are within SRC's own error on the paper's studies; the upper bound limits the cost.
_FEWEST_NODES = 5
_MOST_NODES = 48


_legendre = functools.cache(np.polynomial.legendre.leggauss)


@dataclass(frozen=True)
class MeanPrior:
    """Uniform on (-b, -a) and (a, b), or on one of them. `extremes` adds a thin tail beyond b on each side."""

    mean_range: tuple[float, float]
    direction: str = "both"
    extremes: bool = False

    def blocks(self) -> list[tuple[float, float, float]]:
        """The prior as uniform blocks: (low, high, probability)."""
        a, b = self.mean_range
        sides = {"both": (LOWEST_LOSS, HIGHEST_GAIN), "loss": (LOWEST_LOSS,), "gain": (HIGHEST_GAIN,)}[self.direction]
        blocks = []
        for limit in sides:
            tail = EXTREME_SHARE if self.extremes and abs(limit) > b else 0.0
            for near, far, share in ((a, b, 1 - tail), (b, abs(limit), tail)):
                if share:
                    low, high = (near, far) if limit > 0 else (-far, -near)
                    blocks.append((low, high, share / len(sides)))
        return blocks

    def nodes_needed(self, resolution: float) -> int:
        """Enough on each side for a likelihood whose peak is `resolution` wide; the error is then under SRC's."""
        a, b = self.mean_range
        return min(max(math.ceil(1.5 + 0.5 * (b - a) / resolution), _FEWEST_NODES), _MOST_NODES)

    def quadrature(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Gauss-Legendre means and weights, with `count` nodes between a and b on each side."""
        b = self.mean_range[1]
        means = []
        weights = []
        for low, high, probability in self.blocks():
            # Far from zero any nearby mean wins overwhelmingly, so the tails need few nodes.
            in_tail = max(abs(low), abs(high)) > b
            points, shares = _legendre(math.ceil(1.5 * (high - low)) + 1 if in_tail else count)
            means.append(low + (high - low) * (points + 1) / 2)
            weights.append(probability * shares / 2)
        return np.concatenate(means), np.concatenate(weights)


# ----------------------------------------------------------------------------------------------------------------------
# The states that a carrier can be in, and the waves that a sample without a CNV can be in.


# The copy numbers, out of two, that a state can stand for. The last is "or more".
CLASSES = np.array([0, 1, 3, 4])
# Nearly all CNVs have one copy or three. Their weight is spread binomially over three shifts about the level.
_ONE_COPY_WEIGHTS = 0.45 * np.array([0.25, 0.5, 0.25])


class States(NamedTuple):
    """The carrier states. Arrays by ploidy have row 0 for one normal copy, and row 1 for two.

    Attributes:
        weights: The prior of each state, w_j. They sum to 1.
        copies: Its copy number out of two, one of `CLASSES`.
        means: Ploidy x states: its shift, mu_j, or NaN if it is impossible.
        scatter: Ploidy x states: what it adds to the noise of each probe, tau_j.
        waves: Ploidy x 2: the shifts of a low wave and of a high one.
        whole: How many of the states, from the first, are of whole copies. The rest are faint.
        mean_range: The smallest and the largest size of a shift of one whole copy.
    """

    weights: np.ndarray
    copies: np.ndarray
    means: np.ndarray
    scatter: np.ndarray
    waves: np.ndarray
    whole: int
    mean_range: tuple[float, float]


def learnt_states(levels: Levels, direction: str, extremes: bool) -> States:
    """Three shifts about the level of one copy and three about that of three, a faint one for each, and far ones."""
    around = np.exp(levels.scale.between_loci * np.array([-1, 0, 1]))
    amplified = max(HIGHEST_GAIN / 2, float(levels.of(7)))
    losses = levels.loss * around
    gains = levels.gain * around
    faint = _wave_share(levels) * np.array([levels.loss, levels.gain])
    means = np.array([levels.scale.no_copies, *losses, *gains, levels.of(4), amplified, *faint])
    copies = np.array([0, 1, 1, 1, 3, 3, 3, 4, 4, 1, 3])
    whole_weights = [NO_COPIES_WEIGHT, *_ONE_COPY_WEIGHTS, *_ONE_COPY_WEIGHTS, FOUR_COPIES_WEIGHT, AMPLIFIED_WEIGHT]
    weights = np.array([*whole_weights, FAINT_WEIGHT, FAINT_WEIGHT])

    in_direction = {"both": copies != 2, "loss": copies < 2, "gain": copies > 2}[direction]
    keep = in_direction & (extremes | np.isin(copies, (1, 3)))
    whole_shifts = {"both": np.append(losses, gains), "loss": losses, "gain": gains}[direction]
    states = _states(levels, means[keep], weights[keep], copies[keep], _size_range(whole_shifts), np.inf)
    return states._replace(whole=int(keep[: len(whole_weights)].sum()))


def prior_states(levels: Levels, prior: MeanPrior, nodes: int) -> States:
    """The quadrature nodes of a mean prior that the user set. Waves stay well under its smallest shift."""
    means, weights = prior.quadrature(nodes)
    copies = levels.copies(means, means > 0, np.full(len(means), 2)).clip(max=4)
    mean_range = _size_range(means[np.isin(copies, (1, 3))])
    return _states(levels, means, weights, copies, mean_range, prior.mean_range[0] / 2)


def _wave_share(levels: Levels) -> float:
    """Lower while the levels are unsure, or a wave could be as high as a real CNV of these data."""
    return WAVE_SHARE * float(np.exp(-2 * levels.log_variance))


def _size_range(shifts: np.ndarray) -> tuple[float, float]:
    sizes = np.abs(shifts)
    return (float(sizes.min()), float(sizes.max())) if len(sizes) else (0.0, 0.0)


def _states(
    levels: Levels,
    means: np.ndarray,
    weights: np.ndarray,
    copies: np.ndarray,
    mean_range: tuple[float, float],
    highest_wave: float,
) -> States:
    # With one normal copy, a gain doubles the signal, and any loss leaves none.
    haploid_gains = np.minimum(means * -levels.loss / levels.gain, means - levels.loss)
    haploid_losses = np.where(means == means.min(), levels.scale.no_copies, np.nan)
    by_ploidy = np.array([np.where(copies > 2, haploid_gains, haploid_losses), means])

    # The highest state stands for every amplification, so it is twice as broad.
    is_highest = (copies == 4) & (means == means.max())
    scatter = np.abs(by_ploidy) * np.where(is_highest, 2 * BETWEEN_PROBES, BETWEEN_PROBES)
    scatter[by_ploidy < levels.no_copies_limit] = levels.scale.no_copies_scatter

    waves = _wave_share(levels) * np.array([[levels.loss, -levels.loss], [levels.loss, levels.gain]])
    waves = waves.clip(-highest_wave, highest_wave)
    return States(weights / weights.sum(), copies, by_ploidy, scatter, waves, len(means), mean_range)
