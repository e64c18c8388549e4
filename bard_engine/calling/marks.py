"""A reviewer's verdict on a call or a region."""

from __future__ import annotations

from typing import NamedTuple

from bard_engine.settings import validation as check

REGION = "region"
VERDICTS = ("accepted", "rejected")


class Mark(NamedTuple):
    """Tied to a stretch of the genome, not to a row, so that it outlives a change of gamma or a refit.

    `type` is `loss`, `gain` or `region`. `occurrence` tells apart samples with the same id, from 0.
    """

    type: str
    sample: str
    occurrence: int
    chrom: str
    start: int
    end: int
    verdict: str


_POSITION = check.whole(0, 2**62)
valid_mark = check.record(
    check.one_of("loss", "gain", REGION),
    check.text,
    _POSITION,
    check.text,
    _POSITION,
    _POSITION,
    check.one_of(*VERDICTS),
)
