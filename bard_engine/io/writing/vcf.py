"""VCF 4.3: one record per distinct deletion or duplication, one column per sample."""

from __future__ import annotations

from collections.abc import Iterator
from urllib.parse import quote

import numpy as np
import pandas as pd

from bard_engine.calling.results import Results
from bard_engine.data.genome import SEX_CHROMOSOMES, chromosome_key
from bard_engine.io.writing.fields import integers, review_marks, sexes
from bard_engine.io.writing.names import Ids, vcf_field
from bard_engine.io.writing.text import Column, as_text, joined, rounded
from bard_engine.version import __version__

_DEFINITIONS = """\
##ALT=<ID=DEL,Description="Deletion">
##ALT=<ID=DUP,Description="Duplication">
##FILTER=<ID=PASS,Description="All filters passed">
##FILTER=<ID=REJECTED,Description="Every call in this record was rejected on review">
##INFO=<ID=END,Number=1,Type=Integer,Description="Position of the last probe">
##INFO=<ID=SVTYPE,Number=1,Type=String,Description="Type of structural variant">
##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="Difference in length between REF and ALT alleles">
##INFO=<ID=IMPRECISE,Number=0,Type=Flag,Description="Imprecise structural variation">
##INFO=<ID=CIPOS,Number=2,Type=Integer,Description="Covers every carrier's 95% credible interval around POS">
##INFO=<ID=CIEND,Number=2,Type=Integer,Description="Covers every carrier's 95% credible interval around END">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype; missing where the sample has another call here">
##FORMAT=<ID=CN,Number=1,Type=Integer,Description="Copy number">
##FORMAT=<ID=PROB,Number=1,Type=Float,Description="Posterior probability of the call">
##FORMAT=<ID=MEANLRR,Number=1,Type=Float,Description="Mean log-R ratio over the call">
##FORMAT=<ID=NPROBES,Number=1,Type=Integer,Description="Number of probes in the call">
##FORMAT=<ID=STAT,Number=1,Type=Float,Description="Statistic of the PASS method">
##FORMAT=<ID=REVIEW,Number=1,Type=String,Description="Review mark: accepted or rejected">"""
_FIXED_COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
_LARGEST_FLOAT = 3.4e38
# Indexed by a sample's ploidy and by whether another of its calls overlaps the record.
_NON_CARRIER = np.array([[".", "."], ["0", "."], ["0/0", "./."]], dtype=object)


def vcf_files(results: Results) -> dict[str, bytes]:
    ids, sex = Ids(results, vcf_field), sexes(results)
    calls = results.calls.assign(chrom=pd.Categorical(results.calls["chrom"].astype("str"), list(ids.contigs)))
    calls = calls.sort_values(["chrom", "start", "end", "type"], kind="stable", ignore_index=True)
    parts = ["".join(f"{line}\n" for line in _header(ids)).encode()]
    if len(calls):
        ploidy = {name: _ploidy(name, sex) for name in calls["chrom"].unique()}
        fields = _carrier_fields(calls, ploidy)
        calls["cell"] = joined(*fields.values(), separator=":").to_pylist()
        calls["record"] = calls.groupby(["chrom", "start", "end", "type"], sort=False).ngroup()
        fixed = _fixed_fields(calls, ids, ":".join(fields))
        for name, on_contig in calls.groupby("chrom", observed=True):
            rows = _sample_fields(on_contig, ploidy[name])
            parts.append("".join(f"{fixed[record]}\t{row}\n" for record, row in rows).encode())
    return {"calls.vcf": b"".join(parts)}


def _header(ids: Ids) -> Iterator[str]:
    yield "##fileformat=VCFv4.3"
    yield f"##source=bard-cnv {__version__}"
    if ids.build:
        yield f"##reference={ids.build}"
    assembly = f",assembly={ids.build}" if ids.build else ""
    yield from (f"##contig=<ID={name}{assembly}>" for name in ids.contigs.values())
    yield _DEFINITIONS
    for kind, written, original, _ in ids.changes:
        yield f"##bard_renamed={kind} {quote(written, safe='')} was {quote(original, safe='')}"
    yield "\t".join([*_FIXED_COLUMNS, *ids.samples])


