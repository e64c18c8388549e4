"""Rival marks are those on one call, locus or region. Only one of them may stand."""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import attrgetter

from bard_engine.calling.marks import LOCUS, SAME_LOCUS_OVERLAP, Mark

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
        return shared >= SAME_LOCUS_OVERLAP * max(_length(one), _length(other))
    return shared > 0


def overlaid(lower: Sequence[Mark], upper: Sequence[Mark]) -> tuple[Mark, ...]:
    """All of the `upper` marks, and those of the `lower` that have no rival among them."""
    rivals = Rivals(upper)
    return (*(mark for mark in lower if not rivals.of(mark)), *upper)
