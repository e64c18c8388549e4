"""The headings of coverage tools, such as `P1_mean_cvg`: whose column each is, and how well it serves as a depth."""

from __future__ import annotations

import re
from typing import NamedTuple

_COUNT = "counts?|reads|fragments"
_DEPTH = "depth|coverage|cov|cvg|dp"
_PLAIN = "read|fragment|num|raw|region|target|interval|of|per"
_MEAN = "mean|avg|average"
_TOTAL = "total|sum"
# Words that make a column something other than a depth: a spread, a share, a rescaling, or a property of the target.
_OTHER = (
    "q[1-3]|quartile|granular|min|minimum|max|maximum|sd|std|stdev|stddev|variance|cv|iqr|pct|percent|percentage"
    "|fraction|frac|above|below|over|under|breadth|covered|bases|normali[sz]ed|autosomal|gene|mapq|baseq|quality|gc"
    "|content|length|len|size|width|bp|exon|number|rank|mappability|score|rpkm|fpkm|tpm|duplicates"
)
_WORDS = f"{_COUNT}|{_DEPTH}|{_MEAN}|{_TOTAL}|median|{_OTHER}|{_PLAIN}".split("|")
# The longest first, so that `coverage` is not read as `cov`.
_ANY_WORD = "|".join(sorted(_WORDS, key=len, reverse=True))
_THRESHOLD = r"[0-9]+x|(?:above|below|over|under|percentage|pct)[\W_]*[0-9]+x?"
_PHRASE = rf"(?:(?>{_THRESHOLD}|{_ANY_WORD})[\W_]*)+"
_FORMS = (
    re.compile(rf"[\W_]*(?:n[\W_]*(?=reads))?(?P<measure>{_PHRASE})(?P<owner>)", re.I),
    re.compile(rf"(?P<owner>.+?)[\W_]+(?P<measure>{_PHRASE})", re.I),
    re.compile(rf"(?P<measure>{_PHRASE})(?<=[\W_])(?P<owner>.+)", re.I),
)
_ALIGNMENTS = re.compile(r"(?:.*[/\\])?(?P<sample>.+)\.(?:bam|cram)", re.I)
# A path with a measure fits in this, and longer text would only slow the search.
_LONGEST_HEADING = 300


class Measure(NamedTuple):
    """`owner` is empty where the heading names no sample. The lowest `rank` is the best depth, and None is none."""

    owner: str
    rank: int | None


def measure_of(heading: str) -> Measure | None:
    """None for a heading without a word of coverage, as a sample's bare id is."""
    match = next(filter(None, (form.fullmatch(heading[:_LONGEST_HEADING]) for form in _FORMS)), None)
    if match is None:
        return None
    words = tuple(re.findall(f"{_THRESHOLD}|{_ANY_WORD}", match["measure"].lower()))
    return Measure(without_extension(match["owner"]), None if "%" in heading else _rank(words))


def without_extension(heading: str) -> str:
    """The sample in a heading such as `bams/P1.bam`."""
    match = _ALIGNMENTS.fullmatch(heading)
    return match["sample"] if match else heading


def _rank(words: tuple[str, ...]) -> int | None:
    """Counts come first, since their noise follows from their size."""

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    if has(f"{_OTHER}|{_THRESHOLD}"):
        return None
    if has(_COUNT):
        return 0
    if not has(_DEPTH):
        return None
    if has("median"):
        return 4
    if has("region|target|interval"):
        return 1
    return 2 if has(_MEAN) and not has(_TOTAL) else 3
