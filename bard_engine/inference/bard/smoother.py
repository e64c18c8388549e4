"""Backward passes over the filter's segments: their posterior probabilities, and draws (section 3.3)."""

from __future__ import annotations

import numpy as np

from bard_engine.inference.bard.filter import Segments
from bard_engine.model.lengths import ABNORMAL, NORMAL
from bard_engine.runtime.jit import kernel


@kernel
def smooth(segments: Segments) -> tuple[np.ndarray, np.ndarray]:
    """Return P(abnormal) at each probe and the posterior probability of each segment, with no sampling.

    Going backwards, `starts_here[t, type]` is the probability that a segment of the type starts at t. It gives the
    probability that one of each type ends at t - 1, which the filter's shares spread over that one's starts.
    """
    n = len(segments.after_abnormal)
    starts_here = np.zeros((n + 1, 2))
    starts_here[n, NORMAL] = 1.0
    probability = np.empty(len(segments.share), np.float32)
    track = np.empty(n)
    running = 0.0
    for t in range(n - 1, -1, -1):
        after = segments.after_abnormal[t]
        following = starts_here[t + 1]
        ends_abnormal = following[NORMAL] * after[NORMAL] + following[ABNORMAL] * after[ABNORMAL]
        ends_normal = following[NORMAL] * (1 - after[NORMAL]) + following[ABNORMAL] * (1 - after[ABNORMAL])
        for kind in range(2):
            low = segments.offsets[2 * t + kind]
            high = segments.offsets[2 * t + kind + 1]
            # The shares are float32; dividing by their sum keeps the rounding from building up along a piece.
            shares = 0.0
            for i in range(low, high):
                shares += segments.share[i]
            for i in range(low, high):
                mass = (ends_abnormal if kind == ABNORMAL else ends_normal) * segments.share[i] / shares
                probability[i] = mass
                starts_here[segments.first[i], kind] += mass
        running += ends_abnormal
        track[t] = min(max(running, 0.0), 1.0)
        running -= starts_here[t, ABNORMAL]
    return track, probability


@kernel
def abnormal_ends(segments: Segments, probability: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By probe, the probability that an abnormal segment starts there, and that one ends there."""
    n = len(segments.after_abnormal)
    starts = np.zeros(n)
    ends = np.zeros(n)
    for last in range(n):
        for i in range(segments.offsets[2 * last + ABNORMAL], segments.offsets[2 * last + ABNORMAL + 1]):
            starts[segments.first[i]] += probability[i]
            ends[last] += probability[i]
    return starts, ends


@kernel
def draw(segments: Segments, count: int, generator: np.random.Generator) -> np.ndarray:
    """Independent segmentations, as rows of (draw, first probe, last probe, type), each from its last segment."""
    rows = np.empty((1024, 4), np.int64)
    used = 0
    for number in range(count):
        t = len(segments.after_abnormal) - 1
        following = -1
        while t >= 0:
            kind = ABNORMAL if generator.random() < segments.after_abnormal[t, max(following, 0)] else NORMAL
            i = segments.offsets[2 * t + kind]
            last = segments.offsets[2 * t + kind + 1] - 1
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
                rows[used, 0] = number
                rows[used, 1] = segments.first[i]
                rows[used, 2] = t
                rows[used, 3] = kind
                used += 1
            t = segments.first[i] - 1
            following = kind
    return rows[:used]
