"""Making a reference from a cohort's fit."""

from __future__ import annotations

import numpy as np
import scipy

from bard_engine.data.import_report import counted
from bard_engine.data.reference import Reference
from bard_engine.errors import BardError
from bard_engine.inference.fit import Fit
from bard_engine.inference.germline.sample_pass import CARRIERS, ENDS, STARTS, shared_rates
from bard_engine.parameters import FEWEST_TO_POOL
from bard_engine.settings import FLAG
from bard_engine.summaries import robust

# A CNV that only one person has would point to that person. Ends are uncertain, so they are counted over a few probes.
_FEWEST_CARRIERS = 1.5
_NEARBY_PROBES = 7


def reference_of(fit: Fit) -> Reference:
    data = fit.data
    passes_qc = ~data.piece_noise[0].noise.failed & ~np.isnan(data.sigma)
    if fit.sample_segments is not None:
        raise BardError(
            "A reference is made from normals, without the tumour preset. Tumours are then called against it."
        )
    if data.profile is None or passes_qc.sum() < FEWEST_TO_POOL or fit.candidates is None:
        raise BardError(
            f"A reference needs {FEWEST_TO_POOL} sound samples or more, the array or depth preset and "
            f"{FLAG.centre_probes}, and cannot rest on another reference. "
            f"These data have {counted(passes_qc.sum(), 'sound sample')}."
        )
    loci = [[locus.first, locus.last, locus.anchored, *locus.levels, *locus.frequencies] for locus in data.common_loci]
    return Reference(
        probes=fit.probes[["probe", "chrom", "pos"]],
        profile=data.profile._replace(rates=_rates(fit, np.flatnonzero(passes_qc))),
        loci=np.array(loci, np.float64).reshape(-1, 15),
        levels=(data.levels.loss, data.levels.gain, data.levels.loci),
        sigma=float(robust.median(data.sigma)),
        samples=int(passes_qc.sum()),
        is_depth=data.source.is_depth,
        sex_levels=data.sex_levels,
    )


def _rates(fit: Fit, samples: np.ndarray) -> np.ndarray:
    """What these samples would add to a new one's chain. A CNV starts where a probability rises, and ends at a fall."""
    counts = np.zeros((len(fit.probes), 3, 2))
    for side in range(2):
        tracks = fit.carriers[2 * samples + side].tocsc()
        steps = tracks[:, 1:] - tracks[:, :-1]
        counts[1:, STARTS, side] = steps.maximum(0).sum(axis=0)
        counts[:-1, ENDS, side] = (-steps).maximum(0).sum(axis=0)
        counts[:, CARRIERS, side] = tracks.sum(axis=0)
    ends = counts[:, :CARRIERS]
    ends_nearby = _NEARBY_PROBES * scipy.ndimage.uniform_filter1d(ends, _NEARBY_PROBES, axis=0, mode="constant")
    carriers_nearby = scipy.ndimage.maximum_filter1d(counts[:, CARRIERS:], _NEARBY_PROBES, axis=0)
    ends *= (ends_nearby >= _FEWEST_CARRIERS) & (carriers_nearby >= _FEWEST_CARRIERS)
    return shared_rates(counts, len(samples), fit.p_abnormal)
