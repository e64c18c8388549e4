"""VCF, where a sample's log ratio is its LRR field, and its B-allele frequency is its BAF field or comes from AD."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bard_engine.io.formats.allele_counts import COUNTED_NOTE, counted_baf
from bard_engine.io.formats.part import Layout, Part, chosen_columns, record_columns
from bard_engine.io.formats.roles import Roles
from bard_engine.io.formats.segments import segments_refusal
from bard_engine.io.formats.wide import collect
from bard_engine.io.text.context import NoSignal
from bard_engine.io.text.headings import plain
from bard_engine.io.text.matrices import blocks
from bard_engine.io.text.numbers import parse_numbers
from bard_engine.io.text.table import Chunk, Selection, Table

_CHROM, _POS, _ID, _REF, _ALT, _FILTER, _INFO, _FORMAT = 0, 1, 2, 3, 4, 6, 7, 8
# One other base, and in a gVCF the allele that stands for all the rest.
_ONE_BASE = r"(?i)^[ACGT](,<(NON_REF|\*)>)?$"
_CALLS = ("<DEL", "<DUP", "<CN", "<INS", "<INV", "<LOH")
_FIXED = ["chrom", "pos", "id", "ref", "alt", "qual", "filter", "info"]


def is_vcf(table: Table) -> bool:
    return [plain(name) for name in table.header[: len(_FIXED)]] == _FIXED


def is_vcf_of_reads(table: Table) -> bool:
    """That of a variant caller: it has the alleles' reads, and nothing from an array."""
    return is_vcf(table) and _has_field(table, "AD") and not (_has_field(table, "LRR") or _has_field(table, "BAF"))


def read_vcf(table: Table, stem: str) -> Part:
    if 2 * sum(map(_is_call, table.head)) > len(table.head):
        raise segments_refusal(table.name)
    alleles = next((name for name in ("BAF", "AD") if _has_field(table, name)), None)
    is_baf = table.context.wants_baf or is_vcf_of_reads(table)
    signal = (alleles or "BAF") if is_baf else "LRR"
    no_signal = NoSignal(
        f"{table.name} is a VCF without FORMAT/{'BAF or FORMAT/AD' if is_baf else 'LRR'} values. "
        "Give one made from array intensities, or one with the reads of each allele at SNPs that pass their FILTER."
    )
    columns = chosen_columns(table) or [j for j in range(_FORMAT + 1, table.width) if table.header[j]]
    if not columns or table.width <= _FORMAT:
        raise no_signal
    samples = [table.header[j] for j in columns]
    roles = Roles(probe=_ID, chrom=_CHROM, pos=_POS)
    layout = Layout(f"VCF with FORMAT/{signal}", roles, columns, samples, "baf" if is_baf else "log2")
    fields = [signal]
    if alleles and not is_baf:
        layout.baf = dict(enumerate(columns))
        fields.append(alleles)
    layout.is_counted = "AD" in fields
    of_variants = [_REF, _ALT, _FILTER] if "AD" in fields else []
    chunks = table.probe_chunks(Selection([_CHROM, _ID, *of_variants, _FORMAT, *columns], [_POS]))
    part = collect(table, layout, (_with_fields(table, chunk, columns, fields) for chunk in chunks))
    if all(np.isnan(block).all() for block in blocks(part.values)):
        raise no_signal
    record_columns(table, replace(layout, baf={}))
    if "AD" in fields:
        table.context.report.note(COUNTED_NOTE)
    if signal != "AD":
        table.context.report.note("VCF records were read whatever their FILTER.")
    return part


def _has_field(table: Table, name: str) -> bool:
    used = {key for cell in table.present(_FORMAT) for key in cell.upper().split(":")} if table.width > _FORMAT else ()
    return name in used or any(f"FORMAT=<ID={name}," in line for line in table.preamble)


def _is_call(row: list[str]) -> bool:
    return "END=" in row[_INFO] and (row[_ALT].startswith(_CALLS) or "SVTYPE=" in row[_INFO])


