"""Genes, dosage-sensitive regions and bands from GTF, GFF3, UCSC's tables, ClinGen's files and BED."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from urllib.parse import unquote

import numpy as np
import pandas as pd

from bard_engine.data.genome import chromosome_key, ucsc_name
from bard_engine.data.intervals import table_pairs
from bard_engine.errors import BardError
from bard_engine.io.annotation.transcripts import ATTRIBUTE, GffTranscripts, Transcript, gene_name
from bard_engine.io.reading import Upload, read_intervals
from bard_engine.io.text.context import Context
from bard_engine.io.text.decoding import line_blocks, split_line
from bard_engine.io.text.header import Row, filled_width
from bard_engine.io.text.headings import CALL_TYPES
from bard_engine.io.text.opening import is_text
from bard_engine.io.text.sources import Inputs, Source, gather

# Chromosome, start, end, name, and the type of change or the stain.
Feature = tuple[str, int, int, str, str]

_LOCATION = re.compile(r"(\S+):\s*(\d+)\s*-\s*(\d+)")
_LOCATION_HEADING = "genomic location"
_STRANDS = ("+", "-", ".", "?")
_NUMBERS = re.compile(r"[0-9]+(,[0-9]+)*,?")
_STAINS = re.compile(r"gneg|gpos\d*|acen|gvar|stalk")
_STATED_BUILD = re.compile(r"(?:db=|reported on |genome-build:? (?:NCBI )?|human genome \()(\w+)")
# ClinGen's scores for emerging and sufficient evidence. The others stand for little, none, or recessive disease.
_DOSAGE_SCORES = (2, 3)
_DOSAGE = {"haploinsufficiency": ("loss", "HI"), "triplosensitivity": ("gain", "TS")}


def read_features(source: Inputs, kind: str, build: str = "") -> pd.DataFrame:
    """`kind` is "genes", "known_regions" or "bands"; the table is as `Annotation` wants it, in genomic order."""
    context = Context()
    with context.open_files:
        tables, transcripts = zip(*(_read(file, kind, build, context) for file in gather(source, context)), strict=True)
    table = pd.concat(tables, ignore_index=True)
    unnamed = table["chrom"] + ":" + table["start"].astype(str) + "-" + table["end"].astype(str)
    table["name"] = table["name"].where(table["name"] != "", unnamed)
    if kind == "genes":
        table = _with_transcripts(_whole_genes(table), list(itertools.chain(*transcripts)))
    table = table.drop_duplicates().sort_values(["chrom", "start", "end"], ignore_index=True)
    return table.rename(columns={"type": "stain"}) if kind == "bands" else table


def _read(file: Source, kind: str, build: str, context: Context) -> tuple[pd.DataFrame, list[Transcript]]:
    blocks = line_blocks(file, context) if is_text(file) else ()
    rows = rows_of(line for block, _ in blocks for line in block.decode().split("\n") if line.strip(' \t,;"'))
    head = list(itertools.islice(rows, HEAD_LINES))
    _check_build(file.name, head, build)
    layout = _layout(head)
    if (layout is _bands) != (kind == "bands"):
        holds = "holds chromosome bands. Load it as bands" if layout is _bands else "is not UCSC's cytoBand table"
        raise BardError(f"{file.name} {holds}.")
    found: list[Feature | Transcript] = []
    if layout is None:
        with file.open_raw() as raw:
            table = read_intervals(Upload(file.name, raw.read()))[["chrom", "start", "end", "name", "type"]]
    else:
        try:
            found = list(layout(itertools.chain(head, rows), kind))
        except (ValueError, IndexError):
            raise BardError(f"{file.name} has a line that is cut short or has no position. Copy it again.") from None
        features = [each for each in found if not isinstance(each, Transcript)]
        table = pd.DataFrame(features, columns=["chrom", "start", "end", "name", "type"])
    if table.empty:
        raise BardError(f"{file.name} lists no {kind.replace('_', ' ')}. Give GTF, GFF3, BED, or UCSC's or ClinGen's.")
    names = {name: chromosome_key(name) for name in table["chrom"].unique()}
    table = table.assign(chrom=table["chrom"].map(names)).astype({"chrom": str, "name": str, "type": str})
    return table, [each for each in found if isinstance(each, Transcript)]


def _dosage_score(cell: str) -> int | None:
    return int(float(cell)) if is_unsigned(cell) and float(cell) in _DOSAGE_SCORES else None


def _has_location(row: Row) -> bool:
    return _LOCATION_HEADING in map(_plain, row)


def _plain(heading: str) -> str:
    return " ".join(heading.lstrip("#").lower().split())


def _check_build(name: str, head: list[Row], build: str) -> None:
    for stated in _STATED_BUILD.findall(" ".join(row[0] for row in head if is_heading(row))):
        if ucsc_name(stated) and ucsc_name(build) and ucsc_name(stated) != ucsc_name(build):
            raise BardError(f"{name} is for {stated}, and the genome build is {build}. Give the file for {build}.")


def _layout(head: list[Row]) -> Callable[[Iterable[Row], str], Iterator[Feature | Transcript]] | None:
    """None stands for BED, or any table with headings."""
    first = next((row for row in head if not is_heading(row)), [])
    if any(map(_has_location, head)):
        return _clingen_list
    if any(is_heading(row) and "ClinGen" in " ".join(row) and _dosage(" ".join(row)) for row in head):
        return _clingen_bed
    if len(first) >= 9 >= filled_width(first) and all(map(is_unsigned, first[3:5])) and first[6] in _STRANDS:
        return _gff
    if filled_width(first) == 5 and _STAINS.fullmatch(first[4].lower()):
        return _bands
    if len(first) >= 12 and first[5] in ("+", "-") and all(_NUMBERS.fullmatch(cell) for cell in first[9:12]):
        return _bed_with_blocks
    return _gene_predictions if _strand_column(first) else None


def _gff(rows: Iterable[Row], kind: str) -> Iterator[Feature | Transcript]:
    """Genes where the file has them. A GTF may have only transcripts, or only exons."""
    levels: tuple[list[Feature], ...] = ([], [], [])
    transcripts = GffTranscripts()
    for row in itertools.takewhile(lambda row: row[0] != "##FASTA", rows):
        if is_heading(row):
            continue
        level = 0 if row[2].endswith("gene") or kind != "genes" else 1 if row[2] in ("transcript", "mRNA") else 2
        if not any(levels[:level]):
            name = unquote(gene_name(dict(ATTRIBUTE.findall(row[8]))))
            levels[level].append((row[0], position(row[3]), position(row[4]), name, ""))
        if row[2] == "exon":
            transcripts.add_exon(row[0], position(row[3]), position(row[4]), row[6], row[8])
        elif row[2].endswith(("gene", "transcript", "RNA")):
            transcripts.add_parent(row[8])
    yield from next(filter(None, levels), ())
    yield from transcripts


def _strand_column(row: Row) -> int | None:
    """UCSC's gene tables have a name, chromosome, strand and five numbers, after at most one other column."""
    return next((j for j in (2, 3) if len(row) >= j + 8 and row[j] in ("+", "-") and is_unsigned(row[j + 1])), None)


