"""Which samples are normals, and which quality flags mean anything in a tumour."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.preprocess.prepared import Prepared
from bard_engine.preprocess.quality.flags import MIXED_DNA
from bard_engine.preprocess.quality.samples import QualityOnDemand

# Broad changes read as waves, and split bands of the BAF as a second person's DNA.
_BIOLOGY = ("wavy", MIXED_DNA)


def is_normal(data: Prepared) -> np.ndarray:
    """By analysed sample. One without a role is taken for a tumour."""
    sheet = data.source.sample_sheet
    return np.zeros(len(data.columns), bool) if sheet is None else sheet.roles(data.cohort.samples) == "normal"


class TumourQuality(QualityOnDemand):
    """Without the flags that a tumour earns by being one."""

    def __call__(self) -> pd.DataFrame:
        table = super().__call__()
        flags = [", ".join(flag for flag in text.split(", ") if flag not in _BIOLOGY) for text in table["flag"]]
        return table.assign(flag=flags)
