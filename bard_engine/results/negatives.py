"""How far a negative result can be trusted: each library's blind spots, and whether it passes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bard_engine.data.intervals import table_pairs
from bard_engine.inference.fit import Fit
from bard_engine.model.count_likelihood import CountLikelihood
from bard_engine.normalise.quality import NOISY, WAVY, add_flag
from bard_engine.results.exons import exons_by_target_names, genes_by_target_name, with_exons_of_genes
from bard_engine.results.loss import cut_off
from bard_engine.settings import Settings
from bard_engine.summaries import robust

# A target counts as seen if a change of one copy there alone would be called in this share of its carriers.
POWER = 0.9
REASONS = ("not analysed", "no data", "unreliable", "too few reads or too noisy", "shorter than the shortest call")
_NOT_ANALYSED, _NO_DATA, _UNRELIABLE, _TOO_NOISY, _NOT_CALLED = range(len(REASONS))
_SEEN = -1
# By bit: 1 if a loss could be missed, and 2 if a gain could.
_MISSES = ("", "loss", "gain", "loss or gain")
# In bases. Where no gene is known, targets this far apart are taken for different genes. Few introns are so long.
_BETWEEN_GENES = 50_000


def blind_spots(
    fit: Fit, gamma: float | None = None, sample: int | None = None, genes: pd.DataFrame | None = None
) -> pd.DataFrame:
    """One row for each run of a sample's targets, as read, that lie in one gene and are blind in one way.

    `genes` is as in `Annotation`. Without it, the targets' names say which gene they lie in.
    """
    data = fit.data
    probes = data.source.probes
    samples = np.arange(len(data.columns)) if sample is None else np.array([sample])
    reasons, misses = _reasons_and_misses(fit, fit.settings.gamma if gamma is None else gamma, samples)
    gene, starts_gene = _genes_of_targets(probes, genes)

    kind = reasons * len(_MISSES) + misses
    starts_run = np.vstack([np.ones((1, len(samples)), bool), kind[1:] != kind[:-1]]) | starts_gene[:, None]
    column, first = np.nonzero(starts_run.T)
    last = np.nonzero(np.roll(starts_run, -1, axis=0).T)[1]
    is_blind = misses[first, column] > 0
    column, first, last = column[is_blind], first[is_blind], last[is_blind]
    table = pd.DataFrame(
        {
            "sample": pd.array(fit.samples, "str").take(samples[column]),
            "chrom": probes["chrom"].array.take(first).astype("str"),
            "start": probes["pos"].to_numpy()[first],
            "end": probes["end"].to_numpy()[last],
            "n_targets": last - first + 1,
            "first_target": probes["probe"].array.take(first),
            "last_target": probes["probe"].array.take(last),
            "reason": pd.array(REASONS, "str").take(reasons[first, column]),
            "sample_index": samples[column],
            "misses": pd.array(_MISSES, "str").take(misses[first, column]),
            "gene": pd.array(gene, "str").take(first),
            "exons": pd.array(exons_by_target_names(probes, first, last), "str"),
        }
    )
    return table if genes is None else with_exons_of_genes(table, genes)


def _genes_of_targets(probes: pd.DataFrame, genes: pd.DataFrame | None) -> tuple[np.ndarray, np.ndarray]:
    """By target, the name of its gene or an empty string; and whether it starts a new gene."""
    targets = probes.assign(start=probes["pos"])
    names = np.full(len(probes), "", object)
    for table in (genes_by_target_name(probes), genes):
        if table is not None and len(table):
            target, gene = table_pairs(targets, table)
            # Of nested genes the shortest is written last, and stays.
            order = np.argsort((table["start"] - table["end"]).to_numpy()[gene], kind="stable")
            names[target[order]] = table["name"].to_numpy(object)[gene[order]]
    chrom = pd.factorize(probes["chrom"])[0]
    is_far = probes["pos"].to_numpy()[1:] - probes["end"].to_numpy()[:-1] > _BETWEEN_GENES
    differs = (chrom[1:] != chrom[:-1]) | (names[1:] != names[:-1]) | (is_far & (names[1:] == ""))
    return names, np.append(True, differs)


def _reasons_and_misses(fit: Fit, gamma: float, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Targets as read x these samples: a place in `REASONS`, and one in `_MISSES`. A loss's reason comes first."""
    data, settings = fit.data, fit.settings
    assert data.expected_reads is not None
    reasons = np.full((len(data.source.probes), len(samples)), _NOT_ANALYSED, np.int8)
    misses = np.full_like(reasons, _MISSES.index("loss or gain"))
    for chunk in robust.chunks(data.cohort.values):
        rows = np.arange(chunk.start, chunk.stop)
        reads = data.expected_reads.at(chunk).loaded()
        by_side = []
        for side, change in (("loss", -1), ("gain", 1)):
            found = _reasons(fit, rows, reads, gamma, change)[:, samples]
            if settings.min_probes > 1 or settings.direction not in ("both", side):
                found[(found == _SEEN) & (data.ploidy(rows)[:, samples] > 0)] = _NOT_CALLED
            by_side.append(found)
        loss, gain = by_side
        reasons[data.rows[chunk]] = np.where(loss == _SEEN, gain, loss)
        misses[data.rows[chunk]] = (loss != _SEEN) + 2 * (gain != _SEEN)
    return reasons, misses


