"""What is known of single targets where their values were predicted: their names, and which are unreliable."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bard_engine.preprocess.prepared import Prepared

# Such as BRCA1_exon11, BRCA1.ex11 or BRCA1 Ex 11a.
_EXON = re.compile(r"(.+?)[-_.:| ]+ex(?:on)?[-_. ]?([0-9]+[a-z]?)(?:[-_.:| ].*)?", re.I)
# Such as BRCA1, JAK1_E25_3 or HLA-A.2.
_FIRST_WORD = re.compile(r"([A-Za-z][A-Za-z0-9-]*)(?:[_.:| ].*)?")
# The first word of a place, as in chr1:100-200 or X_100_200, or of a RefSeq accession.
_NO_GENE = re.compile(r"(?:chr)?(?:[0-9]+|[XYZW]|MT?)(?:-[0-9-]+)?|[NX][MRC]", re.I)
# A longer call is better described by its place.
_MOST_NAMED_TARGETS = 1000
_MOST_NAMED_GENES = 4


def is_unreliable(data: Prepared, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """True for each stretch that lies mostly in unreliable targets."""
    if data.prediction is None:
        return np.zeros(len(first), bool)
    before = np.append(0, np.cumsum(data.prediction.is_unreliable))
    return 2 * (before[last + 1] - before[first]) > last - first + 1


def genes_by_target_name(probes: pd.DataFrame) -> pd.DataFrame:
    """`chrom`, `start`, `end` and `name` of each word that begins the names of several targets on one chromosome."""
    by_name = probes.assign(name=list(map(_gene_of, probes["probe"].tolist()))).groupby("name", sort=False)
    genes = by_name.agg(chrom=("chrom", "first"), start=("pos", "min"), end=("end", "max"))
    is_gene = (by_name.size() > 1) & (by_name["chrom"].nunique() == 1)
    return genes[is_gene].reset_index()


def _gene_of(target: str) -> str | None:
    named = _EXON.fullmatch(target) or _FIRST_WORD.fullmatch(target)
    return None if named is None or _NO_GENE.fullmatch(named[1]) else named[1]


def exons_in_words(data: Prepared, first: np.ndarray, last: np.ndarray) -> list[str]:
    """For each stretch of analysed targets, the genes and exons that their names give, or an empty string."""
    stretches = list(zip(data.rows[first].tolist(), data.rows[last].tolist(), strict=True))
    names = data.source.probes["probe"].to_numpy(object)
    run = np.cumsum(np.append(True, names[1:] != names[:-1]))
    words = {stretch: _in_words(names, run, *stretch) for stretch in set(stretches)}
    return [words[stretch] for stretch in stretches]


def _in_words(names: np.ndarray, run: np.ndarray, first: int, last: int) -> str:
    """Targets that only repeat their gene's name are counted along the chromosome, as the strand is not known."""
    if last - first >= _MOST_NAMED_TARGETS:
        return ""
    numbers: dict[tuple[str, str, str], list[str]] = {}
    for row in range(first, last + 1):
        if match := _EXON.fullmatch(names[row]):
            numbers.setdefault((match[1], "exon", ""), []).append(match[2].lstrip("0") or "0")
            continue
        start, stop = np.searchsorted(run, [run[row], run[row] + 1])
        if stop - start > 1:
            numbers.setdefault((names[row], "target", f" of {stop - start}"), []).append(str(row - start + 1))
    phrases = []
    for (gene, unit, total), found in numbers.items():
        low, high = sorted((found[0], found[-1]), key=lambda number: (len(number.rstrip("abcdef")), number))
        phrases.append(f"{gene} {unit} {low}{total}" if low == high else f"{gene} {unit}s {low}-{high}{total}")
    if len(phrases) > _MOST_NAMED_GENES:
        phrases[1:-1] = [f"{len(phrases) - 2} more genes"]
    return "; ".join(phrases)
