"""BARD's regions beside PASS's on the same data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bard_engine.data.intervals import Intervals
from bard_engine.errors import BardError
from bard_engine.evaluation.scoring.refit import with_calling
from bard_engine.evaluation.scoring.tally import regions_at
from bard_engine.inference.fit import Fit
from bard_engine.inference.pass_scan.run import PassResult, pass_at_share
from bard_engine.results.calls import pass_results, results_of
from bard_engine.results.gamma import gamma_for_probe_share
from bard_engine.results.record import Results
from bard_engine.runtime.workers import Workers


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two methods' results on one cohort.

    Attributes:
        loci: Both methods' regions, joined where they overlap or touch: `chrom`, `start`, `end`, `n_probes`,
            `found_by` ("both", "BARD" or "PASS"), BARD's highest `probability` there, PASS's highest `statistic`,
            and the probes that each called (`bard_probes`, `pass_probes`).
        summary: One row per `method`: its `threshold` (gamma for BARD), `regions`, per-sample `calls`, `probes` called,
            their `share` of all, and its loci that the other method found too (`shared_loci`) or not (`own_loci`).
    """

    loci: pd.DataFrame
    summary: pd.DataFrame
    bard_results: Results
    pass_results: Results
    min_probes: int


def at_share(
    fit: Fit, found: PassResult | None, share: float | None, workers: Workers
) -> tuple[Fit, PassResult | None]:
    """BARD at `share` of the probes, or at its gamma if that is None, and PASS at the share that BARD then calls."""
    if share is not None:
        fit = with_calling(fit, gamma_for_probe_share(fit, share), None)
    if found is None:
        return fit, None
    settings = fit.settings
    called = regions_at(fit, settings.gamma, settings.min_probes).lengths.sum() / len(fit.probes)
    return fit, pass_at_share(found, float(called), settings.min_probes, workers)


def compare(
    fit: Fit,
    found: PassResult,
    gamma: float | None = None,
    min_probes: int | None = None,
    *,
    equal_share: bool = False,
    share: float | None = None,
    workers: Workers | None = None,
) -> Comparison:
    """Each method at its own threshold, unless a share is asked for.

    Args:
        equal_share: Move PASS's threshold until it calls as many probes as BARD does at `gamma`.
        share: Move gamma as well, to call this share of the probes. The paper uses 0.04.
    """
    data = fit.data
    if not (np.array_equal(found.data.rows, data.rows) and np.array_equal(found.data.columns, data.columns)):
        raise BardError("BARD and PASS were run on different probes or samples. Run PASS again on the fitted data.")
    fit = with_calling(fit, gamma, min_probes)
    if equal_share or share is not None:
        fit, matched = at_share(fit, found, share, workers or Workers())
        found = matched or found
    settings, n_probes = fit.settings, len(fit.probes)
    both = results_of(fit), pass_results(found, settings.min_probes, settings.genome_build)
    by_bard, by_pass = (
        Intervals.regions(r.regions["first_index"], r.regions["last_index"]).mask(n_probes) for r in both
    )
    first, last, *_ = Intervals.of_mask(by_bard | by_pass, data.piece_of_probe)
    # Between loci neither method calls anything, so sums and maxima up to the next start are the locus's own.
    bard_probes, pass_probes = (np.add.reduceat(mask.astype(np.int64), first) for mask in (by_bard, by_pass))
    statistic = np.full(n_probes, np.nan)
    statistic[both[1].regions["first_index"]] = both[1].regions["statistic"]
    loci = pd.DataFrame(
        {
            "chrom": fit.probes["chrom"].array.take(first).astype("str"),
            "start": fit.probes["pos"].to_numpy()[first],
            "end": fit.probes["end"].to_numpy()[last],
            "n_probes": last - first + 1,
            "found_by": np.select([pass_probes == 0, bard_probes == 0], ["BARD", "PASS"], "both"),
            "probability": np.maximum.reduceat(fit.p_abnormal * (by_bard | by_pass), first),
            "statistic": np.fmax.reduceat(statistic, first),
            "bard_probes": bard_probes,
            "pass_probes": pass_probes,
        }
    )
    rows = [
        {
            "method": method,
            "threshold": threshold,
            "regions": len(results.regions),
            "calls": len(results.calls),
            "probes": probes.sum(),
            "share": probes.sum() / n_probes,
            "shared_loci": (loci["found_by"] == "both").sum(),
            "own_loci": (loci["found_by"] == method).sum(),
        }
        for method, threshold, results, probes in (
            ("BARD", settings.gamma, both[0], bard_probes),
            ("PASS", found.threshold, both[1], pass_probes),
        )
    ]
    return Comparison(loci, pd.DataFrame(rows), *both, settings.min_probes)