def _reasons(fit: Fit, rows: np.ndarray, reads: CountLikelihood, gamma: float, change: int) -> np.ndarray:
    """These analysed rows x samples: why a `change` in copies could be missed, or `_SEEN`. `reads` is of the rows."""
    data = fit.data
    ploidy = data.ploidy(rows)
    # The Bayes factor that a CNV of one target needs, given that it must start there and end there.
    leave = 1 / fit.model.abnormal.mean + data.gap_end_rates[rows]
    entering = fit.model.private_rates / 2
    needed = special.logit(cut_off(gamma)) - np.log(np.outer(leave, entering).clip(1e-30))
    power = reads.power((ploidy + change) / ploidy.clip(1), needed)

    is_hidden = data.is_unreliable[rows, None] & (not fit.settings.unreliable_calls)
    conditions = [ploidy == 0, np.isnan(data.cohort.values[rows]), is_hidden, ~(power >= POWER)]
    return np.select(conditions, [_SEEN, _NO_DATA, _UNRELIABLE, _TOO_NOISY], _SEEN)


# ----------------------------------------------------------------------------------------------------------------------
# Whether a library passes.


BLIND = "blind"
# A library fails if it is blind at more targets than not. It is also flagged if the typical one sees this share more.
_MOST_BLIND = 0.5
_BLINDER_THAN_OTHERS = 0.25
# So many values settle a library's figures, and bound the time.
_MOST_VALUES = 2**17
_FEWEST_TARGETS = 1024


def with_verdicts(fit: Fit, quality: pd.DataFrame) -> pd.DataFrame:
    """For read depths, the quality table with each library's `depth`, `correlation`, `blind`, `qc` and `qc_reason`."""
    if fit.data.expected_reads is None:
        return quality
    figures = fit.derived.get("libraries", fit.settings.unreliable_calls, lambda: _library_figures(fit))
    blind = figures["blind"].to_numpy()
    stands_out = (blind > _MOST_BLIND) & (blind > np.median(blind) + _BLINDER_THAN_OTHERS)
    flags = quality["flag"].to_numpy(object)
    # Noise and waves were measured before the model allowed for them. What they leave shows in the blind share.
    reasons = np.array([", ".join(x for x in flag.split(", ") if x not in (NOISY, WAVY)) for flag in flags], object)
    # Nobody expects to see a single bin of a genome.
    for k in np.flatnonzero(stands_out if _are_bins(fit.probes) else blind > _MOST_BLIND):
        reasons[k] = ", ".join(filter(None, [reasons[k], f"a loss could be missed at {blind[k]:.0%} of the targets"]))
    flags = add_flag(flags, stands_out & (flags == ""), BLIND)
    verdicts = pd.array(np.where(reasons == "", "pass", "fail"), "str")
    return quality.assign(flag=flags, **figures, qc=verdicts, qc_reason=pd.array(reasons, "str"))


def _library_figures(fit: Fit) -> pd.DataFrame:
    """The median depth, its correlation with what the controls predict, and the share of targets blind to a loss."""
    data = fit.data
    assert data.expected_reads is not None
    rows = robust.subsample_rows(len(fit.probes), 32, max(_FEWEST_TARGETS, _MOST_VALUES // len(fit.samples)))
    expected = data.expected_reads.expected[rows]
    reads = replace(data.expected_reads, expected=expected, dispersion=data.expected_reads.dispersion[rows])
    depths = data.source.values[data.rows[rows]][:, data.columns]
    is_there = data.ploidy(rows) > 0
    # The verdict is on the library, so it does not move with gamma.
    is_blind = _reasons(fit, rows, reads, Settings.depth().gamma, -1) != _SEEN
    with np.errstate(invalid="ignore", divide="ignore"):
        observed, predicted = (np.where(np.isnan(depths + expected), np.nan, x) for x in (depths, expected))
        observed, predicted = observed - robust.mean(observed), predicted - robust.mean(predicted)
        spreads = np.sqrt(robust.mean(observed**2)) * np.sqrt(robust.mean(predicted**2))
        correlation = robust.mean(observed * predicted) / spreads
    return pd.DataFrame(
        {
            "depth": robust.median(np.where(is_there, depths, np.nan)),
            "correlation": correlation if data.reference is not None or len(fit.samples) > 1 else np.nan,
            "blind": is_blind.sum(axis=0) / is_there.sum(axis=0).clip(1),
        }
    )


def _are_bins(probes: pd.DataFrame) -> bool:
    """True if most targets start where the one before ends."""
    gaps = probes["pos"].to_numpy()[1:] - probes["end"].to_numpy()[:-1]
    return bool(len(gaps) and np.median(gaps) <= 1)
