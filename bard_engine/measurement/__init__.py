"""All that depends on the kind of measurement, behind the one interface of `kind.py`.

To add a kind, subclass `Measurement` in a file or a folder here, and choose it in `measurement_of`.
"""

from __future__ import annotations

from bard_engine.data.cohort import Cohort
from bard_engine.data.reference import Reference
from bard_engine.measurement.depth import ReadDepth
from bard_engine.measurement.kind import Measurement
from bard_engine.measurement.ratios import LogRatios

__all__ = ["Measurement", "measurement_of"]


def measurement_of(data: Cohort | Reference) -> Measurement:
    return ReadDepth() if data.is_depth else LogRatios()
