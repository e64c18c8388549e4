"""VCF 4.3: the calls as deletions and duplications, and the loci as dosages."""

from __future__ import annotations

from collections.abc import Iterator
from urllib.parse import quote

import numpy as np
import pandas as pd

from bard_engine.data import builds
from bard_engine.data.genome import SEX_CHROMOSOMES, chromosome_key
from bard_engine.io.export.names import Ids, vcf_field, word
from bard_engine.io.export.text import (
    Column,
    as_text,
    covered_by,
    has_inheritance,
    inheritance,
    integers,
    is_mosaic,
    joined,
    review_marks,
    rounded,
    selected,
    sexes,
)
from bard_engine.results.dosages import DECIMALS, MOST_COPIES, exported_dosages
from bard_engine.results.record import UNKNOWN_COPIES, Results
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
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype; missing for a mosaic, another or hidden call, or no data">
##FORMAT=<ID=CN,Number=1,Type=Integer,Description="Copy number">
##FORMAT=<ID=PROB,Number=1,Type=Float,Description="Posterior probability of the call">
##FORMAT=<ID=MEANLRR,Number=1,Type=Float,Description="Mean log-R ratio over the call">
##FORMAT=<ID=NPROBES,Number=1,Type=Integer,Description="Number of probes in the call">
##FORMAT=<ID=CF,Number=1,Type=Float,Description="Fraction of the cells that carry the call; under 1 for a mosaic">
##FORMAT=<ID=INH,Number=1,Type=String,Description="Inheritance, such as de_novo, paternal, maternal or both">
##FORMAT=<ID=STAT,Number=1,Type=Float,Description="Statistic of the PASS method">
##FORMAT=<ID=REVIEW,Number=1,Type=String,Description="Review mark: accepted or rejected">"""
_FIXED_COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
_LARGEST_FLOAT = 3.4e38
# Indexed by ploidy.
_REFERENCE = np.array([".:0", "0:1", "0/0:2"], dtype=object)
_UNKNOWN = np.array([".", ".", "./."], dtype=object)
_RECORD = ["chrom", "start", "end", "type"]


def vcf_files(results: Results) -> dict[str, bytes]:
    ids, chosen = Ids(results, vcf_field), selected(results)
    calls = results.calls.assign(chrom=pd.Categorical(results.calls["chrom"].astype("str"), list(ids.contigs)))
    calls = calls[calls["sample_index"].isin(chosen)].sort_values(_RECORD, kind="stable", ignore_index=True)
    parts = ["".join(f"{line}\n" for line in header_lines(results, ids, _DEFINITIONS)).encode()]
    if len(calls):
        record, sample = calls.groupby(_RECORD, sort=False).ngroup().to_numpy(), integers(calls["sample_index"])
        cells, ploidy = _non_carriers(results, calls.drop_duplicates(_RECORD))
        fields = _carrier_fields(calls, ploidy[record, sample])
        cells[record, sample] = joined(*fields.values(), separator=":").to_pylist()
        fixed = _fixed_fields(calls.assign(record=record), ids, ":".join(fields))
        parts += [("\t".join([start, *row[chosen]]) + "\n").encode() for start, row in zip(fixed, cells, strict=True)]
    return {"calls.vcf": b"".join(parts)}


def header_lines(results: Results, ids: Ids, definitions: str) -> Iterator[str]:
    yield "##fileformat=VCFv4.3"
    yield f"##source=bard-cnv {__version__}"
    if ids.build:
        yield f"##reference={ids.build}"
    assembly = f",assembly={ids.build}" if ids.build else ""
    lengths = {name: f",length={length}" for name, length in contig_lengths(results).items()}
    yield from (f"##contig=<ID={written}{lengths.get(name, '')}{assembly}>" for name, written in ids.contigs.items())
    yield from (f"##bard_filter={vcf_field(words).lstrip('<')}" for words in results.filters)
    yield definitions
    for kind, written, original, _ in ids.changes:
        yield f"##bard_renamed={kind} {quote(written, safe='')} was {quote(original, safe='')}"
    yield "\t".join([*_FIXED_COLUMNS, *(ids.samples[k] for k in selected(results))])


def _ploidy(contig: str, sex: np.ndarray) -> np.ndarray:
    key, ploidy = chromosome_key(contig), np.full(len(sex), 2)
    if key in SEX_CHROMOSOMES:
        ploidy[sex == "male"] = 1
    if key == "Y":
        ploidy[sex == "female"] = 0
    return ploidy


