"""A reviewer's verdict on a call, a locus or a region, with a comment and any ends that were moved."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from bard_engine.data.genome import chromosome_key
from bard_engine.settings import validation as check

REGION, LOCUS = "region", "locus"
VERDICTS = ("accepted", "rejected", "unsure")


class Mark(NamedTuple):
    """Tied to a stretch of the genome, not to a row, so that it outlives a change of gamma or a refit.

    `type` is `loss`, `gain`, `locus` or `region`. `occurrence` tells apart samples with the same id, from 0.
    `start` and `end` are as called, and `ends` as the reviewer set them.
    """

    type: str
    sample: str
    occurrence: int
    chrom: str
    start: int
    end: int
    verdict: str
    comment: str = ""
    ends: tuple[int, int] | None = None

    @property
    def is_empty(self) -> bool:
        return not (self.verdict or self.comment or self.ends)

    def to_dict(self) -> dict[str, Any]:
        """Without the fields that say nothing."""
        return {name: value for name, value in self._asdict().items() if value or name not in self._field_defaults}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Mark:
        mark = cls(*_valid("A mark", cls(**stored)))
        return mark._replace(chrom=chromosome_key(mark.chrom))


_POSITION = check.whole(0, 2**62)
_valid = check.record(
    check.one_of("loss", "gain", LOCUS, REGION),
    check.text,
    _POSITION,
    check.text,
    _POSITION,
    _POSITION,
    check.one_of(*VERDICTS, ""),
    check.text,
    check.optional(check.record(_POSITION, _POSITION)),
)
