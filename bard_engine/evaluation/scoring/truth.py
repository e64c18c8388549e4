"""What is known to be there."""

from typing import NamedTuple

import numpy as np

from bard_engine.data.intervals import Intervals


class Truth(NamedTuple):
    """`abnormal` has one value per probe. It may go beyond `cnvs`: the model allows a segment with no carrier."""

    abnormal: np.ndarray
    cnvs: Intervals
