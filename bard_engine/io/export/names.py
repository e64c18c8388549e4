"""Ids for formats that have no quoting: changed only where they must be, never alike, and each change recorded."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from bard_engine.io.export.tables import tsv
from bard_engine.io.export.text import selected
from bard_engine.results.record import Results

Spelling = Callable[[str], str]

IDS_SUFFIX = ".ids.tsv"
NOTES_SUFFIX = ".notes.tsv"

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]|^\s|\s$|^$")
_QUOTE_OR_MARKUP = re.compile(r"""["'#<>]""")
_FORMULA_START = re.compile(r"^(?=[-=+@])")
_NOT_IN_WORD = re.compile(r"[^\w.:+-]|^$")
_NOT_IN_CONTIG = re.compile(r"[^0-9A-Za-z!$%&*+./:=?@^_|~-]|^$")
# BED readers skip lines that start with `track` or `browser`; VCF forbids a leading `*` or `=`.
_BAD_CONTIG_START = re.compile(r"^(?=[-=+@*]|track|browser)")


def vcf_field(name: str) -> str:
    """For a tab-separated field that only programs read."""
    return _CONTROL.sub("_", name)


def table_field(name: str) -> str:
    """For an unquoted tab-separated field that may also be opened in R or a spreadsheet."""
    return _FORMULA_START.sub("_", _QUOTE_OR_MARKUP.sub("_", vcf_field(name)))


def word(name: str) -> str:
    """For formats that split at any white space."""
    return _FORMULA_START.sub("_", _NOT_IN_WORD.sub("_", name))


def contig(name: str) -> str:
    """Valid in VCF and BED alike, so that one contig has one name in both."""
    return _BAD_CONTIG_START.sub("_", _NOT_IN_CONTIG.sub("_", name))


def without_chr(name: str) -> str:
    return re.sub(r"(?i)^chr(?=[0-9a-z])", "", name)


def distinct(names: Sequence[str], spell: Spelling) -> list[str]:
    """Respell the names, and number those that would then be alike. A name that is valid as typed keeps it."""
    spelled = [spell(name) for name in names]
    owners: dict[str, int] = {}
    for index in sorted(range(len(names)), key=lambda i: spelled[i] != names[i]):
        owners.setdefault(spelled[index], index)
    copies: dict[str, int] = {}
    for index, base in enumerate(spelled):
        while owners.setdefault(spelled[index], index) != index:
            copies[base] = copies.get(base, 1) + 1
            spelled[index] = f"{base}_{copies[base]}"
    return spelled


class Ids:
    """The names of samples and contigs in one export.

    Attributes:
        samples: One id per analysed sample.
        contigs: From each contig's own name to its id, in genomic order.
        build: The genome build label, or "".
        changes: (kind, id, original name, sample index or None) for every name that had to change.
    """

    def __init__(
        self, results: Results, sample: Spelling | None, style: Spelling = str, contig: Spelling = contig
    ) -> None:
        """`sample` is None in a format without samples. `style` is the format's habit, such as a `chr` prefix."""
        self.changes: list[tuple[str, str, str, int | None]] = []
        self.samples = distinct(results.samples, sample) if sample else list(results.samples)
        for index in selected(results):
            if self.samples[index] != results.samples[index]:
                self.changes.append(("sample", self.samples[index], results.samples[index], index))
        self.contigs = self.respell("contig", [str(name) for name in results.probes["chrom"].unique()], contig, style)
        build = results.genome_build
        self.build = self.respell("build", [build], word)[build] if build else ""

    def respell(self, kind: str, names: Sequence[str], spell: Spelling, style: Spelling = str) -> dict[str, str]:
        """Ids for names that are all different."""
        styled = [style(name) for name in names]
        ids = distinct(styled, spell)
        for written, usual, name in zip(ids, styled, names, strict=True):
            if written != usual:
                self.changes.append((kind, written, name, None))
        return dict(zip(names, ids, strict=True))

    def sample_column(self, calls: pd.DataFrame) -> np.ndarray:
        return np.array(self.samples, dtype=object)[calls["sample_index"].to_numpy(dtype=np.intp)]

    def contig_column(self, table: pd.DataFrame) -> pd.Series:
        return table["chrom"].astype("category").map(self.contigs)

    def companion(self, file_name: str) -> dict[str, bytes]:
        """The table of changed names that goes beside a file, if any changed."""
        if not self.changes:
            return {}
        table = pd.DataFrame(self.changes, columns=["kind", "id", "original", "sample_index"])
        return {file_name + IDS_SUFFIX: tsv(table.astype({"sample_index": "Int64"}))}
