"""The result of a fit. Nothing here refits: gamma only reads the stored probabilities."""

from __future__ import annotations

import copy
import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from bard_engine import validation as check
from bard_engine.calling import loss
from bard_engine.calling.runs import Tracks, find_runs
from bard_engine.calling.tables import Spans, call_table, quality_table, region_table, runs_of
from bard_engine.errors import BardError
from bard_engine.inference.backward import draw
from bard_engine.inference.piece import PieceFit
from bard_engine.model.noise import noise_model
from bard_engine.preprocess.prepare import Prepared
from bard_engine.results import Results
from bard_engine.settings import Settings

GAMMA_GRID = 10.0 ** (np.arange(-36, 25) / 12)


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """What `fit` returns. Where a method takes `gamma` or `min_probes`, None means the value in `settings`."""

    settings: Settings
    _data: Prepared
    _fits: tuple[PieceFit, ...]

    def __repr__(self) -> str:
        return f"Posterior({len(self.probes):,} probes x {len(self.samples):,} samples, {self.settings.preset} preset)"

    @property
    def probes(self) -> pd.DataFrame:
        """The analysed probes: `probe`, `chrom`, `pos`, `end`."""
        return self._data.cohort.probes

    @property
    def samples(self) -> tuple[str, ...]:
        """The analysed samples."""
        return self._data.cohort.samples

    @property
    def cleaned(self) -> np.ndarray:
        """The values that the model saw, probes x samples."""
        return self._data.cohort.values

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out, skipped or removed on the way."""
        return self._data.notes

    @functools.cached_property
    def p_abnormal(self) -> np.ndarray:
        """For each analysed probe, the probability that it lies in an abnormal segment."""
        return np.concatenate([fit.p_abnormal for fit in self._fits])

    @property
    def p_loss(self) -> sparse.csc_array:
        """Probes x samples: the probability that the sample has a loss there. Values under 0.005 are stored as 0."""
        return self._carriers[0::2].T

    @property
    def p_gain(self) -> sparse.csc_array:
        """As `p_loss`, for gains."""
        return self._carriers[1::2].T

    @property
    def log_bayes_factor(self) -> float:
        """The natural log of the marginal likelihood over the likelihood of pure noise."""
        return sum(fit.log_bayes_factor for fit in self._fits)

    @functools.cached_property
    def log_marginal_likelihood(self) -> float:
        """The natural log density of the cleaned data under the model."""
        model, result = noise_model(self.settings.noise, self.settings.noise_df), self.log_bayes_factor
        for rows in np.array_split(np.arange(len(self.probes)), len(self.probes) // 4096 + 1):
            noise = self._data.noise(rows).astype(np.float64)
            z = self.cleaned[rows] / noise
            known = np.isfinite(z)
            result += (model.log_density(z[known]) - np.log(noise[known])).sum()
        return float(result)

    @functools.cached_property
    def support_points(self) -> np.ndarray:
        """For each probe, how many support points the filter carried."""
        return np.concatenate([fit.support_points for fit in self._fits])

    def regions(self, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
        """The runs of probes with P(abnormal) >= 1 / (1 + gamma). A region's `probability` is its highest."""
        return self._regions(gamma, min_probes, self._spans(gamma, min_probes))

    def calls(self, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
        """One row per sample and CNV: the same rule, applied to the sample's own probability of a loss or gain."""
        return call_table(self._data, self._spans(gamma, min_probes))

    def quality(self, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
        """One row per sample: noise, waviness, autocorrelation, missing share, sex, number of calls and flags."""
        return quality_table(self._data, self.calls(gamma, min_probes))

    def expected_false_share(self, gamma: float | None = None, min_probes: int | None = None) -> float:
        """The share of the calls that the model expects to be false, at most."""
        return loss.false_share(self._spans(gamma, min_probes).probability)

    def gamma_for_false_share(self, target: float, min_probes: int | None = None) -> float:
        """The largest gamma before the expected false share first passes `target`, and at most 1.

        Past 1, sure calls would make room for ends and calls that are more likely false than true.
        """
        target = check.number(0, 1, above=True, below=True)("The target false share", target)
        # No call's probability is under the cut-off, so this gamma always meets the target.
        good = min(target / (1 - target), 1.0)
        for candidate in GAMMA_GRID[(good < GAMMA_GRID) & (GAMMA_GRID <= 1)]:
            if self.expected_false_share(candidate, min_probes) > target:
                break
            good = candidate
        return float(good)

    def gamma_for_probe_share(self, share: float) -> float:
        """The gamma at which this share of the probes reaches the cut-off. The paper uses 0.04."""
        return loss.gamma_for_share(self.p_abnormal, share)

    def gamma_curve(self) -> pd.DataFrame:
        """The number of calls and their expected false share over a grid of gammas."""
        found = [self._spans(gamma, None).probability for gamma in GAMMA_GRID[::2]]
        shares = [loss.false_share(probabilities) for probabilities in found]
        return pd.DataFrame({"gamma": GAMMA_GRID[::2], "calls": list(map(len, found)), "false_share": shares})

    def draws(self, count: int = 1, seed: int | None = None, *, probe: int | None = None) -> pd.DataFrame:
        """Independent segmentations from the posterior: `draw`, `first_index`, `last_index`, `abnormal`, `piece`.

        With `probe`, a probe number, only the piece that holds it is drawn.
        """
        count = check.whole(1, 10**9)("The number of draws", count)
        if probe is not None and not 0 <= probe < len(self.probes):
            raise BardError(f"There is no probe number {probe}. Give one from 0 to {len(self.probes) - 1}.")
        seed = self.settings.seed if seed is None else seed
        parts = []
        for i in range(len(self._fits)) if probe is None else [int(self._data.piece_of_probe[probe])]:
            rows = draw(self._fits[i].segments, count, np.random.default_rng([seed, i, 1]))
            rows[:, 1:3] += self._data.pieces[i].start
            parts.append(np.column_stack([rows, np.full(len(rows), i)]))
        rows = np.concatenate(parts)
        rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
        columns = ["draw", "first_index", "last_index", "abnormal", "piece"]
        return pd.DataFrame(rows, columns=columns).astype({"abnormal": bool})

    def _called_with(self, settings: Settings) -> Posterior:
        """The same fit, caches included, under the gamma and call filters of `settings`."""
        twin = copy.copy(self)
        object.__setattr__(twin, "settings", self.settings.replace(**settings._calling()))
        return twin

    def _results(self, gamma: float | None = None, min_probes: int | None = None) -> Results:
        spans = self._spans(gamma, min_probes)
        calls = call_table(self._data, spans)
        return Results(
            probes=self.probes,
            samples=self.samples,
            p_abnormal=self.p_abnormal,
            regions=self._regions(gamma, min_probes, spans),
            calls=calls,
            quality=quality_table(self._data, calls),
            has_positions=self._data.cohort.has_positions,
            genome_build=self.settings.genome_build,
        )

    @functools.cached_property
    def _carriers(self) -> sparse.csr_array:
        blocks = [
            sparse.csr_array(
                (fit.carriers.probability, fit.carriers.probe, fit.carriers.row_offsets),
                shape=(2 * len(self.samples), len(fit.p_abnormal)),
            )
            for fit in self._fits
        ]
        return blocks[0] if len(blocks) == 1 else sparse.hstack(blocks, format="csr")

    @functools.cached_property
    def _tracks(self) -> Tracks:
        matrix = self._carriers
        offsets, probe = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
        return Tracks(offsets, probe, matrix.data, self.cleaned, self._data.piece_of_probe)

    def _thresholds(self, gamma: float | None, min_probes: int | None) -> tuple[float, int]:
        least = self.settings.min_probes if min_probes is None else check.whole(1, 10**9)("min_probes", min_probes)
        return loss.cut_off(self.settings.gamma if gamma is None else gamma), least

    def _spans(self, gamma: float | None, min_probes: int | None) -> Spans:
        cut_off, least = self._thresholds(gamma, min_probes)
        whole, real = find_runs(self._tracks, cut_off, self.settings.merge_calls, least)
        row, first, last, count = whole[:, :4].T
        return Spans(row // 2, row % 2 == 1, first, last, count, real[:, 0], real[:, 1], whole[:, 4:])

    def _regions(self, gamma: float | None, min_probes: int | None, spans: Spans) -> pd.DataFrame:
        cut_off, least = self._thresholds(gamma, min_probes)
        first, last = runs_of(self.p_abnormal >= cut_off, self._data.piece_of_probe)
        # Between two regions every probe is under the cut-off, so the highest up to the next start is the region's.
        peak = np.maximum.reduceat(self.p_abnormal, first)
        keep = last - first + 1 >= least
        return region_table(self._data, first[keep], last[keep], peak[keep], spans)
