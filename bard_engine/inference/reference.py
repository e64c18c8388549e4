"""Making a reference from a cohort's fit."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from bard_engine.data.reference import Reference
from bard_engine.errors import BardError
from bard_engine.inference.fit import Fit
from bard_engine.inference.sample_pass import shared_rates
from bard_engine.preprocess.cleaning.cleaner import FEWEST_TO_POOL
from bard_engine.settings import FLAG
from bard_engine.summaries import robust

# A CNV that only one person has would point to that person.
_FEWEST_CARRIERS, _NEAR = 1.5, 7


def reference_of(fit: Fit) -> Reference:
    data, usable = fit.data, ~fit.data.stretches[0].noise.failed & ~np.isnan(fit.data.sigma)
    if data.learnt is None or usable.sum() < FEWEST_TO_POOL or fit.candidates is None:
        raise BardError(
            f"A reference needs {FEWEST_TO_POOL} sound samples or more, the array preset and {FLAG.centre_probes}, and "
            f"cannot rest on another reference. There are {usable.sum():,} sound sample(s)."
        )
    loci = [[x.first, x.last, x.anchored, *x.levels, *x.frequencies] for x in data.common_loci]
    return Reference(
        probes=fit.probes[["probe", "chrom", "pos"]],
        profile=data.learnt._replace(rates=_rates(fit, usable)),
        loci=np.array(loci, np.float64).reshape(-1, 15),
        levels=(data.levels.loss, data.levels.gain, data.levels.loci),
        sigma=float(robust.median(data.sigma)),
        samples=int(usable.sum()),
        is_depth=data.levels.is_depth,
    )


def _rates(fit: Fit, usable: np.ndarray) -> np.ndarray:
    """Where a sample's probability rises a CNV starts, and where it falls one ends."""
    counts = np.zeros((len(fit.probes), 3, 2))
    for side in range(2):
        tracks = fit.carriers[2 * np.flatnonzero(usable) + side].tocsc()
        steps = tracks[:, 1:] - tracks[:, :-1]
        counts[1:, 0, side], counts[:-1, 1, side] = steps.maximum(0).sum(axis=0), (-steps).maximum(0).sum(axis=0)
        counts[:, 2, side] = tracks.sum(axis=0)
    near = _NEAR * ndimage.uniform_filter1d(counts[:, :2], _NEAR, axis=0, mode="constant")
    counts[:, :2] *= (near >= _FEWEST_CARRIERS) & (
        ndimage.maximum_filter1d(counts[:, 2:], _NEAR, axis=0) >= _FEWEST_CARRIERS
    )
    return shared_rates(counts, int(usable.sum()), fit.p_abnormal)
