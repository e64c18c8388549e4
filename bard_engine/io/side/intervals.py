"""Intervals of the genome: BED, tables, and the calls of other programs."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.data.intervals import NO_CNV
from bard_engine.errors import BardError
from bard_engine.io.formats.placing import named_as_in, tidy_name
from bard_engine.io.formats.roles import parse_locus
from bard_engine.io.side.rows import Rows, side_rows, warn
from bard_engine.io.text.header import Row, is_comment
from bard_engine.io.text.headings import CALL_TYPES, plain, suggested_roles
from bard_engine.io.text.numbers import is_number, loose_number, parse_positions
from bard_engine.io.text.sources import Inputs

_EXTRA_COLUMNS = {
    "name": ("name", "gene", "genename", "genesymbol", "symbol", "id", "label", "region"),
    "type": ("type", "cnvtype", "svtype", "call", "state", "event", "cnv", "variantsubtype", "status", "cnstate"),
    "copies": ("copynumber", "cn", "copies", "cnvvalue"),
}
_INTERVAL_TYPES = {"chrom": "str", "start": "int64", "end": "int64", "name": "str", "sample": "str", "type": "str"}
_HEADER = ["chrom", "start", "end", "name", "sample", "type", "cn"]
_PLINK_HEADER = ["fid", "iid", "chr", "bp1", "bp2", "type", "score", "sites"]
# Ion Torrent's GENE_ID=BRCA1;Pool=1, and Roche's gene_symbol=BRCA1 or gene_name=BRCA1.
_KEYED_GENE = re.compile(r"(?:^|;)(?:GENE_ID|gene_symbol|gene_name)=([^;,]+)")
# Agilent's ref|BRCA1,ref|NM_007294,ens|ENST00000357654.
_BY_DATABASE = re.compile(r"(?:ref|entg|hgnc|ens|ccds|mRNA|miRNA|vega|gb)\|[^,]+(?:,\w+\|[^,]+)*")
_ACCESSION = re.compile(r"[NX][MR]_[0-9.]+")
_RAWCNV_STATE = re.compile(r"state([1-6]),cn=([0-9]+)")


def read_intervals(
    source: Inputs, *, cohort: Cohort | None = None, encoding: str | None = None, report: ImportReport | None = None
) -> pd.DataFrame:
    """Intervals from BED, a table headed chrom, start and end, `chr:start-end`, Picard, rawcnv, PLINK or VCF.

    Args:
        source: One or several files.
        cohort: The data, whose names for the chromosomes the intervals then take.
        encoding: As in `ReadOptions`.
        report: Takes the warnings, which are otherwise Python's.

    Returns:
        `chrom`, `start` and `end` (1-based, inclusive), `name`, `sample` and `type` ("loss", "gain" or "neutral").
        Text that the file does not give is "".
    """
    tables = side_rows(source, encoding, report)
    intervals = pd.concat([_intervals(name, _as_columns(rows)) for name, rows in tables], ignore_index=True)
    if cohort is not None and len(intervals):
        intervals["chrom"] = named_as_in(cohort, intervals["chrom"])
        if not intervals["chrom"].isin(list(cohort.chromosomes)).any():
            warn(
                report,
                f"No interval of {tables[0][0]} is on a chromosome of the data: it names "
                f"{listing(intervals['chrom'].unique(), 3)}, and the data {listing(cohort.chromosomes, 3)}.",
            )
    return intervals


def _as_columns(rows: Rows) -> Rows:
    """The layouts that pack several fields in one cell, as a table with a header."""
    if heading := next((row for _, row in rows if row[:3] == ["#CHROM", "POS", "ID"]), None):
        return [(0, _HEADER), *_vcf_calls(rows, heading)]
    if any(row[0].startswith(("@HD", "@SQ")) for _, row in rows[:1]):
        # Picard's interval list counts from 1, and has the strand before the name.
        body = [(number, row[:3] + row[4:5]) for number, row in rows if not row[0].startswith("@")]
        return [(0, _HEADER[:4]), *body]
    body = [(number, row) for number, row in rows if not is_comment(row[0])]
    last = next((row for _, row in reversed(body) if row[0].lower() != "total"), [])
    if any({"chrom", "pos", "end"} <= _interval_columns(row).keys() for _, row in (*rows[:1], *body[:10])):
        return rows
    if len(last) == len(_PLINK_HEADER) and not is_number(last[1]) and all(map(is_number, last[3:])):
        return [(0, _PLINK_HEADER), *body]
    column = next((j for j, cell in enumerate(last[:6]) if parse_locus(cell)), None)
    if column is None or (column >= 3 and all(map(is_number, last[1:3]))):
        return rows
    first = next(k for k, (_, row) in enumerate(body) if column < len(row) and parse_locus(row[column]))
    split = [(number, _split_locus(row, column)) for number, row in body[first:]]
    if first and len(body[first - 1][1]) == len(last):
        headings = body[first - 1][1]
        return [(0, [*_HEADER[:3], *headings[:column], *headings[column + 1 :]]), *split]
    return [(0, _HEADER if any(map(_RAWCNV_STATE.fullmatch, last)) else _HEADER[:4]), *split]


def _split_locus(row: Row, column: int) -> Row:
    if column >= len(row) or not (locus := parse_locus(row[column])):
        return row[column:][:1] or row[:1]
    for j, cell in enumerate(row):
        if state := _RAWCNV_STATE.fullmatch(cell):
            kind = {"1": "loss", "2": "loss", "5": "gain", "6": "gain"}.get(state[1], "")
            return [
                *locus,
                "",
                " ".join(itertools.takewhile(lambda word: "snp=" not in word, row[j + 1 :])),
                kind,
                state[2],
            ]
    return [*locus, *row[:column], *row[column + 1 :]]


def _vcf_calls(rows: Rows, heading: Row) -> Iterator[tuple[int, Row]]:
    """One row for each carrier of a record, or for the record itself where there are no samples."""
    for number, row in rows:
        if row[0].startswith("#"):
            continue
        info = dict(item.partition("=")[::2] for item in "".join(row[7:8]).split(";"))
        if "END" not in info or not row[1].isdigit():
            yield number, row[:2]
            continue
        # POS is the base before a symbolic allele.
        start = int(row[1]) + (row[4].startswith("<") and row[1] != info["END"])
        kind = row[4].strip("<>").split(":")[0]
        place = [row[0], str(start), info["END"], row[2].strip(".")]
        kind = kind if plain(kind) in CALL_TYPES else info.get("SVTYPE", "")
        if len(row) < 10:
            yield number, [*place, "", kind]
        for sample, cell in zip(heading[9:], row[9:], strict=False):
            fields = dict(zip(row[8].split(":"), cell.split(":"), strict=False))
            if re.search("[1-9]", fields["GT"]) if "GT" in fields else fields.get("CN", ".") not in (".", "2"):
                yield number, [*place, sample, kind, fields.get("CN", "")]


def _interval_columns(row: Row) -> dict[str, int]:
    columns: dict[str, int] = {}
    for j, role in suggested_roles(row):
        columns.setdefault(role, j)
    names = [plain(name) for name in row]
    for role, spellings in (*_EXTRA_COLUMNS.items(), ("pos", ("start", "txstart")), ("end", ("txend",))):
        if found_names := [name for name in spellings if name in names]:
            columns[role] = names.index(found_names[0])
    return columns


def _intervals(name: str, rows: Rows) -> pd.DataFrame:
    columns, zero_based = {"chrom": 0, "pos": 1, "end": 2, "name": 3}, True
    for k, (_, row) in enumerate(rows[:500]):
        if sum(map(is_number, row)) > 1 and not is_comment(row[0]):
            break
        if {"chrom", "pos", "end"} <= (named := _interval_columns(row)).keys():
            # A header behind # and UCSC's own column names both mark BED.
            zero_based = row[0].startswith("#") or plain(row[named["pos"]]) in ("chromstart", "txstart")
            columns, rows = named, rows[k + 1 :]
            break
    rows = [(number, row) for number, row in rows if not is_comment(row[0]) and row[0].lower() != "total"]
    # A title is a lone cell above the first interval.
    rows = [*itertools.dropwhile(lambda line: _is_title(line[1]), rows)] or rows
    rows = [(number, row) for number, row in rows if set(row) - {"", "-"}]
    needed = max(columns["chrom"], columns["pos"], columns["end"]) + 1

    def cells(role: str) -> list[str]:
        j = columns.get(role)
        return ["" if j is None or j >= len(row) else row[j] for _, row in rows]

    def refusal(i: int) -> BardError:
        return BardError(
            f"{name}, line {rows[i][0]} is not an interval: {listing(rows[i][1], 4)}. Give BED, or a table headed "
            "chrom, start and end, or chr:start-end, in whole base pairs with the start first."
        )

    for i, (_, row) in enumerate(rows):
        if len(row) < needed or not (row[columns["chrom"]] and all(is_number(row[columns[r]]) for r in ("pos", "end"))):
            raise refusal(i)
    start, end = (
        parse_positions(pa.array(cells(role), pa.string()), ".", lambda i: f"{name}, line {rows[i][0]}")
        for role in ("pos", "end")
    )
    if (wrong := (start < 0) | (end < start)).any():
        raise refusal(int(wrong.argmax()))
    start = np.maximum(start + zero_based, 1)
    types = _types(cells("type"), cells("copies"), cells("name"))
    frame = {"chrom": [tidy_name(cell) for cell in cells("chrom")], "start": start, "end": np.maximum(start, end)}
    names = [_gene_of_vendor(cell, row) for cell, (_, row) in zip(cells("name"), rows, strict=True)]
    return pd.DataFrame(frame | {"name": names, "sample": cells("sample"), "type": types}).astype(_INTERVAL_TYPES)


def _gene_of_vendor(name: str, row: Row) -> str:
    """The gene that a kit's maker has packed into the name or the last cell; else the name as it is."""
    if keyed := _KEYED_GENE.search(name) or _KEYED_GENE.search(row[-1]):
        name = keyed[1]
    elif _BY_DATABASE.fullmatch(name):
        genes = (part.partition("|")[2] for part in name.split(",") if part.startswith(("ref|", "entg|", "hgnc|")))
        name = next((gene for gene in genes if not _ACCESSION.fullmatch(gene)), "")
    return "" if name in ("-", ".") else name


def _is_title(row: Row) -> bool:
    return sum(map(bool, row)) == 1 and not parse_locus(row[0])


def _types(words: list[str], copies: list[str], names: list[str]) -> list[str]:
    """A number for a type is a copy number, unless some are negative: then it is the change in it."""
    normal = 0 if any(loose_number(word) < 0 for word in set(words)) else 2

    def by_number(cell: str, normal: int) -> str:
        number = loose_number(cell.lower().removeprefix("cn"))
        return "loss" if number <= normal - 0.5 else "gain" if number >= normal + 0.5 else ""

    def kind(word: str, copies: str, name: str) -> str:
        if plain(word) in ("neutral", "normal"):
            return NO_CNV
        by_word = CALL_TYPES.get(plain(word).removeprefix("copynumber"))
        return by_word or by_number(copies, 2) or by_number(word, normal) or CALL_TYPES.get(name.lower(), "")

    return list(map(kind, words, copies, names))
