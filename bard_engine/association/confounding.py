"""Whether a finding may be only a plate, or only noise."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from bard_engine.association.design import NOISE, Design
from bard_engine.association.testing import Hypotheses
from bard_engine.data.sample_sheet import NOT_GIVEN, Groups, SampleSheet, groups_of

# Where the sheet has no batch, a plate is the next best thing. Illumina's sheet has the last two.
_BATCH_HEADINGS = ("batch", "plate", "sample_plate", "amp_plate")
# Two checks are made of each trait, so about one sound study in fifty is warned.
_CONFOUNDED_P = 0.01
# One sound locus in a thousand is flagged at most.
_CROWDED_P = 0.001


def batches_of(sheet: SampleSheet, samples: Sequence[str]) -> Groups | None:
    heading = sheet.first_of(*_BATCH_HEADINGS)
    return None if heading is None else groups_of(sheet, heading, samples)


def difference_between(groups: Groups, values: np.ndarray) -> float:
    """The p-value of the Kruskal-Wallis test, without the samples that lack a group or a value; NaN if it has none."""
    parts = [values[members] for name, members in groups.members().items() if name != NOT_GIVEN]
    parts = [known for part in parts if len(known := part[~np.isnan(part)])]
    if len(parts) < 2 or np.ptp(np.concatenate(parts)) == 0:
        return np.nan
    return float(stats.kruskal(*parts).pvalue)


def confounding_warnings(
    design: Design, batches: Groups | None, noise: np.ndarray, trait: str, covariates: Sequence[str]
) -> list[str]:
    """`batches` and `noise` are of the tested samples. What is a covariate already is not warned of."""
    adjusted = {name.casefold() for name in covariates}
    warnings = []
    if batches is not None and batches.column.casefold() not in adjusted:
        p_value = difference_between(batches, design.trait)
        if p_value < _CONFOUNDED_P:
            evidence = f"p = {p_value:.2g}" if p_value else "p < 1e-300"
            warnings.append(
                f"{trait} is confounded with {batches.column} ({evidence}), so an artefact of a batch can pass "
                f"for an association. Add {batches.column} as a covariate."
            )
    known = ~np.isnan(noise)
    if NOISE not in adjusted and len(set(noise[known])) > 1 and len(set(design.trait[known])) > 1:
        found = stats.spearmanr(design.trait[known], noise[known])
        if found.pvalue < _CONFOUNDED_P:
            warnings.append(
                f"{trait} is confounded with the samples' noise (rank correlation {found.statistic:.2f}, "
                f"p = {found.pvalue:.2g}), and noise decides which CNVs are found. Add {NOISE} as a covariate."
            )
    return warnings


def crowding(hypotheses: Hypotheses, batches: Groups) -> pd.DataFrame:
    """For each row, `batch_p_value` and, where that is small, the `crowded_batch`.

    Each batch is set against all others by Fisher's exact test, with Bonferroni's correction for their number.
    """
    membership = np.eye(len(batches.names), dtype=np.float32)[batches.of_sample]
    membership[:, np.array(batches.names) == NOT_GIVEN] = 0
    carriers = (hypotheses.carriers @ membership).astype(np.int64)
    sizes = (~np.isnan(hypotheses.dosages) @ membership).astype(np.int64)
    all_carriers = carriers.sum(axis=1)
    everyone = sizes.sum(axis=1)
    row, batch = np.nonzero(carriers * everyone[:, None] > all_carriers[:, None] * sizes)
    # Most rows share their counts with others, and the tail is slow to compute.
    counts = np.column_stack([carriers[row, batch] - 1, everyone[row], all_carriers[row], sizes[row, batch]])
    distinct, place = np.unique(counts, axis=0, return_inverse=True)
    tails = np.ones(carriers.shape)
    tails[row, batch] = stats.hypergeom.sf(*distinct.T)[place.ravel()]
    p_values = np.minimum(tails.min(axis=1) * np.count_nonzero(sizes, axis=1).clip(1), 1)
    crowded = np.where(p_values < _CROWDED_P, np.array(batches.names, object)[tails.argmin(axis=1)], "")
    return pd.DataFrame({"batch_p_value": p_values, "crowded_batch": pd.array(crowded, "str")})
