"""The prior on a carrier's mean, and the quadrature that integrates over it."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from bard_engine.model.scale import HIGHEST_GAIN, LOWEST_LOSS

# The share of the prior that lies in the tails: about that of CNVs with no copies or with four and more.
EXTREME_SHARE = 0.1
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
