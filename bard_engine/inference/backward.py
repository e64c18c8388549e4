"""Backward passes over the filter's segments: their posterior probabilities, and draws (section 3.3)."""

from __future__ import annotations

import numpy as np

from bard_engine.inference.filter import Segments
from bard_engine.model.lengths import ABNORMAL, NORMAL
from bard_engine.runtime.jit import kernel


@kernel
def smooth(segments: Segments) -> tuple[np.ndarray, np.ndarray]:
    """Return P(abnormal) at each probe and the posterior probability of each segment, with no sampling."""
    n = len(segments.after_abnormal)
    starts_here = np.zeros((n + 1, 2))
    starts_here[n, NORMAL] = 1.0
    probability = np.empty(len(segments.share), np.float32)
    track = np.empty(n)
    running = 0.0
    for t in range(n - 1, -1, -1):
        after, following = segments.after_abnormal[t], starts_here[t + 1]
        abnormal_ends = following[NORMAL] * after[NORMAL] + following[ABNORMAL] * after[ABNORMAL]
        normal_ends = following[NORMAL] * (1 - after[NORMAL]) + following[ABNORMAL] * (1 - after[ABNORMAL])
        for kind in range(2):
            low, high = segments.offsets[2 * t + kind], segments.offsets[2 * t + kind + 1]
            # The shares are float32; dividing by their sum keeps the rounding from building up along a piece.
            shares = 0.0
            for i in range(low, high):
                shares += segments.share[i]
            for i in range(low, high):
                mass = (abnormal_ends if kind == ABNORMAL else normal_ends) * segments.share[i] / shares
                probability[i] = mass
                starts_here[segments.first[i], kind] += mass
        running += abnormal_ends
        track[t] = min(max(running, 0.0), 1.0)
        running -= starts_here[t, ABNORMAL]
    return track, probability


@kernel
def draw(segments: Segments, count: int, generator: np.random.Generator) -> np.ndarray:
    """Independent segmentations, as rows of (draw, first probe, last probe, type), each from its last segment."""
    rows = np.empty((1024, 4), np.int64)
    used = 0
    for number in range(count):
        t, following = len(segments.after_abnormal) - 1, -1
        while t >= 0:
            kind = ABNORMAL if generator.random() < segments.after_abnormal[t, max(following, 0)] else NORMAL
            i, last = segments.offsets[2 * t + kind], segments.offsets[2 * t + kind + 1] - 1
            if i < last:
                remaining = generator.random() - segments.share[i]
                while remaining > 0 and i < last:
                    i += 1
                    remaining -= segments.share[i]
            if kind == NORMAL and following == NORMAL:
                rows[used - 1, 1] = segments.first[i]  # one more link of a geometric segment
            else:
                if used == len(rows):
                    rows = np.concatenate((rows, rows))
                rows[used, 0], rows[used, 1], rows[used, 2], rows[used, 3] = number, segments.first[i], t, kind
                used += 1
            t, following = segments.first[i] - 1, kind
    return rows[:used]
