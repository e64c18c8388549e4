"""B-allele frequencies from files of their own, and the population's frequencies from a `.pfb`."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.io.layouts.baf_encodings import NO_ALLELES, is_mirrored, to_frequencies, unit_of
from bard_engine.io.layouts.joining import rows_in_union, ways_to_match
from bard_engine.io.layouts.part import Part, as_baf, has_places, text_series, unnamed
from bard_engine.io.layouts.roles import find_roles
from bard_engine.io.layouts.snps_in_bins import are_snps_of_bins, rows_of_chosen_snps
from bard_engine.io.tables.matrices import all_missing, blank_rows, blocks, scratch_of, tiles
from bard_engine.io.tables.table import Selection, Table
from bard_engine.io.tables.vocabulary import plain, without_measure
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
            values = source.values[np.ix_(known[band], given[group])]
            part.baf[np.ix_(rows[known[band]], own[group])] = as_baf(values)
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


def settled_baf(baf: np.ndarray, names: pd.Series, samples: list[str], report: ImportReport) -> np.ndarray | None:
    """Blank what measures no alleles or cannot be used, and report what has no BAF. None if nothing is left."""
    blank_rows(baf, names.str.match(_INTENSITY_ONLY).to_numpy(bool))
    blanked = to_frequencies(baf, samples, report)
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
