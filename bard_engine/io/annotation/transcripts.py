"""Transcripts in gene files, by whose exons a call is named."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote

ATTRIBUTE = re.compile(r'(\w+)(?:=|\s+)"?([^";]*)')
_TRANSCRIPT_OF_EXON = re.compile(r'(?:^|;)\s*(?:Parent=|transcript_id\s+"?)([^";]+)')
# The tags by which a file says which transcript stands for its gene, from the weakest to the strongest.
_TAGS = (re.compile("Ensembl_canonical|RefSeq.Select"), re.compile("MANE.Select"))
_GENE_KEYS = ("gene_name", "gene")


class Transcript(NamedTuple):
    """`exons` are 1-based and inclusive, in any order. `standing` counts the places up `_TAGS` that it reaches."""

    chrom: str
    gene: str
    name: str
    is_reverse: bool
    exons: list[tuple[int, int]]
    standing: int = 0

    @property
    def rank(self) -> tuple[int, bool, int]:
        """The highest stands for its gene: a tagged one, then one of RefSeq's curated, then the longest."""
        return self.standing, self.name.startswith("NM_"), sum(end - start + 1 for start, end in self.exons)

    def exons_as_text(self) -> str:
        """In the order in which they are transcribed, as in `500-600,100-200`."""
        return ",".join(f"{start}-{end}" for start, end in sorted(set(self.exons), reverse=self.is_reverse))


class GffTranscripts:
    """Gathers them from the rows of a GTF or a GFF3, which may come in any order."""

    def __init__(self) -> None:
        self._by_id: dict[tuple[str, str], Transcript] = {}
        # By id, the last column of a gene's or a transcript's own row. Failing that, one of its exons' does.
        self._attributes: dict[str, str] = {}

    def add_parent(self, attributes: str) -> None:
        if own := re.search(r"(?:^|;)\s*ID=([^;]+)", attributes):
            self._attributes[own[1]] = attributes

    def add_exon(self, chrom: str, start: int, end: int, strand: str, attributes: str) -> None:
        found = _TRANSCRIPT_OF_EXON.search(attributes)
        for name in found[1].split(",") if found and strand in ("+", "-") else ():
            if (chrom, name) not in self._by_id:
                self._by_id[chrom, name] = Transcript(chrom, "", name, strand == "-", [])
                self._attributes.setdefault(name, attributes)
            self._by_id[chrom, name].exons.append((start, end))

    def __iter__(self) -> Iterator[Transcript]:
        for transcript in self._by_id.values():
            text = self._attributes[transcript.name]
            own = dict(ATTRIBUTE.findall(text))
            parent = dict(ATTRIBUTE.findall(self._attributes.get(own.get("Parent", ""), "")))
            names = [*map(own.get, _GENE_KEYS), gene_name(parent), own.get("gene_id")]
            yield transcript._replace(
                gene=unquote(next(filter(None, names), "")),
                name=unquote(own.get("transcript_id") or transcript.name),
                standing=max((k + 1 for k, tag in enumerate(_TAGS) if tag.search(text)), default=0),
            )


def gene_name(attributes: dict[str, str]) -> str:
    """From those of a gene's row."""
    return next((attributes[key] for key in (*_GENE_KEYS, "Name", "gene_id", "ID") if attributes.get(key)), "")
