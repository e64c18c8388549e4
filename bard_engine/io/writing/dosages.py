"""`dosages.vcf`: each locus's loss and gain as a variant with `FORMAT/DS`, for PLINK 2 and mixed models."""

from __future__ import annotations

import numpy as np

from bard_engine.io.writing.fields import selected
from bard_engine.io.writing.names import Ids, word
from bard_engine.io.writing.vcf import header_lines
from bard_engine.results.dosages import DECIMALS, MOST_COPIES, exported_dosages
from bard_engine.results.record import Results

_DEFINITIONS = """\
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
    lines = [f"{line}\n".encode() for line in header_lines(results, ids, _DEFINITIONS)]
    for records, dosages in exported_dosages(results):
        steps = np.nan_to_num(np.rint(dosages[:, chosen] * _STEPS), nan=-1).astype(np.int64)
        for record, row in zip(records.to_dict("records"), steps, strict=True):
            allele = _ALLELES[record["type"]]
            place = [ids.contigs[record["chrom"]], str(max(record["start"] - 1, 1))]
            variant = [word(f"{record['locus']}_{record['type']}"), "N", f"<{allele}>", ".", "PASS"]
            fields = [*place, *variant, f"SVTYPE={allele};END={record['end']}", "GT:DS", *texts[row]]
            lines.append(("\t".join(fields) + "\n").encode())
    return {"dosages.vcf": b"".join(lines)}
