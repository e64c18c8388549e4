"""The result of one test."""

from __future__ import annotations

from math import nan
from typing import NamedTuple


class Estimate(NamedTuple):
    """The default stands for a test that cannot be made.

    Attributes:
        effect: Per unit of dosage: the change in the trait, or the natural log of the odds ratio.
        test: Which test gave `p_value`.
        p_uncorrected: Of the plain t test or score test, which holds only where carriers are many.
    """

    effect: float = nan
    standard_error: float = nan
    p_value: float = nan
    test: str = ""
    p_uncorrected: float = nan
