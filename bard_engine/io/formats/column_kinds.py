"""Columns under unknown headings that are no samples: row numbers, BAF, and other measures of the same samples.

Odd values alone never cost a sample its place. A column that is headed like the samples stays, with a warning.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.io.formats.baf import is_baf_in_any_form, looks_like_baf
from bard_engine.io.formats.part import Part, as_baf, sampled_rows
from bard_engine.io.formats.scale import HIGHEST_COPY_NUMBER, LOWEST_RATIO, WIDE_NOISE, median, robust_noise
from bard_engine.io.text.headings import follows, mentions_baf
from bard_engine.io.text.matrices import taken
from bard_engine.settings import FLAG

_FEWEST_VALUES = 20
# One sample's table has few columns; in a cohort, a column that follows another is a replicate.
_MOST_MEASURES = 8
_MOST_STRANGERS = 0.1
_NEARLY_ALL = 0.98
_SHARE = re.compile(r"gc|map|frac|pct|percent|content|freq|rate|prob", re.I)


@dataclass(frozen=True)
class _Column:
    place: int
    kind: str
    centre: float
    noise: float


def one_kind(part: Part, has_ids: bool, report: ImportReport) -> tuple[Part, dict[int, str]]:
    """The part without the columns that are no signal, and for each of those its role. Refused if that is unclear."""
    sampled = sampled_rows(part.values)
    columns = [_described(k, column) for k, column in enumerate(np.ascontiguousarray(sampled.T))]
    columns = [column for column in columns if column.kind != "unknown"]
    signal = _baf_table(part, columns, sampled) or _signal(part, columns, sampled, has_ids, report)
    others = sorted({column.place for column in columns} - {column.place for column in signal})
    if not signal or not others:
        return part, {}
    kept = np.delete(np.arange(len(part.samples)), others)
    alleles = [column.place for column in columns if column.kind == "baf"]
    baf = None if part.baf is None else taken(part.baf, kept, axis=1)
    roles = dict.fromkeys(others, "ignored")
    if baf is None and len(alleles) == len(kept):
        baf = taken(part.values, np.array(alleles), axis=1, convert=as_baf)
        roles |= dict.fromkeys(alleles, "BAF")
        report.warn(f"{_names(part, alleles)} were read as the B-allele frequencies of {_names(part, list(kept))}.")
    if ignored := [k for k in others if roles[k] == "ignored"]:
        report.warn(
            f"These columns hold another kind of number than the signal, and were ignored: {_names(part, ignored)}. "
            f"If they are samples, list all the samples with {FLAG.value_columns}."
        )
    values = taken(part.values, kept, axis=1)
    return replace(part, values=values, samples=[part.samples[k] for k in kept], baf=baf), roles


def _baf_table(part: Part, columns: list[_Column], sampled: np.ndarray) -> list[_Column]:
    """The samples of a table that has nothing but BAF. On its own, a noisy one would pass for the table's signal."""
    measured = [column for column in columns if column.kind != "index"]
    values = sampled[:, [column.place for column in measured]]
    if not is_baf_in_any_form(values, named=mentions_baf(part.name)):
        return []
    strangers = sum(not is_baf_in_any_form(column, named=True) for column in values.T)
    return [] if strangers > _MOST_STRANGERS * len(measured) else measured


def _signal(
    part: Part, columns: list[_Column], sampled: np.ndarray, has_ids: bool, report: ImportReport
) -> list[_Column]:
    signal = _log_ratios(part, columns, sampled, has_ids)
    signal = signal or _linear(part, columns) + [column for column in columns if column.kind == "constant"]
    odd = [c for c in columns if c not in signal and _may_be_sample(part, c, signal, sampled, has_ids)]
    if odd:
        names = _names(part, [column.place for column in odd])
        report.warn(
            f"These columns are unlike the others in their values, but were kept: {names}. "
            f"If they are not samples, list those that are with {FLAG.value_columns}."
        )
    signal = sorted(signal + odd, key=lambda column: column.place)
    signal = _without_rescaled(signal, sampled)
    if len(signal) <= _MOST_MEASURES:
        _warn_of_likeness(part, signal, sampled, report)
    return signal


def _names(part: Part, places: list[int]) -> str:
    return listing(part.samples[k] for k in places)


def _described(place: int, values: np.ndarray) -> _Column:
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST_VALUES:
        return _Column(place, "unknown", 0, 0)
    if values.min() == values.max():
        return _Column(place, "constant" if values[0] >= LOWEST_RATIO else "unknown", float(values[0]), 0)
    steps = np.diff(values)
    if (np.mean(values == np.rint(values)) > _NEARLY_ALL and np.mean(values != 0) > 1 - _NEARLY_ALL) or not (
        values % 1
    ).any():
        kind = "index" if np.mean(steps > 0) > 0.9 else "whole"
    elif np.mean(steps == 0) > 0.8 and np.mean(values == 0) < 0.5:
        kind = "segmented"
    elif looks_like_baf(values):
        kind = "baf"
    else:
        # A lone -1 among ratios stands for no data.
        is_signed = ((values < 0) & (values != -1)).any() and np.count_nonzero(values < 0.25) > 0.02 * len(values)
        kind = "signed" if is_signed else "positive"
    ordinary = values if kind == "signed" or values.max() <= 0 else values[values > 0]
    return _Column(place, kind, median(ordinary), robust_noise(values[:, None]))