def _ploidy(contig: str, sex: np.ndarray) -> np.ndarray:
    key, ploidy = chromosome_key(contig), np.full(len(sex), 2)
    if key in SEX_CHROMOSOMES:
        ploidy[sex == "male"] = 1
    if key == "Y":
        ploidy[sex == "female"] = 0
    return ploidy


def _carrier_fields(calls: pd.DataFrame, ploidy: dict[str, np.ndarray]) -> dict[str, Column]:
    copies = integers(calls["copy_number"])
    carriers = zip(calls["chrom"].tolist(), calls["sample_index"].tolist(), strict=True)
    haploid = np.array([ploidy[name][sample] < 2 for name, sample in carriers])
    fields = {
        # Four copies may be 2 + 2 or 3 + 1, which intensities cannot tell apart.
        "GT": np.select([haploid, copies == 0, copies >= 4], ["1", "1/1", "./1"], "0/1"),
        "CN": copies,
        "PROB": as_text(calls["probability"], "."),
        "MEANLRR": as_text(calls["mean_lrr"], "."),
        "NPROBES": calls["n_probes"],
    }
    if "statistic" in calls:
        fields["STAT"] = as_text(np.minimum(rounded(calls["statistic"]), _LARGEST_FLOAT), ".")
    if "review" in calls:
        fields["REVIEW"] = review_marks(calls, ".")
    return fields


def _fixed_fields(calls: pd.DataFrame, ids: Ids, format_keys: str) -> list[str]:
    """CHROM to FORMAT of every record."""
    rejected = review_marks(calls).to_numpy(zero_copy_only=False) == "rejected"
    summary = dict.fromkeys(["chrom", "start", "end", "type"], "first") | {"rejected": "all"}
    summary |= {"start_low": "min", "start_high": "max", "end_low": "min", "end_high": "max"}
    records = calls.assign(rejected=rejected).groupby("record").agg(summary)
    start, end = integers(records["start"]), integers(records["end"])
    # The base before the event. Position 1 has none, and a record at POS 0 is lost to indexed queries.
    pos = np.maximum(start - 1, 1)
    is_loss = (records["type"] == "loss").to_numpy()
    kind = as_text(np.where(is_loss, "DEL", "DUP"))
    info = [
        "IMPRECISE",
        joined("SVTYPE=", kind),
        joined("END=", end),
        joined("SVLEN=", np.where(is_loss, -1, 1) * (end - pos)),
        joined("CIPOS=", integers(records["start_low"]) - start, ",", integers(records["start_high"]) - start),
        joined("CIEND=", integers(records["end_low"]) - end, ",", integers(records["end_high"]) - end),
    ]
    fields = [
        ids.contig_column(records),
        pos,
        joined("cnv", np.arange(1, len(records) + 1)),
        "N",
        joined("<", kind, ">"),
        ".",
        np.where(records["rejected"], "REJECTED", "PASS"),
        joined(*info, separator=";"),
        format_keys,
    ]
    return joined(*fields, separator="\t").to_pylist()


def _sample_fields(calls: pd.DataFrame, ploidy: np.ndarray) -> Iterator[tuple[int, str]]:
    """Each record of one contig, by number, with its sample columns."""
    sample, cell = integers(calls["sample_index"]), calls["cell"].to_numpy(dtype=object)
    numbers, firsts = np.unique(integers(calls["record"]), return_index=True)
    overlapped = _overlapped(sample, integers(calls["start"]), integers(calls["end"]), firsts, len(ploidy))
    no_call, other_call = _NON_CARRIER[ploidy].T
    for number, first, stop, others in zip(numbers, firsts, [*firsts[1:], len(calls)], overlapped, strict=True):
        row = np.where(others, other_call, no_call)
        row[sample[first:stop]] = cell[first:stop]
        yield number, "\t".join(row.tolist())


def _overlapped(sample: np.ndarray, start: np.ndarray, end: np.ndarray, firsts: np.ndarray, count: int) -> np.ndarray:
    """Records x samples: whether any call of the sample overlaps the record. `firsts` is a call of each record."""
    overlapped = np.zeros((count, len(firsts)), dtype=bool)
    record_start, record_end = start[firsts], end[firsts]
    for index, own in pd.Series(sample).groupby(sample).indices.items():
        begun = np.searchsorted(start[own], record_end, side="right")
        finished = np.searchsorted(end[own], record_start, side="left")
        overlapped[index] = begun > finished
    return overlapped.T
