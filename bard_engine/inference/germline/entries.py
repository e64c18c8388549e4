"""The posteriors of the samples' chains, kept only where a sample may be a carrier."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bard_engine.inference.bard.carriers import SMALLEST_STORED, Carriers

# Under half of the least that is stored for a call, so that no part of a call is lost.
SMALLEST_KEPT = 0.002


class Entries(NamedTuple):
    """One entry for each sample and probe with a probability of `SMALLEST_KEPT`, sorted by sample and probe.

    `fields` is entries x `chains.FIELDS`.
    """

    sample: np.ndarray
    probe: np.ndarray
    fields: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence[Entries]) -> Entries:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: np.ndarray) -> Entries:
        """`rows` are numbers, or a mask."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Entries(*(column.take(rows, axis=0) for column in self))

    def sorted(self) -> Entries:
        stride = np.int64(self.probe.max(initial=0)) + 1
        return self.take(np.argsort(self.sample * stride + self.probe, kind="stable"))

    def sides(self) -> np.ndarray:
        """Entries x the probabilities of a loss and of a gain."""
        return np.column_stack([self.fields[:, 0] + self.fields[:, 1], self.fields[:, 2] + self.fields[:, 3]])

    def runs(self) -> np.ndarray:
        """For each entry, the number of its run: a sample's neighbouring probes form one."""
        is_new = (np.diff(self.probe) != 1) | (np.diff(self.sample) != 0)
        return np.cumsum(np.append(False, is_new))[: len(self.probe)]

    def as_tracks(self, samples: int, p_abnormal: np.ndarray) -> Carriers:
        """The probabilities of a loss and of a gain, none above that of the probe's being abnormal at all."""
        sides = np.minimum(self.sides(), p_abnormal[self.probe, None].astype(np.float32))
        entry, side = np.nonzero(sides >= SMALLEST_STORED)
        row = 2 * self.sample[entry] + side
        order = np.argsort(row, kind="stable")
        offsets = np.append(0, np.cumsum(np.bincount(row, minlength=2 * samples)))
        return Carriers(offsets, self.probe[entry][order], sides[entry, side][order], 0.0, 0.0)