def _gene_predictions(rows: Iterable[Row], kind: str) -> Iterator[Feature | Transcript]:
    for row in itertools.filterfalse(is_heading, rows):
        if (j := _strand_column(row)) is None:
            raise ValueError
        # The symbol is `name2` in refGene, and the first column in refFlat.
        symbol = row[j + 9] if len(row) > j + 10 else row[0] if not row[0].isdigit() else row[j - 2]
        yield row[j - 1], position(row[j + 1]) + 1, position(row[j + 2]), symbol or row[j - 2], ""
        if all(_NUMBERS.fullmatch(cell) for cell in row[j + 6 : j + 8]):
            exons = [(start + 1, end) for start, end in zip(_numbers(row[j + 6]), _numbers(row[j + 7]), strict=True)]
            yield Transcript(row[j - 1], symbol or row[j - 2], row[j - 2], row[j] == "-", exons)


def _bed_with_blocks(rows: Iterable[Row], kind: str) -> Iterator[Feature | Transcript]:
    """BED of twelve columns, whose blocks are the exons."""
    for row in itertools.filterfalse(is_heading, rows):
        start = position(row[1])
        yield row[0], start + 1, position(row[2]), row[3], CALL_TYPES.get(row[3].lower(), "")
        blocks = zip(_numbers(row[11]), _numbers(row[10]), strict=True)
        exons = [(start + offset + 1, start + offset + size) for offset, size in blocks]
        yield Transcript(row[0], row[3], "", row[5] == "-", exons)


def _numbers(cell: str) -> list[int]:
    return [int(number) for number in cell.split(",") if number]


