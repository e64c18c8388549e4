"""B-allele frequencies from files of their own, and the population's frequencies from a `.pfb`."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bard_engine.data.genome import chromosome_key
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.data.lazy import Matrix
from bard_engine.errors import BardError
from bard_engine.io.formats.joining import rows_in_union, ways_to_match
from bard_engine.io.formats.part import Part, as_baf, has_places, text_series, unnamed
from bard_engine.io.formats.roles import find_roles
from bard_engine.io.formats.scale import median
from bard_engine.io.text.headings import plain, without_measure
from bard_engine.io.text.matrices import all_missing, blank_rows, blocks, scratch_of, tiles
from bard_engine.io.text.table import Selection, Table
from bard_engine.model.alleles import HETEROZYGOUS_EDGE, USUAL_READS
from bard_engine.parameters import MOST_USEFUL_READS
from bard_engine.settings import FLAG

_INTENSITY_ONLY = r"(?i)cnvi|CN_"
_FEWEST_VALUES = 20
_UNMATCHED = "BAF rows without a probe in the signal"


def looks_like_baf(values: np.ndarray, *, named: bool = False) -> bool:
    """All from 0 to 1 and, unless a name says so already, crowded at both ends as homozygotes are."""
    values = values[np.isfinite(values) & (values != NO_ALLELES)]
    if not values.size or np.mean(np.abs(values - 0.5) > 0.55) > 0.01:
        return False
    low, high = np.mean(values < 0.1), np.mean(values > 0.9)
    has_fractions = bool((values % 1 != 0).any())
    return named or bool(
        values.size >= _FEWEST_VALUES and has_fractions and min(low, high) > 0.08 and low + high > 0.45
    )


def is_baf_in_any_form(values: np.ndarray, *, named: bool = False) -> bool:
    """Also in percent or mirrored. Other numbers can look like those, so ask only where BAF is to be expected."""
    unit = unit_of(values)
    values = values[np.isfinite(values) & (values != NO_ALLELES)] / unit
    if not looks_like_baf(values, named=True):
        return False
    if named or looks_like_baf(values):
        return True
    low = np.mean(values < 0.1)
    high = np.mean(values > 0.9)
    has_bands = low + high > 0.3 and np.mean(np.abs(values - 0.5) < 0.1) > 0.05
    return bool(values.size >= _FEWEST_VALUES and has_bands and (min(low, high) > 0.08 or is_mirrored(values)))


def attach_baf(part: Part, sources: list[Part], report: ImportReport) -> None:
    """Fill `part.baf` from files that hold nothing else, matched by probe and sample."""
    if part.baf is None:
        part.baf = all_missing(part.values.shape, np.float16, scratch_of(part.values))
    if part.allele_depths is None and any(source.allele_depths is not None for source in sources):
        part.allele_depths = all_missing(part.values.shape, np.float16, scratch_of(part.values))
    of_bins = [source for source in sources if are_snps_of_bins(source, part)]
    chosen = dict(zip(map(id, of_bins), rows_of_chosen_snps(part, of_bins), strict=True)) if of_bins else {}
    if chosen:
        _report_chosen_snps(part, of_bins, list(chosen.values()), report)
    matched = None
    for source in sources:
        if matched is None or not source.probes.equals(matched):
            matched = source.probes
            rows = chosen[id(source)] if id(source) in chosen else _matching_rows(part, source)
            known = np.flatnonzero(rows >= 0)
            witnesses = rows[known[:: max(1, len(known) // 50)]]
            is_filled = ~np.isnan(part.baf[witnesses]).all(axis=0)
        pairs = _matching_samples(part, source, is_filled)
        unused = "SNPs outside the bins, or beside a bin's chosen SNP" if id(source) in chosen else _UNMATCHED
        report.count(unused, len(rows) - len(known))
        report.count("BAF samples without a signal", len(source.samples) - len(pairs))
        given, own = np.array(list(pairs)), np.array(list(pairs.values()))
        for band, group in tiles(source.values, len(known), len(pairs)):
            taken, placed = np.ix_(known[band], given[group]), np.ix_(rows[known[band]], own[group])
            part.baf[placed] = as_baf(source.values[taken])
            if part.allele_depths is not None and source.allele_depths is not None:
                part.allele_depths[placed] = source.allele_depths[taken]
        is_filled[own] = ~np.isnan(part.baf[np.ix_(witnesses, own)]).all(axis=0)
        report.note(f"B-allele frequencies were taken from {listing((each.name for each in sources), 3)}.")


def _report_chosen_snps(part: Part, sources: list[Part], rows: list[np.ndarray], report: ImportReport) -> None:
    if all((own < 0).all() for own in rows):
        raise BardError(
            f"No SNP of {sources[0].name} lies in a bin or target of {part.name}. "
            "Give SNPs of the same regions and genome build."
        )
    report.note("Each bin or target took the B-allele frequencies of one SNP that it holds, the best measured.")


def _matching_rows(part: Part, source: Part) -> np.ndarray:
    """For each row of the source, its row in the part, or -1."""
    is_bare = unnamed(source.probes).all() and not has_places(source.probes)
    if is_bare and len(source.probes) == len(part.probes):
        return np.arange(len(part.probes))
    pair = [part, source]
    if ("end" in part.probes) != ("end" in source.probes):
        pair = [replace(each, probes=each.probes.drop(columns="end", errors="ignore")) for each in pair]
    ways = ways_to_match(pair)
    for keys in ways.values():
        (_, rows), _ = rows_in_union(pair, keys)
        if (rows < len(part.probes)).any():
            return np.where(rows < len(part.probes), rows, -1)
    raise BardError(
        f"The B-allele frequencies in {source.name} share no {' or '.join(ways)} with {part.name}. "
        "Give those of the same array."
    )


def _matching_samples(part: Part, source: Part, is_filled: np.ndarray) -> dict[int, int]:
    """Columns of the source with their columns in the part. Of a repeated id, the first without BAF goes first."""
    order = np.argsort(is_filled, kind="stable").tolist()
    for spelling in (str, without_measure, str.casefold):
        own = _by_occurrence([spelling(part.samples[k]) for k in order])
        given = _by_occurrence([spelling(sample) for sample in source.samples])
        if pairs := {k: order[own[key]] for key, k in given.items() if key in own}:
            return pairs
    if len(part.samples) == len(source.samples) == 1:
        return {0: 0}
    raise BardError(
        f"The B-allele frequencies in {source.name} are of {listing(source.samples, 3)}, but the signal is of "
        f"{listing(part.samples, 3)}. Use the same sample ids in both, or leave out that file."
    )


def _by_occurrence(samples: list[str]) -> dict[tuple[str, int], int]:
    seen: Counter[str] = Counter()
    columns = {}
    for k, sample in enumerate(samples):
        columns[sample, seen[sample]] = k
        seen[sample] += 1
    return columns


def frequency_column(table: Table) -> int | None:
    if not table.has_header:
        return table.width - 1 if ".pfb" in table.name.lower() and table.width > 1 else None
    return next((j for j, name in enumerate(table.header) if plain(name) == "pfb"), None)


def attach_frequencies(part: Part, table: Table) -> None:
    """A PFB outside 0 to 1 is how PennCNV marks a probe without alleles."""
    column, report = frequency_column(table), table.context.report
    assert column is not None
    name_column = find_roles(table, optional=("probe", "chrom", "pos", "end", "sample")).probe or 0
    chunks = list(table.chunks(Selection([name_column], [], [column])))
    names = pd.Index(text_series([chunk.text[name_column] for chunk in chunks]))
    known = pd.Series(np.concatenate([chunk.values[:, 0] for chunk in chunks]), names)[~names.duplicated()]
    given = known.reindex(part.probes.get("probe", pd.Series("", part.probes.index))).to_numpy()
    if np.isnan(given).all():
        report.warn(f"{table.name} names none of the probes ({FLAG.probe_column}), so its PFB was not used.")
        return
    no_alleles = (given < 0) | (given > 1)
    if part.baf is not None:
        blank_rows(part.baf, no_alleles)
    given = np.where(no_alleles, np.nan, given)
    part.frequencies = given if part.frequencies is None else np.where(np.isnan(given), part.frequencies, given)
    report.note(f"The population's allele frequencies were taken from {table.name}.")


def settled_baf(
    baf: np.ndarray, names: pd.Series, samples: list[str], is_counted: np.ndarray, report: ImportReport
) -> np.ndarray | None:
    """Blank what measures no alleles or cannot be used, and report what has no BAF. None if nothing is left."""
    blank_rows(baf, names.str.match(_INTENSITY_ONLY).to_numpy(bool))
    blanked = to_frequencies(baf, samples, is_counted, report)
    by_sample, unmeasured = [], np.ones(len(baf), bool)
    for missing in map(np.isnan, blocks(baf)):
        by_sample.append(missing.all(axis=0))
        unmeasured &= missing.all(axis=1)
    without = np.concatenate(by_sample)
    if without.all():
        return None
    report.count("samples with BAF", np.count_nonzero(~without))
    report.count("probes without BAF", np.count_nonzero(unmeasured))
    if ids := listing(samples[k] for k in np.flatnonzero(without) if k not in blanked):
        report.warn(f"These samples have no B-allele frequencies, and use the log ratios alone: {ids}.")
    return baf


# ----------------------------------------------------------------------------------------------------------------------
# The ways in which programs write B-allele frequencies, of which the analysis can use only some.


PERCENT = 100
# PennCNV's mark for a probe without alleles.
NO_ALLELES = 2
# Some programs overshoot 0 and 1 a little.
_OVERSHOOT = 0.25
_ROWS_JUDGED = 2000
_FEWEST_TO_TELL_ENCODING = 50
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


def to_frequencies(baf: Matrix, samples: list[str], is_counted: np.ndarray, report: ImportReport) -> set[int]:
    """Bring each sample's values as written to the range 0 to 1, in place. Return the samples that were blanked."""
    found: dict[str, list[int]] = {}
    first = 0
    for block in blocks(baf, changes=True):
        judged = np.ascontiguousarray(block[:: max(1, len(block) // _ROWS_JUDGED)].T, np.float32)
        # What was made from reads here is in no other form, though a VCF of variants lacks most homozygotes.
        for column in np.flatnonzero(~is_counted[first : first + block.shape[1]]).tolist():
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
    if len(measured) >= _FEWEST_TO_TELL_ENCODING and len(inside) < 0.9 * len(measured):
        return "range"
    if len(inside) < _FEWEST_TO_TELL_ENCODING:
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


# ----------------------------------------------------------------------------------------------------------------------
# Which SNP's B-allele frequency stands for a bin or target that holds several.
#
# All samples take the same SNP, so that their genotypes can be compared.


# Among fewer samples, choosing SNPs for their heterozygotes would make strangers look like one person.
_FEWEST_TO_PREFER_HETEROZYGOTES = 10


def are_snps_of_bins(source: Part, part: Part) -> bool:
    """Whether the source has places of single bases and the signal has bins, with no names to match them by."""
    if not (has_places(source.probes) and has_places(part.probes)) or not _has_bins(part) or _has_bins(source):
        return False
    names = source.probes["probe"][~unnamed(source.probes)] if "probe" in source.probes else None
    return names is None or "probe" not in part.probes or not names.isin(part.probes["probe"]).any()


def _has_bins(part: Part) -> bool:
    return "end" in part.probes and bool((part.probes["end"] > part.probes["pos"]).any())


def rows_of_chosen_snps(part: Part, sources: list[Part]) -> list[np.ndarray]:
    """For each row of each source, the row of the bin that it stands for, or -1."""
    prefers_heterozygotes = len(part.samples) >= _FEWEST_TO_PREFER_HETEROZYGOTES
    holders = [_holding_bins(part.probes, source.probes) for source in sources]
    totals = pd.DataFrame()
    for source, bins in zip(sources, holders, strict=True):
        snps = pd.DataFrame({"bin": bins, "pos": source.probes["pos"], "worth": _worth(source, prefers_heterozygotes)})
        totals = pd.concat([totals, snps[bins >= 0]]).groupby(["bin", "pos"], as_index=False).sum()
    best = totals.sort_values("worth", ascending=False, kind="stable").drop_duplicates("bin")
    chosen = np.full(len(part.probes), -1)
    chosen[best["bin"].to_numpy(int)] = best["pos"]
    return [
        np.where(source.probes["pos"] == chosen[bins], bins, -1) for source, bins in zip(sources, holders, strict=True)
    ]


def _holding_bins(bins: pd.DataFrame, snps: pd.DataFrame) -> np.ndarray:
    """For each SNP, a bin that holds it, or -1. Of overlapping bins it is the one that reaches furthest."""
    holders = np.full(len(snps), -1)
    bins_by_chromosome = _rows_by_chromosome(bins)
    starts = bins["pos"].to_numpy()
    ends = bins["end"].to_numpy()
    for key, rows in _rows_by_chromosome(snps).items():
        if (own := bins_by_chromosome.get(key)) is None:
            continue
        own = own[np.argsort(starts[own], kind="stable")]
        reach = np.maximum.accumulate(ends[own])
        positions = snps["pos"].to_numpy()[rows]
        last_begun = np.searchsorted(starts[own], positions, side="right") - 1
        furthest = own[np.searchsorted(reach, reach[last_begun])]
        holders[rows] = np.where((last_begun >= 0) & (positions <= ends[furthest]), furthest, -1)
    return holders


def _rows_by_chromosome(probes: pd.DataFrame) -> dict:
    keys = probes["chrom"].map({name: chromosome_key(name) for name in probes["chrom"].unique()})
    return keys.groupby(keys).indices


def _worth(source: Part, prefers_heterozygotes: bool) -> np.ndarray:
    """Each SNP's reads, summed over the samples; where there are enough samples, mainly over the heterozygous."""
    worth = np.zeros(len(source.probes))
    depths: Iterable[np.ndarray | float]
    depths = itertools.repeat(USUAL_READS) if source.allele_depths is None else blocks(source.allele_depths)
    for baf, depth in zip(blocks(source.values), depths, strict=False):
        reads = np.where(np.isnan(baf), 0, np.minimum(depth, MOST_USEFUL_READS)).astype(np.float32)
        if prefers_heterozygotes:
            # Homozygotes only break ties.
            reads = np.where(np.abs(baf - 0.5) < 0.5 - HETEROZYGOUS_EDGE, reads, reads / 1000)
        worth += reads.sum(axis=1)
    return worth
