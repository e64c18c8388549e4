"""A reviewer's verdict on a call, a locus or a region, with a comment and any ends that were moved."""

from __future__ import annotations

import bisect
import getpass
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from operator import attrgetter
from typing import Any, NamedTuple

from bard_engine.data.genome import chromosome_key
from bard_engine.parameters import SAME_VARIANT_OVERLAP
from bard_engine.settings import validation as check

REGION = "region"
LOCUS = "locus"
VERDICTS = ("accepted", "rejected", "unsure")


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


# ----------------------------------------------------------------------------------------------------------------------
# Rival marks are those on one call, locus or region. Only one of them may stand.


_subject = attrgetter("type", "sample", "occurrence", "chrom")
_start = attrgetter("start")


class Rivals:
    """Some marks, arranged so that those in one place are found quickly."""

    def __init__(self, marks: Iterable[Mark]) -> None:
        self._by_subject: dict[object, list[Mark]] = defaultdict(list)
        for mark in sorted(marks, key=_start):
            self._by_subject[_subject(mark)].append(mark)
        self._longest = {subject: max(map(_length, own)) for subject, own in self._by_subject.items()}

    def of(self, place: Mark) -> list[Mark]:
        """The marks of the same type and sample that overlap this one, or that are much the same locus."""
        marks = self._by_subject.get(_subject(place))
        if not marks:
            return []
        first = bisect.bisect_left(marks, place.start - self._longest[_subject(place)], key=_start)
        stop = bisect.bisect_right(marks, place.end, key=_start)
        return [mark for mark in marks[first:stop] if _share_a_place(mark, place)]


def _length(mark: Mark) -> int:
    return mark.end - mark.start + 1


def _share_a_place(one: Mark, other: Mark) -> bool:
    shared = min(one.end, other.end) - max(one.start, other.start) + 1
    if one.type == LOCUS:
        return shared >= SAME_VARIANT_OVERLAP * max(_length(one), _length(other))
    return shared > 0


def overlaid(lower: Sequence[Mark], upper: Sequence[Mark]) -> tuple[Mark, ...]:
    """All of the `upper` marks, and those of the `lower` that have no rival among them."""
    rivals = Rivals(upper)
    return (*(mark for mark in lower if not rivals.of(mark)), *upper)


# ----------------------------------------------------------------------------------------------------------------------
# Who gives a verdict, and when.


def login_name() -> str:
    """Empty where the system has no name for this user, as in some containers."""
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return ""


def signed(verdict: str, reviewer: str) -> dict[str, str]:
    """The fields of a mark that gets this verdict now. To clear a verdict clears its signature."""
    if not verdict:
        return {"verdict": "", "reviewed_by": "", "reviewed_at": ""}
    now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {"verdict": verdict, "reviewed_by": reviewer, "reviewed_at": now}
