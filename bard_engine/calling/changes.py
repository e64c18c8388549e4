"""Which calls came and went between two results."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.data.intervals import table_pairs


def changed_calls(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The calls that no call of the same sample and type overlaps in the other table, with `change`: came or went."""
    kept_before, kept_after = table_pairs(before, after, by=("sample", "type"))
    came, went = (np.bincount(kept, minlength=len(t)) == 0 for t, kept in ((after, kept_after), (before, kept_before)))
    return pd.concat([after[came].assign(change="came"), before[went].assign(change="went")], ignore_index=True)