def _bands(rows: Iterable[Row], kind: str) -> Iterator[Feature]:
    for row in itertools.filterfalse(is_heading, rows):
        if row[3]:
            yield row[0], position(row[1]) + 1, position(row[2]), row[3], row[4].lower()


def _dosage(text: str) -> tuple[str, str] | None:
    return next((meaning for word, meaning in _DOSAGE.items() if word in text.lower()), None)


def _clingen_list(rows: Iterable[Row], kind: str) -> Iterator[Feature]:
    rows = itertools.dropwhile(lambda row: not _has_location(row), rows)
    headings = list(map(_plain, next(rows)))
    for row in rows:
        cells = dict(zip(headings, row, strict=False))
        # A few regions have no place yet.
        if not (place := _LOCATION.fullmatch(row[headings.index(_LOCATION_HEADING)].strip())):
            continue
        where, name = (place[1], int(place[2]), int(place[3])), cells.get("isca region name") or row[0]
        if kind == "genes":
            yield *where, name, ""
        for heading, cell in cells.items() if kind != "genes" else ():
            if heading.endswith(" score") and (score := _dosage_score(cell)) and (meaning := _dosage(heading)):
                yield *where, f"{name} [{meaning[1]} {score}]", meaning[0]


def _clingen_bed(rows: Iterable[Row], kind: str) -> Iterator[Feature]:
    change, code = "", ""
    for row in rows:
        if is_heading(row):
            change, code = _dosage(" ".join(row)) or (change, code)
        elif kind == "genes":
            yield row[0], position(row[1]) + 1, position(row[2]), row[3], ""
        elif score := _dosage_score(row[4]):
            yield row[0], position(row[1]) + 1, position(row[2]), f"{row[3]} [{code} {score}]", change


def _whole_genes(parts: pd.DataFrame) -> pd.DataFrame:
    """Join the transcripts or exons of one name, but not copies of a gene that lie far apart."""
    longest_intron = 1_200_000
    parts = parts.sort_values(["chrom", "name", "start"], ignore_index=True)
    reached = parts.groupby(["chrom", "name"])["end"].cummax().shift()
    begins = ~parts.duplicated(["chrom", "name"]) | (parts["start"] > reached + longest_intron)
    return parts.groupby(np.cumsum(begins)).agg({"chrom": "first", "start": "min", "end": "max", "name": "first"})


def _with_transcripts(genes: pd.DataFrame, transcripts: list[Transcript]) -> pd.DataFrame:
    """With the `transcript` that stands for each gene, and its `exons`, if the files have any."""
    if not transcripts:
        return genes
    places = [(each.chrom, *each.exons[0], each.gene) for each in transcripts]
    own: dict[int, list[Transcript]] = {}
    for gene, k in zip(*table_pairs(genes, pd.DataFrame(places, columns=list(genes)), by=["name"]), strict=True):
        own.setdefault(gene, []).append(transcripts[k])
    best = [max(own[gene], key=lambda each: each.rank) if gene in own else None for gene in range(len(genes))]
    return genes.assign(
        transcript=[each.name if each else "" for each in best],
        exons=[each.exons_as_text() if each else "" for each in best],
    )


# ----------------------------------------------------------------------------------------------------------------------
# The lines of an annotation file as rows of cells.


HEAD_LINES = 200
_SPELT_NUMBER = re.compile(r"[0-9]+(\.0|(\.[0-9]+)?[eE]\+?[0-9]{1,2})?")


def is_heading(row: Row) -> bool:
    return row[0].startswith(("#", "track", "browser"))


def rows_of(lines: Iterator[str]) -> Iterator[Row]:
    """As published, or as a spreadsheet saves them again."""
    head = list(itertools.islice(lines, HEAD_LINES))
    first = re.search("[,;]", head[-1]) if head and not any("\t" in line for line in head) else None
    separator = first[0] if first else "\t"
    for line in itertools.chain(head, lines):
        line = line.rstrip(" \r")
        # A gene file has millions of lines, and only its last column holds quotes.
        is_bare = line[0] != '"' and '\t"' not in line and " \t" not in line and "\t " not in line
        yield line.split("\t") if is_bare and separator == "\t" else split_line(line, separator)


def position(cell: str) -> int:
    """Also 3.0, and R's 1e+06."""
    if cell.isdigit():
        return int(cell)
    if not is_unsigned(cell) or not (number := float(cell)).is_integer():
        raise ValueError
    return int(number)


def is_unsigned(cell: str) -> bool:
    return cell.isdecimal() or bool(_SPELT_NUMBER.fullmatch(cell))
