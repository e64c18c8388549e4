"""Coverage tools' tables: one depth for each sample, among the summaries and annotations of each target."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from bard_engine.data.import_report import listing
from bard_engine.io.layouts.loci import holds_loci
from bard_engine.io.layouts.roles import Roles, is_bed, rises, whole_numbers
from bard_engine.io.tables import vocabulary as words
from bard_engine.io.tables.coverage_names import Measure, measure_of, without_extension
from bard_engine.io.tables.header import filled_width
from bard_engine.io.tables.measure_names import is_generic
from bard_engine.io.tables.table import Table
from bard_engine.settings import FLAG

# What `bard count` writes before its samples.
COUNT_HEADINGS = ["chrom", "start", "end", "gene", "gc"]
_FILE_ENDING = re.compile(r"(\.(bam|cram|cov|coverage|depth|rpkm|bed))+$", re.I)
_BEDCOV_HEADING = re.compile(r"\.(bam|cram)_(cov|count)$", re.I)
# Fractions are printed with a few digits only.
_ROUNDING = 0.006
# Fewer rows could be numbered 1, 2, 3 by chance.
_FEWEST_ROWS = 5
_NEARLY_ALL = 0.9
_LONGEST_INITIALS = 3
# Captured targets differ in depth by far more than this share of their mean, and a genome's bins by less.
_EVEN_DEPTH = 0.25
# Unrelated columns step in the same direction half of the time.
_LEAST_AGREEMENT = 0.65


class Coverage(NamedTuple):
    """The columns of depth with their samples."""

    layout: str
    columns: list[int]
    samples: list[str]
    is_bed: bool = False


def find_coverage(table: Table, roles: Roles, free: list[int], stem: str) -> Coverage | None:
    """None unless the headings, or the way in which the columns follow from each other, show a coverage tool."""
    if not table.has_header:
        sample = _FILE_ENDING.sub("", stem)
        return Coverage("CoNIFER RPKM", [1], [sample]) if is_conifer(table) else _bedtools(table, sample)
    if _is_table_of_counts(table):
        columns = [j for j in range(len(COUNT_HEADINGS), table.width) if table.header[j] and table.is_numeric(j)]
        return Coverage("Read counts", columns, [table.header[j] for j in columns])
    if not _may_be_coverage(table, roles, free):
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


def _is_table_of_counts(table: Table) -> bool:
    first = len(COUNT_HEADINGS)
    if [words.plain(name) for name in table.header[:first]] != COUNT_HEADINGS or table.width == first:
        return False
    values = np.concatenate([table.numbers(j) for j in range(first, table.width)])
    values = values[~np.isnan(values)]
    is_copy_number = 2 * np.count_nonzero(values == 2) > len(values)
    return bool((values % 1 == 0).all() and (values >= 0).all() and not is_copy_number)


def _of_alignment_files(table: Table, columns: list[int]) -> Coverage | None:
    """As featureCounts and deepTools head their columns."""
    headings = [table.header[j].strip("'") for j in columns]
    samples = [without_extension(heading) for heading in headings]
    is_counted = all(map(str.__ne__, headings, samples)) and all(whole_numbers(table, j) for j in columns)
    return Coverage("Coverage table", columns, samples) if is_counted and len(set(samples)) == len(samples) else None


def _best_depths(table: Table, measures: dict[int, Measure], stem: str) -> Coverage | None:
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
    samples = [depths[j].owner or _FILE_ENDING.sub("", stem) for j in columns]
    is_bedcov = all(_BEDCOV_HEADING.search(table.header[j]) for j in columns)
    return Coverage("Coverage table", columns, samples, is_bedcov)


def _names_owner_first(heading: str, measure: Measure) -> bool:
    """Alone, a heading such as COV-012 is more likely an id than the coverage of sample 012."""
    return not heading.endswith(measure.owner)


def _used_width(table: Table) -> int:
    return max(map(filled_width, table.head))


def _nearly_all(rows: np.ndarray) -> bool:
    """A few missing values must not hide what a table is."""
    return bool(rows.mean() >= _NEARLY_ALL)


def _bedtools(table: Table, sample: str) -> Coverage | None:
    """After the BED's own columns come the reads, the bases covered, the target's length and the share covered."""
    first = _used_width(table) - 4
    if first < 3 or not is_bed(table):
        return None
    covered, length, share = (table.numbers(first + k) for k in (1, 2, 3))
    if not _nearly_all((length > 1) & (share <= 1) & (np.abs(covered - share * length) <= _ROUNDING * length)):
        return None
    return Coverage("bedtools coverage", [first], [sample], is_bed=True)


def is_conifer(table: Table) -> bool:
    """No header, and the target's number, its reads, and its RPKM, which is 0 just where the reads are."""
    if table.has_header or len(table.head) < _FEWEST_ROWS or _used_width(table) != 3:
        return False
    if not whole_numbers(table, 1) or whole_numbers(table, 2) or rises(whole_numbers(table, 1)):
        return False
    number, reads, rpkm = (table.numbers(j) for j in range(3))
    return bool((number == np.arange(1, len(number) + 1)).all()) and _nearly_all(np.sign(reads) == np.sign(rpkm))
