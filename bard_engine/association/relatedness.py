"""Relatives and duplicates among the tested samples, whom the tests take to be independent."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from bard_engine.data.import_report import counted, listing
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.inference.fit import Fit

Pair = tuple[int, int]

# KING's limit between relatives of the first and of the second degree.
_FIRST_DEGREE_KINSHIP = 0.177
# With fewer SNPs, strangers pass that limit by chance.
_FEWEST_SNPS = 1000
_SAMPLES_AT_ONCE = 512


def relatedness_warnings(fit: Fit, sheet: SampleSheet, tested: np.ndarray) -> list[str]:
    """`tested` are places in `fit.samples`."""
    places = defaultdict(list)
    for sample in tested.tolist():
        places[fit.samples[sample]].append(sample)
    is_tested = set(tested.tolist())
    duplicates = {pair for pair in fit.data.duplicates if is_tested.issuperset(pair)} | _pairs_within(places.values())
    relatives = _listed_relatives([*fit.settings.pedigree, *_parents_in(sheet)], places)
    if fit.data.panel is not None:
        relatives |= {(tested[a], tested[b]) for a, b in first_degree_pairs(fit.data.panel.genotypes[:, tested])}
    warnings = []
    for kind, pairs in (("duplicates", duplicates), ("close relatives", relatives - duplicates)):
        if pairs:
            names = listing((f"{fit.samples[a]} with {fit.samples[b]}" for a, b in sorted(pairs)), 3)
            warnings.append(
                f"{counted(len(pairs), 'tested pair is', 'tested pairs are')} {kind} ({names}). The tests do not model "
                "that, so "
                "p-values may be too small. Exclude one of each pair, or export the dosages to a mixed model."
            )
    return warnings


def _pairs_within(groups: Iterable[Iterable[int]]) -> set[Pair]:
    return {pair for group in groups for pair in itertools.combinations(sorted(set(group)), 2)}


def _parents_in(sheet: SampleSheet) -> list[Sequence[str]]:
    """Rows of child, father and mother, where the sheet is a pedigree too."""
    father = sheet.first_of("father", "pat")
    mother = sheet.first_of("mother", "mat")
    if father is None or mother is None:
        return []
    return list(zip(sheet.ids, sheet.cells(father, sheet.ids), sheet.cells(mother, sheet.ids), strict=True))


def _listed_relatives(pedigree: Iterable[Sequence[str]], places: dict[str, list[int]]) -> set[Pair]:
    """Each parent with its children, and those with each other."""
    families: dict[str, list[int]] = defaultdict(list)
    for child, father, mother, *_ in pedigree:
        for parent in {father, mother} - {"", "0"}:
            families[parent] += places.get(child, []) + places.get(parent, [])
    return _pairs_within(families.values())


def first_degree_pairs(genotypes: np.ndarray) -> list[Pair]:
    """By the KING-robust kinship (Manichaikul et al. 2010, Bioinformatics 26:2867), from SNPs x samples B alleles."""
    if len(genotypes) < _FEWEST_SNPS:
        return []
    both_a, heterozygous, both_b = ((genotypes == alleles).astype(np.float32) for alleles in range(3))
    counts = heterozygous.sum(axis=0)
    pairs: list[Pair] = []
    for start in range(0, len(counts), _SAMPLES_AT_ONCE):
        block = slice(start, start + _SAMPLES_AT_ONCE)
        shared = heterozygous[:, block].T @ heterozygous[:, start:]
        opposite = both_a[:, block].T @ both_b[:, start:] + both_b[:, block].T @ both_a[:, start:]
        are_close = shared - 2 * opposite > _FIRST_DEGREE_KINSHIP * (counts[block, None] + counts[start:])
        pairs += [(a, b) for a, b in (np.argwhere(np.triu(are_close, 1)) + start).tolist()]
    return pairs
