"""Where the user is in one data set."""

from __future__ import annotations

from dataclasses import dataclass, field

from bard_engine.association.question import Question
from bard_engine.data.locus import GENOME, Locus
from bard_engine.results.marks import Mark


@dataclass
class Place:
    """Samples go by their displayed names, and rows by their stretch of the genome, so both outlive a refit.

    Attributes:
        view, mode, pinned: Of the Explore page.
        sample, sample_view, beside: Of the Sample page. `beside` is None for the sample's family.
        table, sorts, picked, rows: The table on the Calls page, and each table's sort and picked row with its number.
        visitor: A call that was opened although the filters hide it.
        evidence_view: The view of the picked row, once it has been moved.
        group_by: The column of the sample sheet that groups the samples, on every page.
        question: What the Association page is set to test.
    """

    view: Locus | None = None
    mode: str = "LRR"
    pinned: tuple[str, ...] = ()
    sample: str | None = None
    sample_view: Locus = GENOME
    beside: tuple[str, ...] | None = None
    table: str = "Calls"
    sorts: dict[str, tuple[str, bool]] = field(default_factory=dict)
    picked: dict[str, Mark] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)
    visitor: Mark | None = None
    evidence_view: Locus | None = None
    group_by: str = ""
    question: Question = field(default_factory=Question)
