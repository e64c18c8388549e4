"""Calls made from the log-R ratios alone, and judged by the genotypes that they did not see.

Planting cannot count the data's own false calls, and this can. It shares nothing with the model's use of the BAF.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special, stats

from bard_engine.errors import BardError
from bard_engine.evaluation.calibration.result import Reliability, reliability
from bard_engine.evaluation.scoring.tally import LENIENT_GAMMA, Scope, binned
from bard_engine.inference.fit import Fit
from bard_engine.inference.pipeline import fit_cohort
from bard_engine.results.calls import calls_of
from bard_engine.runtime.workers import Workers
from bard_engine.summaries import robust

SUPPORTED, REFUTED, UNTESTABLE = "supported", "refuted", "untestable"
# Halfway between the bands of two copies.
_HETEROZYGOUS = (0.25, 0.75)
# Wide enough for the bands of three and four copies.
_NOT_HOMOZYGOUS = (0.15, 0.85)
# A loss is judged only where a false one would show a heterozygote at least four times in five.
_MOST_CHANCE_OF_NO_HETEROZYGOTE = 0.2
# One probe off its band is too often just a bad probe.
_FEWEST_HETEROZYGOTES = 2
# Odds under three to one, either way, are by convention barely worth a mention.
_LEAST_ODDS = 3
# Few calls can be tested, so the plot's groups are small. Its band shows what that costs.
_FEWEST_IN_A_BIN = 10
# The share of the values that may lie anywhere, so that no single probe decides.
_STRAY_SHARE = 0.02
# A true call is in all cells, or less often in about half of them, as in cell lines.
_CELL_FRACTIONS = {1.0: 0.8, 0.5: 0.2}
# So many people's worth of weight goes to the whole array's value, where a probe has few heterozygotes.
_PRIOR_PEOPLE = 2
_NARROWEST_BAND = 0.01


@dataclass(frozen=True, eq=False)
class GenotypeCheck:
    """`calls` has a `genotypes` column with the verdict. `reliability` is of those that could be tested."""

    calls: pd.DataFrame
    reliability: Reliability
    resampled: str
    notes: tuple[str, ...]
    source = "Judged by genotypes"


def refusal_of(fit: Fit) -> str:
    """Why these data cannot be checked in this way; empty if they can."""
    if fit.data.source.baf is None:
        return "This check needs B-allele frequencies, and these data have none."
    if fit.settings.preset == "tumour":
        return "This check takes two balanced copies for normal, which does not hold under the tumour preset."
    return ""


def check_by_genotypes(fit: Fit, workers: Workers | None = None) -> GenotypeCheck:
    if refusal := refusal_of(fit):
        raise BardError(refusal)
    if fit.settings.use_baf:
        fit = fit_cohort(fit.data.source, fit.settings.replace(use_baf=False), workers or Workers())
    calls = calls_of(fit, LENIENT_GAMMA)
    verdicts = _verdicts(fit, calls)
    tested = calls[verdicts != UNTESTABLE]
    scope = Scope.in_blocks(len(fit.probes))
    is_supported = verdicts[verdicts != UNTESTABLE] == SUPPORTED
    sums = binned(tested["probability"].to_numpy(), is_supported, scope.unit[tested["first_index"]], scope.units)
    notes = (
        "The calls were made again from the log-R ratios alone. With the BAF, as on the other pages, some of the "
        "refuted ones are not made.",
        f"The plot takes in unlikely calls too, as gamma = {LENIENT_GAMMA:g} makes them. Of those {len(calls):,}, "
        f"{len(calls) - len(tested):,} cannot be tested: they have too few informative SNPs, have lost both copies, or "
        "lie on a sex chromosome. These are mostly the short ones, which may fare worse.",
        "A false loss is supported if the person happens to be homozygous there.",
    )
    blocks = f"{scope.units:,} blocks of the genome"
    curve = reliability(sums, fit.settings.seed, _FEWEST_IN_A_BIN)
    return GenotypeCheck(calls.assign(genotypes=verdicts), curve, blocks, notes)


def _verdicts(fit: Fit, calls: pd.DataFrame) -> np.ndarray:
    data = fit.data
    verdicts = np.full(len(calls), UNTESTABLE, object)

    def baf_at(probes: np.ndarray | slice) -> np.ndarray:
        assert data.source.baf is not None
        return np.asarray(data.source.baf[data.rows[probes]], float)[:, data.columns]

    overview = baf_at(robust.subsample_rows(len(data.rows), most=robust.subsample_size(len(data.columns))))
    is_heterozygous = _between(overview, _HETEROZYGOUS)
    usual_rate = is_heterozygous.sum() / max(np.isfinite(overview).sum(), 1)
    band_width = np.fmax(robust.spread(np.where(is_heterozygous, overview - 0.5, np.nan)), _NARROWEST_BAND)
    for (first, last), rows in calls.groupby(["first_index", "last_index"]).indices.items():
        probes = slice(int(first), int(last) + 1)
        if not data.is_diploid[probes].all():
            continue
        baf = baf_at(probes)
        for row in rows:
            sample, copies, kind = (calls[name].iloc[row] for name in ("sample_index", "copy_number", "type"))
            # Without a copy there is no allele, and the BAF is noise.
            if copies > 0:
                rate, centre = _of_the_probes(np.delete(baf, sample, axis=1), usual_rate)
                copies = 1 if kind == "loss" else max(copies, 3)
                verdicts[row] = verdict(baf[:, sample], copies, rate, centre, band_width[sample])
    return verdicts


def _between(baf: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    return (baf > limits[0]) & (baf < limits[1])


def _of_the_probes(others: np.ndarray, usual_rate: float) -> tuple[np.ndarray, np.ndarray]:
    """From the other samples: how often each probe is heterozygous, and where its heterozygotes lie."""
    is_heterozygous = _between(others, _HETEROZYGOUS)
    count = is_heterozygous.sum(axis=1)
    rate = (count + _PRIOR_PEOPLE * usual_rate) / (np.isfinite(others).sum(axis=1) + _PRIOR_PEOPLE)
    centre = (others.sum(axis=1, where=is_heterozygous) + _PRIOR_PEOPLE * 0.5) / (count + _PRIOR_PEOPLE)
    return rate, centre


def verdict(baf: np.ndarray, copies: int, rate: np.ndarray, centre: np.ndarray, band_width: float) -> str:
    """Whether one sample's BAF over a call is likelier with so many copies than with two.

    Whether a call can be tested must not depend on whether it is true, or the supported share would be biased.
    """
    measured = np.isfinite(baf)
    baf, rate, centre = baf[measured], rate[measured], centre[measured]
    is_inner = _between(baf, _NOT_HOMOZYGOUS)
    if copies == 1 and np.prod(1 - rate) > _MOST_CHANCE_OF_NO_HETEROZYGOTE:
        return UNTESTABLE
    if copies > 1 and is_inner.sum() < _FEWEST_HETEROZYGOTES:
        return UNTESTABLE

    def log_likelihood(minor_share: float) -> float:
        """Heterozygotes lie at this share and at its mirror image. At 0 they pass for homozygotes."""
        shift = 0.5 - minor_share
        bands = (stats.norm.pdf(baf, centre - shift, band_width) + stats.norm.pdf(baf, centre + shift, band_width)) / 2
        inner_rate = rate * (minor_share > 0)
        chance = np.where(is_inner, inner_rate * bands, 1 - inner_rate)
        return float(np.log((1 - _STRAY_SHARE) * chance + _STRAY_SHARE).sum())

    # One allele keeps its single copy, and the other changes in some of the cells.
    changed = [1 + (copies - 2) * fraction for fraction in _CELL_FRACTIONS]
    as_called = [log_likelihood(min(other, 1) / (1 + other)) for other in changed]
    evidence = special.logsumexp(as_called, b=list(_CELL_FRACTIONS.values())) - log_likelihood(0.5)
    if abs(evidence) < np.log(_LEAST_ODDS):
        return UNTESTABLE
    return SUPPORTED if evidence > 0 else REFUTED
