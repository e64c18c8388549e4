"""The record of one fit. Nothing in it is ever changed, and gamma only reads it."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from bard_engine.data.spans import Spans
from bard_engine.errors import BardError
from bard_engine.inference.bard.carriers import Carriers
from bard_engine.inference.bard.filter import Segments
from bard_engine.inference.bard.problem import Problem
from bard_engine.inference.bard.smoother import draw
from bard_engine.inference.model import Model
from bard_engine.inference.tumours import SampleSegments
from bard_engine.normalise.signal import Signal, Window
from bard_engine.runtime.checkpoints import recalled
from bard_engine.runtime.memo import Memo
from bard_engine.settings import Settings
from bard_engine.settings import validation as check
from bard_engine.settings.analysis import calling_values


class Candidates(NamedTuple):
    """Every call that some gamma would make, before and after merging, and the copy-neutral events."""

    apart: Spans
    merged: Spans
    neutral: Spans


class PieceFit(NamedTuple):
    """What was inferred in one piece.

    Attributes:
        support_points, p_abnormal: By probe.
        segments: BARD's. They are by far the largest part, and only draws need them. None if they were left on disk.
        candidates: None where calls come from BARD alone.
        sample_segments: Only tumours have them.
    """

    log_bayes_factor: float
    support_points: np.ndarray
    segments: Segments | None
    p_abnormal: np.ndarray
    carriers: Carriers
    candidates: Candidates | None
    sample_segments: SampleSegments | None


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The normalised data, the model, and what was inferred in each of its pieces."""

    settings: Settings
    data: Signal
    model: Model
    make_problem: Callable[[Model, Window], Problem]
    pieces: tuple[PieceFit, ...]
    # Where each piece is kept whole, for a cohort on disk.
    paths: tuple[Path, ...] = ()
    # What later stages derive from the fit, kept with it. Copies from `called_with` share this.
    derived: Memo = field(default_factory=lambda: Memo(most=8))

    @property
    def probes(self) -> pd.DataFrame:
        return self.data.cohort.probes

    @property
    def samples(self) -> tuple[str, ...]:
        return self.data.cohort.samples

    @property
    def cleaned(self) -> np.ndarray:
        return self.data.cohort.values

    @property
    def notes(self) -> tuple[str, ...]:
        return self.data.notes

    @property
    def mean_range(self) -> tuple[float, float]:
        """The mean prior that was used."""
        if self.settings.learn_levels:
            return round(self.model.states.mean_range[0], 2), round(self.model.states.mean_range[1], 2)
        return self.settings.mean_range

    @functools.cached_property
    def candidates(self) -> Candidates | None:
        """Of the whole genome, sorted by sample; None where calls come from BARD alone."""
        if self.pieces[0].candidates is None:
            return None
        moved = [
            [spans.moved(rows.start) for spans in piece.candidates or ()]
            for piece, rows in zip(self.pieces, self.data.pieces, strict=True)
        ]
        return Candidates(*(Spans.joined(parts).sorted() for parts in zip(*moved, strict=True)))

    @functools.cached_property
    def sample_segments(self) -> SampleSegments | None:
        """Every sample's segments along the whole genome; None unless the samples are taken for tumours."""
        pairs = zip(self.pieces, self.data.pieces, strict=True)
        parts = [piece.sample_segments.moved(rows.start) for piece, rows in pairs if piece.sample_segments is not None]
        if not parts:
            return None
        joined = SampleSegments.joined(parts)
        return joined.take(np.argsort(joined.sample, kind="stable"))

    @property
    def log_bayes_factor(self) -> float:
        return sum(piece.log_bayes_factor for piece in self.pieces)

    @functools.cached_property
    def p_abnormal(self) -> np.ndarray:
        return np.concatenate([piece.p_abnormal for piece in self.pieces])

    @functools.cached_property
    def support_points(self) -> np.ndarray:
        return np.concatenate([piece.support_points for piece in self.pieces])

    @functools.cached_property
    def carriers(self) -> sparse.csr_array:
        """Row `2 * sample` holds the probability of a loss at each probe, and the next row that of a gain."""
        blocks = [
            sparse.csr_array(
                (piece.carriers.probability, piece.carriers.probe, piece.carriers.row_offsets),
                shape=(2 * len(self.samples), len(piece.p_abnormal)),
            )
            for piece in self.pieces
        ]
        return blocks[0] if len(blocks) == 1 else sparse.hstack(blocks, format="csr")

    @functools.cached_property
    def log_marginal_likelihood(self) -> float:
        """The log Bayes factor, plus the log density of the values under the very null that it is against."""
        total = self.log_bayes_factor
        for rows in self.data.pieces:
            total += self.make_problem(self.model, self.data.window(rows).loaded()).null_log_density()
        return float(total)

    def segments(self, piece: int) -> Segments:
        """BARD's segments in the piece of this number, from memory or from the disk."""
        segments = self.pieces[piece].segments
        if segments is not None:
            return segments
        kept = recalled(self.paths[piece])
        if kept is None:
            raise BardError(f"{self.paths[piece]} is gone or damaged, and draws need it. Fit the store again.")
        return kept.segments

    def called_with(self, settings: Settings) -> Fit:
        """The same fit, caches included, under the gamma and call filters of `settings`."""
        twin = copy.copy(self)
        object.__setattr__(twin, "settings", self.settings.replace(**calling_values(settings)))
        return twin


def draws(fit: Fit, count: int = 1, seed: int | None = None, *, probe: int | None = None) -> pd.DataFrame:
    """Independent segmentations; with `probe`, of the piece that holds it."""
    count = check.whole(1, 10**9)("The number of draws", count)
    if probe is not None and not 0 <= probe < len(fit.probes):
        raise BardError(f"There is no probe number {probe}. Give one from 0 to {len(fit.probes) - 1}.")
    seed = fit.settings.seed if seed is None else seed
    parts = []
    for i in range(len(fit.pieces)) if probe is None else [int(fit.data.piece_of_probe[probe])]:
        rows = draw(fit.segments(i), count, np.random.default_rng([seed, i, 1]))
        rows[:, 1:3] += fit.data.pieces[i].start
        parts.append(np.column_stack([rows, np.full(len(rows), i)]))
    rows = np.concatenate(parts)
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    columns = ["draw", "first_index", "last_index", "abnormal", "piece"]
    return pd.DataFrame(rows, columns=columns).astype({"abnormal": bool})
