"""A reviewer's verdict on a call, a locus or a region, with a comment and any ends that were moved."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from bard_engine.data.genome import chromosome_key
from bard_engine.settings import validation as check

REGION = "region"
LOCUS = "locus"
VERDICTS = ("accepted", "rejected", "unsure")
# Loci overlap each other, so two stretches are one locus only if they share this much of each.
SAME_LOCUS_OVERLAP = 0.5


class Mark(NamedTuple):
    """Tied to a stretch of the genome, not to a row, so that it outlives a change of gamma or a refit.

    Attributes:
        type: `loss` or `gain` for a call, or `locus` or `region`.
        sample: The sample's id; empty for a locus or a region.
        occurrence: Tells apart samples with the same id, from 0.
        chrom: As `chromosome_key` spells it.
        start, end: As called, 1-based and inclusive.
        verdict: One of `VERDICTS`, or empty.
        ends: The start and end as the reviewer set them, if they were moved.
        reviewed_by, reviewed_at: Who gave the verdict, and when, in UTC as ISO 8601. Older marks lack them.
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
    reviewed_by: str = ""
    reviewed_at: str = ""

    @property
    def is_empty(self) -> bool:
        """True of a mark that only names a place."""
        return not (self.verdict or self.comment or self.ends)

    def to_dict(self) -> dict[str, Any]:
        """Ready for JSON, without the optional fields that are empty."""
        return {name: value for name, value in self._asdict().items() if value or name not in self._field_defaults}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Mark:
        """Raises `BardError` for a value that is not allowed, and `TypeError` for a missing or unknown field."""
        unchecked = cls(**stored)
        mark = cls(*_check_fields("A mark", unchecked))
        return mark._replace(chrom=chromosome_key(mark.chrom))


_POSITION = check.whole(0, 2**62)
# One rule for each field of a mark, in their order.
_check_fields = check.record(
    check.one_of("loss", "gain", LOCUS, REGION),
    check.text,
    _POSITION,
    check.text,
    _POSITION,
    _POSITION,
    check.one_of(*VERDICTS, ""),
    check.text,
    check.optional(check.record(_POSITION, _POSITION)),
    check.text,
    check.text,
)