def _log_ratios(part: Part, columns: list[_Column], sampled: np.ndarray, has_ids: bool) -> list[_Column]:
    signed = [column for column in columns if column.kind == "signed"]
    linear = [c for c in columns if c.kind == "positive" and LOWEST_RATIO <= c.centre <= HIGHEST_COPY_NUMBER]
    if not signed or all(column.centre >= LOWEST_RATIO + 2 * column.noise for column in signed):
        return []
    noise = float(np.median([column.noise for column in signed]))
    strangers = [c for c in linear if not any(_follows(sampled, c, other) for other in signed[:_MOST_MEASURES])]
    unexplained = [c for c in strangers if not _may_be_sample(part, c, signed, sampled, has_ids)]
    if 2 * len(unexplained) >= len(signed) and max(column.noise for column in unexplained) > noise / 4:
        raise _unclear(part, signed, unexplained)
    return linear if linear and not strangers and noise >= WIDE_NOISE else signed


def _may_be_sample(part: Part, column: _Column, signal: list[_Column], sampled: np.ndarray, has_ids: bool) -> bool:
    """A sample can be uncentred, trisomic for the only chromosome, or a failed library."""
    name = part.samples[column.place]
    if not signal or column.kind in ("index", "baf") or _SHARE.search(name):
        return False
    is_in_a_cohort = len(signal) > _MOST_MEASURES
    is_named_alike = has_ids and any(_are_of_one_series(name, part.samples[other.place]) for other in signal[:50])
    if signal[0].kind != "signed":
        return is_in_a_cohort or is_named_alike
    if column.centre > HIGHEST_COPY_NUMBER or any(_follows(sampled, column, other) for other in signal[:50]):
        return False
    chrom = part.probes.get("chrom")
    is_one_chromosome = chrom is None or chrom.iloc[0] == chrom.iloc[-1]
    is_as_noisy = 0.4 < column.noise / np.median([other.noise for other in signal]) < 2.5
    is_trisomic = is_one_chromosome and 2 * column.noise < column.centre < LOWEST_RATIO
    return is_in_a_cohort or (is_as_noisy and (is_named_alike or is_trisomic))


def _are_of_one_series(one: str, other: str) -> bool:
    """Numbered ids of one pattern, such as A12 and B7."""

    def pattern(name: str) -> str:
        return re.sub(r"[0-9]+", "0", re.sub(r"[A-Z]", "A", re.sub(r"[a-z]+", "a", name)))

    return "0" in pattern(one) and pattern(one) == pattern(other)


def _linear(part: Part, columns: list[_Column]) -> list[_Column]:
    """Ratios, copy numbers or depths. Whole numbers belong with fractions only if they are of their size."""
    whole = [column for column in columns if column.kind == "whole"]
    fractions = [column for column in columns if column.kind in ("positive", "signed")]
    # Tumours' copy numbers may have been segmented in some samples only.
    fractions += [column for column in columns if column.kind == "segmented" and len(columns) > _MOST_MEASURES]
    if not whole or not fractions:
        level = np.median([column.centre for column in fractions]) if fractions else 0
        return whole or [
            column for column in fractions if column.kind == "signed" or column.centre >= min(1, level / 20)
        ]
    counts, level = (float(np.median([column.centre for column in kind])) for kind in (whole, fractions))
    if level / 3 < counts < 3 * level:
        return whole + fractions
    if min(abs(level - 1), abs(level / 2 - 1)) < 0.15:
        return fractions
    if level < 1:
        return whole
    raise _unclear(part, fractions, whole)


def _without_rescaled(signal: list[_Column], sampled: np.ndarray) -> list[_Column]:
    """A z-score follows its log ratio on a wider scale. It stands beside it, or in a block of its own."""
    n = len(signal)

    def is_rescaled(k: int) -> bool:
        near = (signal[(k + step) % n] for step in (*range(-3, 4), n // 2, n // 3, -(n // 3)))
        return any(_is_far_wider(signal[k], other) and _follows(sampled, signal[k], other) for other in near)

    return [column for k, column in enumerate(signal) if not is_rescaled(k)]


def _is_far_wider(one: _Column, other: _Column) -> bool:
    return one.kind == "signed" and one.noise > max(3 * other.noise, 0.8 * WIDE_NOISE)


def _warn_of_likeness(part: Part, signal: list[_Column], sampled: np.ndarray, report: ImportReport) -> None:
    """A replicate or a failed array looks like this too, so both columns stay. Depths always follow each other."""
    ratios = [column for column in signal if column.kind == "signed" or abs(column.centre - 1) < 0.15]
    ratios.sort(key=lambda column: column.noise)
    for k, column in enumerate(ratios[1:], 1):
        source = next((other for other in ratios[:k] if _follows(sampled, column, other)), None)
        if source or _is_far_wider(column, ratios[k - 1]):
            first, second = part.samples[column.place], part.samples[(source or ratios[0]).place]
            report.warn(
                f"Column {first!r} {'follows' if source else 'varies far more than'} {second!r}, and may be another "
                f"measure rather than another sample. If so, name the signal with {FLAG.value_columns}."
            )


def _follows(sampled: np.ndarray, one: _Column, other: _Column) -> bool:
    return follows(sampled[:, one.place], sampled[:, other.place])


def _unclear(part: Part, these: list[_Column], those: list[_Column]) -> BardError:
    first, second = (
        f"{_names(part, [column.place for column in kind])} (around {kind[0].centre:.3g})" for kind in (these, those)
    )
    return BardError(
        f"{part.name} has two kinds of numbers: {first} and {second}. Name the signal with {FLAG.value_columns}."
    )