def _with_fields(table: Table, chunk: Chunk, columns: list[int], fields: list[str]) -> Chunk:
    genotypes = _Genotypes(table, chunk, columns)
    values = [genotypes.from_reads() if name == "AD" else genotypes.numbers(name) for name in fields]
    text = {j: chunk.text[j] for j in (_CHROM, _ID)}
    if fields != ["AD"]:
        return Chunk(text, chunk.positions, np.hstack(values))
    # An indel at the place of a SNP must not be matched in its stead.
    is_used = ~np.isnan(values[0]).all(axis=1)
    text = {j: cells.filter(pa.array(is_used)) for j, cells in text.items()}
    return Chunk(text, {_POS: chunk.positions[_POS][is_used]}, values[0][is_used])


def _item(lists: pa.ListArray, places: np.ndarray | int) -> pa.Array:
    """Null where the place is negative or the list too short, as when a sample leaves out its trailing fields."""
    offsets = lists.offsets.to_numpy()
    return lists.values.take(pa.array(offsets[:-1] + places, mask=(places < 0) | (places >= np.diff(offsets))))


class _Genotypes:
    """The samples' columns of some records. Their cells run through one sample after another."""

    def __init__(self, table: Table, chunk: Chunk, columns: list[int]) -> None:
        self._table = table
        self._chunk = chunk
        self._columns = columns
        self._split = pc.split_pattern(pa.concat_arrays([chunk.text[j] for j in columns]), ":")

    def numbers(self, name: str) -> np.ndarray:
        cells = self._cells(name)
        return self._parsed(cells, name, self._table.learn_decimal(filter(None, cells[:500].to_pylist())))

    def from_reads(self) -> np.ndarray:
        """The BAF, then the depth, of SNPs with two alleles that failed no filter. Other variants are biased."""
        depths = pc.split_pattern(self._cells("AD").fill_null("."), ",")
        first, second = (self._parsed(_item(depths, k), "AD", ".") for k in (0, 1))
        # VarScan gives the reference's reads as RD, and only the other allele's as AD.
        is_single = np.isnan(second)
        reference = self._parsed(_item(pc.split_pattern(self._cells("RD").fill_null("."), ","), 0), "RD", ".")
        baf = np.hstack(counted_baf(np.where(is_single, reference, first), np.where(is_single, first, second)))
        text = self._chunk.text
        is_snp = np.asarray(pc.and_(*(pc.match_substring_regex(text[j], _ONE_BASE) for j in (_REF, _ALT))), bool)
        has_passed = np.asarray(pc.is_in(pc.utf8_upper(text[_FILTER]), pa.array(["PASS", ".", ""])), bool)
        report = self._table.context.report
        report.count("records without BAF: not a SNP of two alleles", np.count_nonzero(~is_snp))
        report.count("records without BAF: failed a FILTER", np.count_nonzero(is_snp & ~has_passed))
        return np.where((is_snp & has_passed)[:, None], baf, np.nan).astype(np.float32)

    def _cells(self, name: str) -> pa.Array:
        formats = pc.dictionary_encode(self._chunk.text[_FORMAT])
        keys = [text.upper().split(":") for text in formats.dictionary.to_pylist()]
        places = np.array([names.index(name) if name in names else -1 for names in keys])[formats.indices.to_numpy()]
        return _item(self._split, np.tile(places, len(self._columns)))

    def _parsed(self, cells: pa.Array, name: str, decimal: str) -> np.ndarray:
        table = self._table
        chunk = self._chunk
        rows = len(chunk.values)

        def locate(i: int) -> str:
            place = f"{chunk.text[_CHROM][i % rows]}:{chunk.positions[_POS][i % rows]}"
            return f"{table.name}, {name} of {table.header[self._columns[i // rows]]!r} at {place}"

        return parse_numbers(cells, decimal, locate).reshape(-1, rows).T
