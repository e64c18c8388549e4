"""The ways in which programs write B-allele frequencies, of which the analysis can use only some."""

from __future__ import annotations

import numpy as np

from bard_engine.data.import_report import ImportReport, listing
from bard_engine.data.lazy import Matrix
from bard_engine.io.layouts.scale import median
from bard_engine.io.tables.matrices import blocks
from bard_engine.model.allele_reads import has_reads

PERCENT = 100
# PennCNV's mark for a probe without alleles.
NO_ALLELES = 2
# Some programs overshoot 0 and 1 a little.
_OVERSHOOT = 0.25
_ROWS_JUDGED = 2000
_FEWEST_VALUES = 50
_FEWEST_HETEROZYGOTES = 30
_HOMOZYGOUS_EDGE = 0.15
# A person is homozygous at half of the SNPs or more, and even a mixture of two people at a third.
_LEAST_HOMOZYGOUS_SHARE = 0.2
_FAULTS = {
    "range": "are not from 0 to 1",
    "constant": "are all the same, as if none had been measured",
    "mirrored": "are mirrored about 0.5, so AA cannot be told from BB",
    "heterozygous": "have hardly any homozygous SNPs, so genotypes cannot be told",
}


def unit_of(values: np.ndarray) -> int:
    """100 for percentages, else 1. One number such as 99, however often it occurs, is only a code for no data."""
    values = values[np.isfinite(values)]
    high = values[(values > NO_ALLELES) & (values <= PERCENT * (1 + _OVERSHOOT))]
    return PERCENT if high.size > 0.2 * values.size and high.min() < high.max() else 1


def is_mirrored(values: np.ndarray) -> bool:
    """Heterozygotes scatter to both sides of one half, unless they were folded to one. `values` are from 0 to 1."""
    offsets = values[values != 0.5] - 0.5
    above = np.mean(offsets > 0) if offsets.size else 0.5
    return bool(np.count_nonzero(np.abs(offsets) < 0.1) >= _FEWEST_HETEROZYGOTES and min(above, 1 - above) < 0.002)


def to_frequencies(baf: Matrix, samples: list[str], report: ImportReport) -> set[int]:
    """Bring each sample's values as written to the range 0 to 1, in place. Return the samples that were blanked."""
    found: dict[str, list[int]] = {}
    first = 0
    for block in blocks(baf, changes=True):
        judged = np.ascontiguousarray(block[:: max(1, len(block) // _ROWS_JUDGED)].T, np.float32)
        # What was made from reads here is in no other form, though a VCF of variants lacks most homozygotes.
        for column in np.flatnonzero(~has_reads(judged.T)).tolist():
            values = judged[column]
            unit = unit_of(values)
            if fault := _fault(values[np.isfinite(values)] / unit):
                found.setdefault(fault, []).append(first + column)
                block[:, column] = np.nan
            elif unit == PERCENT:
                found.setdefault("percent", []).append(first + column)
                block[:, column] /= PERCENT
        _clip(block, report)
        first += block.shape[1]
    if percent := found.pop("percent", None):
        ids = listing(samples[k] for k in percent)
        report.warn(f"The B-allele frequencies of these samples were read as percentages, and divided by 100: {ids}.")
    for fault, columns in found.items():
        report.count("samples whose BAF was left out", len(columns))
        report.warn(
            f"The B-allele frequencies of {listing(samples[k] for k in columns)} {_FAULTS[fault]}. They were left out: "
            "these samples use the log ratios alone, and get no LOH, mosaic fraction from BAF or check of relatives. "
            "Export the BAF of every SNP, from 0 to 1."
        )
    return {column for columns in found.values() for column in columns}


def _fault(values: np.ndarray) -> str | None:
    is_inside = np.abs(values - 0.5) < 0.5 + _OVERSHOOT
    # Whole numbers outside the range are codes for no data.
    measured = values[is_inside | (values != np.rint(values))]
    inside = values[is_inside]
    if len(measured) >= _FEWEST_VALUES and len(inside) < 0.9 * len(measured):
        return "range"
    if len(inside) < _FEWEST_VALUES:
        return None
    if np.mean(inside == median(inside)) > 0.99:
        return "constant"
    if np.mean(np.minimum(inside, 1 - inside) < _HOMOZYGOUS_EDGE) < _LEAST_HOMOZYGOUS_SHARE:
        return "heterozygous"
    return "mirrored" if is_mirrored(inside) else None


def _clip(block: np.ndarray, report: ImportReport) -> None:
    # Read as bits, all that is not from 0 to 1 is larger than 1. Comparing float16 itself is slow.
    is_odd = block.view(np.uint16) > np.float16(1).view(np.uint16)
    values = block[is_odd]
    is_near = np.abs(values - 0.5) < 0.5 + _OVERSHOOT
    is_lost = ~is_near & ~np.isnan(values) & (values != NO_ALLELES)
    report.count("BAF values outside 0 to 1, read as missing", np.count_nonzero(is_lost))
    block[is_odd] = np.where(is_near, values.clip(0, 1), np.nan)
