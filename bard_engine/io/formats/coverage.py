"""Coverage tools' tables: one depth for each sample, among the summaries and annotations of each target."""

from __future__ import annotations

import re

import numpy as np

from bard_engine.data.import_report import listing
from bard_engine.io.formats.part import Columns
from bard_engine.io.formats.roles import Roles, holds_loci, is_bed, whole_numbers
from bard_engine.io.text import headings as words
from bard_engine.io.text.headings import Measure, is_generic, measure_of, without_extension
from bard_engine.io.text.table import Table
from bard_engine.settings import FLAG

_FILE_ENDING = re.compile(r"(\.(bam|cram|cov|coverage|depth|rpkm|bed))+$", re.I)
_BEDCOV_HEADING = re.compile(r"\.(bam|cram)_(cov|count)$", re.I)
_LONGEST_INITIALS = 3
# Captured targets differ in depth by far more than this share of their mean, and a genome's bins by less.
_EVEN_DEPTH = 0.25
# Unrelated columns step in the same direction half of the time.
_LEAST_AGREEMENT = 0.65


def depth_columns(table: Table, roles: Roles, free: list[int], stem: str) -> Columns | None:
    """None unless the headings are those of a coverage tool."""
    if not table.has_header or not _may_be_coverage(table, roles, free):
        return None
    measures = {j: measure_of(table.header[j]) for j in free if table.is_numeric(j) and table.present(j)}
    described = {j: measure for j, measure in measures.items() if measure}
    bare = [j for j in measures if j not in described and not _describes_target(table.header[j])]
    if bare:
        return _of_alignment_files(table, bare)
    return _best_depths(table, described, stem)


def gene_column(table: Table) -> int | None:
    """Its words name the targets, so that a call can say which gene it is in."""
    if not table.has_header:
        return 3 if is_bed(table) and not table.is_numeric(3) else None
    named = (j for j, name in enumerate(table.header) if words.plain(name) in ("gene", "genename", "genesymbol"))
    return next((j for j in named if not table.is_numeric(j)), None)


def without_summaries(table: Table, roles: Roles, free: list[int]) -> list[int]:
    """Beside the samples' depths, columns such as `mean`, `total_reads` or `gc_pct` are of the target."""
    if not table.has_header or not _may_be_coverage(table, roles, free):
        return free
    numeric = [j for j in free if table.is_numeric(j) and not _describes_target(table.header[j])]
    summaries = [j for j in numeric if (measure := measure_of(table.header[j])) and not measure.owner]
    samples = [j for j in numeric if j not in summaries]
    if not samples or not summaries:
        return free
    depths = np.column_stack([table.numbers(j) for j in samples])
    summaries = [j for j in summaries if not _may_be_sample(table.header[j], table.numbers(j), depths)]
    if summaries:
        table.context.report.warn(
            f"These columns describe the targets, and were ignored: {listing(table.labels[j] for j in summaries)}. "
            f"If they are samples, list all the samples with {FLAG.value_columns}."
        )
    return [j for j in free if j not in summaries]


def _may_be_sample(heading: str, values: np.ndarray, depths: np.ndarray) -> bool:
    """A short heading such as Max, Len or Q1 may be an id, if its values are like the samples' `depths`."""
    name = words.plain(heading)
    if len(name) > _LONGEST_INITIALS or name in ("sum", "avg"):
        return False
    if name in ("max", "min"):
        extreme = (np.fmax if name == "max" else np.fmin).reduce(depths, axis=1)
        return not np.array_equal(values, extreme, equal_nan=True)
    if (values % 1 > 0).any() and not (depths % 1 > 0).any():
        return False
    return _rises_with(values, np.nansum(depths, axis=1))


def _rises_with(values: np.ndarray, totals: np.ndarray) -> bool:
    """Libraries share their deep and shallow targets. Where no target stands out, that cannot be tested."""
    is_even = totals.std() < _EVEN_DEPTH * totals.mean()
    return bool(is_even or np.mean(np.diff(values) * np.diff(totals) > 0) > _LEAST_AGREEMENT)


def _describes_target(heading: str) -> bool:
    return not words.is_depth(heading) and (words.is_annotation(heading) or words.role_of(heading) is not None)


def _may_be_coverage(table: Table, roles: Roles, free: list[int]) -> bool:
    """It has targets, and neither a heading nor a value of a ratio."""
    has_targets = roles.end is not None or holds_loci(table.present(roles.probe or 0))
    headings = (table.header[j] for j in free)
    if not has_targets or any(
        words.signal_of(name) or (is_generic(name) and not measure_of(name)) for name in headings
    ):
        return False
    return not any(cell[0] == "-" and cell[1:2].isdigit() and cell != "-1" for j in free for cell in table.present(j))


def _of_alignment_files(table: Table, columns: list[int]) -> Columns | None:
    """As featureCounts and deepTools head their columns."""
    headings = [table.header[j].strip("'") for j in columns]
    samples = [without_extension(heading) for heading in headings]
    is_counted = all(map(str.__ne__, headings, samples)) and all(whole_numbers(table, j) for j in columns)
    return Columns(columns, samples) if is_counted and len(set(samples)) == len(samples) else None


def _best_depths(table: Table, measures: dict[int, Measure], stem: str) -> Columns | None:
    """The best measure that the samples have. Beside theirs, measures without an owner are of the whole cohort."""
    depths = {j: measure for j, measure in measures.items() if measure.rank is not None}
    depths = {j: measure for j, measure in depths.items() if measure.owner} or depths
    best: dict[str, int] = {}
    for j in sorted(depths, key=lambda j: depths[j].rank or 0):
        best.setdefault(depths[j].owner, j)
    owners = {measure.owner for measure in measures.values()} - {""}
    if not best or owners - set(best) or list(measures) == [best.get("")]:
        return None
    # Two files of one name give two columns of one heading.
    headings = {table.header[j] for j in best.values()}
    columns = [j for j in depths if table.header[j] in headings]
    if len(columns) == len(measures) and not all(_names_owner_first(table.header[j], depths[j]) for j in columns):
        return None
    if others := [table.labels[j] for j in measures if j not in columns]:
        table.context.report.note(
            f"Each sample has one column of depth; {listing(others, 3)} are summaries or other measures. "
            f"To choose other columns, set {FLAG.value_columns}."
        )
    samples = [depths[j].owner or sample_of_depth_file(stem) for j in columns]
    return Columns(columns, samples)


def _names_owner_first(heading: str, measure: Measure) -> bool:
    """Alone, a heading such as COV-012 is more likely an id than the coverage of sample 012."""
    return not heading.endswith(measure.owner)


def is_bedcov(table: Table, columns: list[int]) -> bool:
    """`samtools bedcov` keeps the BED's own starts."""
    return all(_BEDCOV_HEADING.search(table.header[j]) for j in columns)


def sample_of_depth_file(stem: str) -> str:
    return _FILE_ENDING.sub("", stem)
