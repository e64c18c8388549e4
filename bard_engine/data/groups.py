"""Samples in groups, by one column of the sample sheet."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.sample_sheet import SampleSheet

NOT_GIVEN = "not given"
# Scores and stages have up to about this many values. A column of numbers with more is cut into quarters.
_MOST_NUMBERED_GROUPS = 10


class Groups(NamedTuple):
    """`of_sample` gives each sample's place in `names`. Every group has a member."""

    column: str
    names: list[str]
    of_sample: np.ndarray

    def members(self) -> dict[str, np.ndarray]:
        return {name: np.flatnonzero(self.of_sample == number) for number, name in enumerate(self.names)}


def groups_of(sheet: SampleSheet, column: str, samples: Sequence[str]) -> Groups:
    """In order of their numbers or names, and the samples without a value last."""
    labels = sheet.cells(column, samples)
    numbers = sheet.numbers(column, samples)
    # The quarters are those of the whole sheet, so that they keep their names when a sample is excluded.
    listed = pd.Series(sheet.numbers(column, sheet.ids)).dropna()
    if sheet.holds_quantities(column) and listed.nunique() > _MOST_NUMBERED_GROUPS:
        for _, values in listed.groupby(pd.qcut(listed, 4, labels=False, duplicates="drop")):
            labels[(numbers >= values.min()) & (numbers <= values.max())] = f"{values.min():g} to {values.max():g}"
    table = pd.DataFrame({"is_missing": labels == "", "number": numbers, "label": labels})
    # With their digits padded, plate 2 comes before plate 10.
    table.insert(2, "padded", [re.sub("[0-9]+", lambda digits: digits[0].zfill(20), label) for label in labels])
    table["label"] = table["label"].replace("", NOT_GIVEN)
    names = table.sort_values(list(table))["label"].unique().tolist()
    return Groups(sheet.heading(column), names, pd.Index(names).get_indexer(pd.Index(table["label"])))
