"""The genes and exons that a stretch of targets holds: by the targets' names, or by a gene file."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bard_engine.data.intervals import table_pairs

# Such as BRCA1_exon11, BRCA1.ex11 or BRCA1 Ex 11a.
_EXON = re.compile(r"(.+?)[-_.:| ]+ex(?:on)?[-_. ]?([0-9]+[a-z]?)(?:[-_.:| ].*)?", re.I)
# Such as BRCA1, JAK1_E25_3 or HLA-A.2.
_FIRST_WORD = re.compile(r"([A-Za-z][A-Za-z0-9-]*)(?:[_.:| ].*)?")
# The first word of a place, as in chr1:100-200 or X_100_200, or of a RefSeq accession.
_NO_GENE = re.compile(r"(?:chr)?(?:[0-9]+|[XYZW]|MT?)(?:-[0-9-]+)?|[NX][MRC]", re.I)
_NUMBERED = re.compile(" exons? [0-9]")
# A longer call is better described by its place.
_MOST_NAMED_TARGETS = 1000
_MOST_NAMED_GENES = 4


def genes_by_target_name(probes: pd.DataFrame) -> pd.DataFrame:
    """`chrom`, `start`, `end` and `name` of each word that begins the names of several targets on one chromosome."""
    by_name = probes.assign(name=list(map(_gene_of, probes["probe"].tolist()))).groupby("name", sort=False)
    genes = by_name.agg(chrom=("chrom", "first"), start=("pos", "min"), end=("end", "max"))
    is_gene = (by_name.size() > 1) & (by_name["chrom"].nunique() == 1)
    return genes[is_gene].reset_index()


def _gene_of(target: str) -> str | None:
    named = _EXON.fullmatch(target) or _FIRST_WORD.fullmatch(target)
    return None if named is None or _NO_GENE.fullmatch(named[1]) else named[1]


def exons_by_target_names(probes: pd.DataFrame, first: np.ndarray, last: np.ndarray) -> list[str]:
    """For each stretch of these targets, the genes and exons that their names give, or an empty string."""
    stretches = list(zip(first.tolist(), last.tolist(), strict=True))
    names = probes["probe"].to_numpy(object)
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
    return _listed(phrases)


def _listed(phrases: Sequence[str]) -> str:
    if len(phrases) > _MOST_NAMED_GENES:
        phrases = [phrases[0], f"{len(phrases) - 2} more genes", phrases[-1]]
    return "; ".join(phrases)


def with_exons_of_genes(table: pd.DataFrame, genes: pd.DataFrame) -> pd.DataFrame:
    """The table with `exons` by the genes' transcripts, as in `LMNA exons 3-5 (NM_170707.4)`.

    A lab may number exons in its own way, so where the targets' names have given numbers, those stay.
    """
    if "exons" not in genes:
        return table
    genes = genes[genes["exons"].fillna("") != ""]
    named = table["exons"].to_numpy(object, copy=True) if "exons" in table else np.full(len(table), "", object)
    rows = np.flatnonzero([not _NUMBERED.search(text) for text in named])
    place_of_row, places = pd.factorize(pd.MultiIndex.from_frame(table[["chrom", "start", "end"]].iloc[rows]))
    spans = pd.DataFrame(list(places), columns=["chrom", "start", "end"])
    phrases: list[list[str]] = [[] for _ in places]
    names, transcripts, structures = (genes[column].to_numpy(object) for column in ("name", "transcript", "exons"))
    parsed: dict[int, np.ndarray] = {}
    starts, ends = spans["start"].tolist(), spans["end"].tolist()
    for place, gene in zip(*table_pairs(spans, genes), strict=True):
        if gene not in parsed:
            parsed[gene] = np.array(re.split("[-,]", structures[gene]), np.int64).reshape(-1, 2)
        numbers = 1 + np.flatnonzero((parsed[gene][:, 0] <= ends[place]) & (parsed[gene][:, 1] >= starts[place]))
        if len(numbers):
            which = f"exon {numbers[0]}" if len(numbers) == 1 else f"exons {numbers[0]}-{numbers[-1]}"
            phrases[place].append(f"{names[gene]} {which}" + f" ({transcripts[gene]})" * bool(transcripts[gene]))
    found = np.array([_listed(each) for each in phrases], object)[place_of_row]
    named[rows] = np.where(found == "", named[rows], found)
    return table.assign(exons=pd.array(named, "str"))
