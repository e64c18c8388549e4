"""Which samples of one cohort are replicates of each other."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence

from bard_engine.errors import BardError


def find_pairs(samples: Sequence[str], table: Mapping[str, str] | None = None) -> list[tuple[int, int]]:
    """Pairs of sample numbers.

    Args:
        table: As from `read_sample_table`: each sample with its partner, or with a label that its replicates share.
            If left out, samples with the same id are paired.
    """
    present = set(samples)
    labels = dict(zip(samples, samples, strict=True)) if table is None else dict(table)
    if unknown := [sample for sample in labels if sample not in present]:
        raise BardError(
            f"The pairs name {unknown[0]!r}, which is not an analysed sample. Use ids such as {samples[0]!r}."
        )
    groups: dict[str, set[int]] = defaultdict(set)
    for sample, label in labels.items():
        groups[label] |= {k for k, name in enumerate(samples) if name in (sample, label)}
    pairs = sorted({pair for group in groups.values() for pair in itertools.combinations(sorted(group), 2)})
    if not pairs:
        raise BardError("No two samples are paired. Give a table with two columns: a sample and its replicate's id.")
    return pairs