def _non_carriers(results: Results, records: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Records x samples: the field of a sample without that call, and its ploidy there."""
    contig, names = pd.factorize(records["chrom"])
    copies = ploidy = np.array([_ploidy(name, sexes(results)) for name in names], np.int8)[contig]
    if results.normal_copies is not None:
        copies = results.normal_copies(integers(records["first_index"]), integers(records["last_index"]))
        ploidy = np.where(copies == UNKNOWN_COPIES, ploidy, copies.clip(0, 2))
    called = covered_by(records, pd.concat([results.calls, results.hidden_calls]), len(results.samples))
    return np.where(called | (copies == UNKNOWN_COPIES), _UNKNOWN[ploidy], _REFERENCE[ploidy]), ploidy


def _carrier_fields(calls: pd.DataFrame, ploidy: np.ndarray) -> dict[str, Column]:
    copies, mosaic = integers(calls["copy_number"]), is_mosaic(calls)
    # Four copies may be 2 + 2 or 3 + 1, which intensities cannot tell apart.
    genotype = np.select([ploidy < 2, copies == 0, copies >= 4], ["1", "1/1", "./1"], "0/1")
    fields = {
        "GT": np.where(mosaic, _UNKNOWN[ploidy], genotype),
        "CN": as_text(np.where(mosaic, np.nan, copies), "."),
        "PROB": as_text(calls["probability"], "."),
        "MEANLRR": as_text(calls["mean_lrr"], "."),
        "NPROBES": calls["n_probes"],
    }
    if mosaic.any():
        fields["CF"] = as_text(calls["cell_fraction"], ".")
    if has_inheritance(calls):
        fields["INH"] = inheritance(calls, ".")
    if "statistic" in calls:
        fields["STAT"] = as_text(np.minimum(rounded(calls["statistic"]), _LARGEST_FLOAT), ".")
    if "review" in calls:
        fields["REVIEW"] = review_marks(calls, ".")
    return fields


def _fixed_fields(calls: pd.DataFrame, ids: Ids, format_keys: str) -> list[str]:
    """CHROM to FORMAT of every record."""
    rejected = review_marks(calls).to_numpy(zero_copy_only=False) == "rejected"
    summary = dict.fromkeys(_RECORD, "first") | {"rejected": "all"}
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
    ]
    intervals = [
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
        # PASS gives no credible intervals.
        joined(*info, *([] if "statistic" in calls else intervals), separator=";"),
        format_keys,
    ]
    return joined(*fields, separator="\t").to_pylist()


# ----------------------------------------------------------------------------------------------------------------------
# `dosages.vcf`: each locus's loss and gain as a variant with `FORMAT/DS`, for PLINK 2 and mixed models.


_DOSAGE_DEFINITIONS = """\
##ALT=<ID=DEL,Description="Deletion">
##ALT=<ID=DUP,Description="Duplication">
##INFO=<ID=END,Number=1,Type=Integer,Description="Position of the last probe">
##INFO=<ID=SVTYPE,Number=1,Type=String,Description="Type of structural variant">
##FORMAT=<ID=GT,Number=1,Type=String,Description="The dosage rounded, as if diploid on every chromosome">
##FORMAT=<ID=DS,Number=A,Type=Float,Description="Expected copies lost or gained, up to 2; \
missing for a flagged sample, a rejected call, or no data">"""
_ALLELES = {"loss": "DEL", "gain": "DUP"}
# PLINK 2 refuses a dosage on X or Y unless a genotype shows its scale.
_GENOTYPES = ("0/0", "0/1", "1/1")
_STEPS = 10**DECIMALS


def dosage_files(results: Results) -> dict[str, bytes]:
    # PLINK 2 refuses an id with a space.
    ids = Ids(results, word)
    chosen = selected(results)
    # Looking up the few possible texts is far quicker than formatting millions of numbers. The last is for NaN.
    possible = [step / _STEPS for step in range(MOST_COPIES * _STEPS + 1)]
    texts = np.array([*(f"{_GENOTYPES[round(dosage)]}:{dosage:g}" for dosage in possible), "./.:."], object)
    lines = [f"{line}\n".encode() for line in header_lines(results, ids, _DOSAGE_DEFINITIONS)]
    for records, dosages in exported_dosages(results):
        steps = np.nan_to_num(np.rint(dosages[:, chosen] * _STEPS), nan=-1).astype(np.int64)
        for record, row in zip(records.to_dict("records"), steps, strict=True):
            allele = _ALLELES[record["type"]]
            place = [ids.contigs[record["chrom"]], str(max(record["start"] - 1, 1))]
            variant = [word(f"{record['locus']}_{record['type']}"), "N", f"<{allele}>", ".", "PASS"]
            fields = [*place, *variant, f"SVTYPE={allele};END={record['end']}", "GT:DS", *texts[row]]
            lines.append(("\t".join(fields) + "\n").encode())
    return {"dosages.vcf": b"".join(lines)}


# ----------------------------------------------------------------------------------------------------------------------
# The lengths of contigs, for the genome builds that bioframe describes without a network.


def contig_lengths(results: Results) -> dict[str, int]:
    """By the data's own names. Empty if the build is unknown, or if probes beyond a contig's end belie its label."""
    known = builds.contig_lengths(results.genome_build)
    reach = results.probes.groupby("chrom", observed=True)["end"].max()
    lengths = {str(name): known[key] for name in reach.index if (key := chromosome_key(name)) in known}
    return lengths if all(reach[name] <= length for name, length in lengths.items()) else {}
