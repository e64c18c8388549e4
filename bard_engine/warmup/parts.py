"""The two halves of a fit, which need different kernels and take about as long to compile."""

from __future__ import annotations

import gc
import os
import sys
from dataclasses import replace

from filelock import FileLock

from bard_engine.data.cohort import Cohort
from bard_engine.data.locus import GENOME
from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.inference.pipeline import fit_cohort, signal_of
from bard_engine.plots.viewer import viewer_sketch
from bard_engine.results.calls import results_of
from bard_engine.results.gamma import gamma_curve
from bard_engine.settings import CLEANING_STEPS, Settings
from bard_engine.warmup.launching import receipt

# Enough to hold a common CNV, and to have every step of cleaning run.
_PROBES, _SAMPLES = 1800, 60
# The page and the browser come first. Any lower priority would starve the first fit on a busy machine.
_NICENESS = 10


def _cleaning(cohort: Cohort) -> None:
    signal_of(cohort, Settings())


def _fitting(cohort: Cohort) -> None:
    fit = fit_cohort(cohort, Settings().replace(**dict.fromkeys(CLEANING_STEPS, False)))
    gamma_curve(fit)
    viewer_sketch(fit, results_of(fit), GENOME)


def warm_up(part: str) -> None:
    """First without B-allele frequencies, so that data that have none need not wait for their kernels."""
    cohort, _ = simulate_cohort({"1": _PROBES, "2": _PROBES}, _SAMPLES, with_baf=True)
    for scrap in (replace(cohort, baf=None), cohort):
        done = receipt(part, with_baf=scrap.baf is not None)
        if done is None:
            return
        # Two servers that start together share the work.
        with FileLock(f"{done}.lock"):
            if not done.exists():
                {"cleaning": _cleaning, "fitting": _fitting}[part](scrap)
                done.touch()


if __name__ == "__main__":
    # The compiler makes millions of objects, and this process is short-lived.
    gc.disable()
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    warm_up(sys.argv[1])
