"""What a file's numbers are: log ratios, other ratios that are brought to log2, or depths."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.io.formats.part import Part, sampled_rows
from bard_engine.io.text.context import Context
from bard_engine.io.text.matrices import blocks, extremes
from bard_engine.settings import FLAG
from bard_engine.settings.reading import DEFAULT_FLOOR

NORMAL_LEVEL = {"copy_number": 2.0, "ratio": 1.0}
# Medians that part log ratios, ratios, copy numbers and raw intensities.
LOWEST_RATIO, _LOWEST_COPY_NUMBER, HIGHEST_COPY_NUMBER = 0.7, 1.45, 4.5
# No usable array is this noisy, so data that are must be on a scale of their own.
WIDE_NOISE = 0.7
_MAD_TO_SD = 1.4826
_LOG_BASES = {"log10": 10, "ln": np.e}
# No log ratio is this large, except the log2 of the smallest double, which some programs write for an empty bin.
_NO_DATA, _EMPTY_BIN = 99, (-1080, -1001)


def blank_sentinels(part: Part, context: Context) -> None:
    """Make missing the numbers that stand for no data: one negative value among linear ones, or -999 and its like."""
    values, sampled = part.values, sampled_rows(part.values)
    lowest, highest = extremes(values)
    is_linear = not {part.scale, context.options.scale} & {"log2", *_LOG_BASES}
    if is_linear and lowest <= -1 and float(lowest).is_integer() and (positive := sampled[sampled > 0]).size:
        is_stated = (part.scale, context.options.scale) != ("auto", "auto")
        other_negatives = (((block < 0) & (block > lowest)).any() for block in blocks(values))
        if (is_stated or np.median(positive) >= LOWEST_RATIO) and not any(other_negatives):
            _blank(values, lambda block: block == lowest, context.report)
            return
    if max(-lowest, highest) >= _NO_DATA:
        ordinary = sampled[np.abs(sampled) < _NO_DATA]
        if (ordinary < 0).any() and np.quantile(np.abs(ordinary), 0.8) < 2:
            _blank(values, _is_no_data, context.report)


def _is_no_data(values: np.ndarray) -> np.ndarray:
    is_empty_bin = (values >= _EMPTY_BIN[0]) & (values <= _EMPTY_BIN[1])
    return np.isfinite(values) & (np.abs(values) >= _NO_DATA) & ~is_empty_bin


def _blank(values: np.ndarray, is_sentinel: Callable[[np.ndarray], np.ndarray], report: ImportReport) -> None:
    found = np.empty(0, values.dtype)
    for block in blocks(values, changes=True):
        sentinels = is_sentinel(block)
        report.count("values that stand for no data", np.count_nonzero(sentinels))
        found = np.union1d(found, block[sentinels])
        block[sentinels] = np.nan
    if found.size:
        report.warn(f"Values of {listing(f'{x:g}' for x in found)} were read as missing.")


def to_log_ratios(part: Part, context: Context) -> None:
    """Convert and clip `part.values` in place."""
    options, report, values = context.options, context.report, part.values
    sampled = sampled_rows(values)
    scale = _judge_scale(part, sampled, report) if options.scale == "auto" else options.scale
    if scale in _LOG_BASES:
        for block in blocks(values, changes=True):
            block *= np.log2(_LOG_BASES[scale])
        report.note(f"The values were read as {scale} ratios and converted to log2 ratios.")
    elif scale in NORMAL_LEVEL:
        for block in blocks(values, changes=True):
            np.maximum(block, 0, out=block)
            block /= NORMAL_LEVEL[scale]
            with np.errstate(divide="ignore"):
                np.log2(block, out=block)
        what = "copy numbers (2 is normal)" if scale == "copy_number" else "ratios (1 is normal)"
        message = f"The values were read as linear {what} and converted to log2 ratios."
        if options.scale == "auto":
            report.warn(f"{message} If that is wrong, set {FLAG.scale}.")
        else:
            report.note(message)
    is_array_scale = scale != "log2" or part.scale == "log2" or robust_noise(sampled) < WIDE_NOISE
    clip(values, options.floor, report, finite_too=is_array_scale or options.floor != DEFAULT_FLOOR)


def clip(values: np.ndarray, floor: float, report: ImportReport, *, finite_too: bool) -> None:
    """Raise -Inf, and if asked all else below the floor, to the floor. +Inf says nothing and becomes missing."""
    if not finite_too:
        floor = min(float(block.min(where=np.isfinite(block), initial=floor)) for block in blocks(values))
    for block in blocks(values, changes=True):
        _clip_block(block, floor, report)


def _clip_block(values: np.ndarray, floor: float, report: ImportReport) -> None:
    if np.fmax.reduce(values, axis=None) == np.inf:
        infinite = values == np.inf
        report.count("+Inf values read as missing", np.count_nonzero(infinite))
        values[infinite] = np.nan
    low = values < floor
    if low.any():
        if np.isin(values[low], (-99, -999, -9999)).any():
            report.warn("Values such as -999 were read as no copies. If they mean missing, write NA instead.")
        report.count("values clipped to the floor", np.count_nonzero(low))
        report.note(
            f"Log ratios below {floor:g}, -Inf among them, mean no copies and were raised to it ({FLAG.floor})."
        )
        values[low] = floor


def _judge_scale(part: Part, sampled: np.ndarray, report: ImportReport) -> str:
    finite = sampled[~np.isnan(sampled)]
    if part.scale in _LOG_BASES:
        return part.scale
    if not finite.size:
        return "log2"
    centre = median(finite)
    if part.scale == "linear" and centre <= HIGHEST_COPY_NUMBER:
        return "ratio" if centre < _LOWEST_COPY_NUMBER else "copy_number"
    # Denoising leaves linear values a little below zero where there are no copies.
    is_linear = centre >= LOWEST_RATIO and np.mean(finite < -0.25) < 0.005 and np.mean(finite < 0) < 0.12
    # Log ratios can have any offset, and one sample about zero shows what the others are.
    is_about_zero = np.sum(sampled < -0.05, axis=0) > 0.25 * np.sum(~np.isnan(sampled), axis=0).clip(20)
    if not is_linear or is_about_zero.any() or part.scale == "log2":
        _warn_if_not_centred(part, sampled, finite, centre, report)
        return "log2"
    if centre > HIGHEST_COPY_NUMBER:
        raise BardError(
            f"The values in {part.name} centre on {centre:.4g}, like intensities or read depths, not on 0 (log2 "
            "ratios), 1 (ratios) or 2 (copy numbers). Normalise them against a reference, name the right columns "
            f"with {FLAG.value_columns}, or for read depths set {FLAG.scale} depth."
        )
    return "ratio" if centre < _LOWEST_COPY_NUMBER else "copy_number"


def _warn_if_not_centred(
    part: Part, sampled: np.ndarray, finite: np.ndarray, centre: float, report: ImportReport
) -> None:
    if len(sampled) < 20:
        return
    if abs(centre) >= LOWEST_RATIO:
        report.warn(
            f"The values in {part.name} centre on {centre:.3g}, not on 0, but were read as log2 ratios. "
            f"If they are not, set {FLAG.scale}."
        )
    elif finite.min() >= 0 and centre > 0:
        report.warn(f"No value in {part.name} is negative, yet they were read as log2 ratios. Check {FLAG.scale}.")
    else:
        high = (sampled >= LOWEST_RATIO).sum(axis=0) > 0.8 * (~np.isnan(sampled)).sum(axis=0)
        if odd := [part.samples[k] for k in np.flatnonzero(high & ~(sampled < 0).any(axis=0))]:
            report.warn(
                f"Unlike the others, these columns do not look like log ratios: {listing(odd)}. "
                f"Leave them out with {FLAG.value_columns}, or give them as a file of their own."
            )


def robust_noise(sampled: np.ndarray) -> float:
    """A robust standard deviation. Steps between probes resist long shifts; deviations resist single outliers."""
    finite = sampled[~np.isnan(sampled)].astype(np.float64)
    steps = np.abs(np.diff(sampled.astype(np.float64), axis=0))
    # Constant samples say nothing about the noise of the others.
    steps = steps[steps > 0]
    if not steps.size:
        return 0.0
    from_steps = _low_median(steps) / np.sqrt(2)
    deviations = np.abs(finite - median(finite))
    return _MAD_TO_SD * min(from_steps, _low_median(deviations[deviations > 0]))


def median(values: np.ndarray) -> float:
    """On one column's few values, `np.median` spends its time in checks."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def _low_median(values: np.ndarray) -> float:
    # Among a handful of probes, the mean of the middle two could be half an outlier.
    return float(np.partition(values, middle := (len(values) - 1) // 2)[middle])


# ----------------------------------------------------------------------------------------------------------------------
# Read counts and mean depths: telling them from ratios, and keeping them as they are.


_FEWEST_BINS = 20
# At 1x or 2x, only the name that the counting program gave a file tells its depths from ratios.
_DEPTH_FILE = re.compile(r"\.regions\.bed|mosdepth|multicov", re.I)


def depth_parts(parts: list[Part], context: Context) -> list[Part]:
    """The files that hold depths. If one plainly does, so do all the others that could."""
    if context.options.scale != "auto":
        return parts if context.options.scale == "depth" else []
    possible = [part for part in parts if part.scale in ("auto", "depth") and not (sampled_rows(part.values) < 0).any()]
    binned = [part for part in possible if "end" in part.probes and len(part.values) >= _FEWEST_BINS]
    if any(map(_is_named_as_depth, possible)):
        return possible
    levels = np.array([level for part in binned for level in _levels(part)])
    if not levels.size:
        return []
    # Ratios and copy numbers centre on 1 and 2, whereas each library has a depth of its own.
    is_normalised = np.minimum(np.abs(levels - 1), np.abs(levels / 2 - 1)) < 0.15
    is_uneven = levels.max() > 2 * levels.min() and is_normalised.mean() < 0.5
    return possible if is_uneven or not LOWEST_RATIO <= np.median(levels) <= HIGHEST_COPY_NUMBER else []


def _is_named_as_depth(part: Part) -> bool:
    return part.scale == "depth" or bool(_DEPTH_FILE.search(part.name))


def _are_plainly_counts(part: Part) -> bool:
    """Far above any copy number, in bins or targets. Only an array's raw intensities are as high, and have no ends."""
    return "end" in part.probes and float(np.median(_levels(part) or [0])) > 2 * HIGHEST_COPY_NUMBER


def _levels(part: Part) -> list[float]:
    """Each sample's median over the bins that it covers."""
    return [float(np.median(column[column > 0])) for column in sampled_rows(part.values).T if (column > 0).any()]


def keep_depths(part: Part, context: Context) -> None:
    values = part.values
    if (lowest := extremes(values)[0]) < 0:
        raise BardError(
            f"{part.name} has negative values, such as {lowest:g}, so it does not hold read depths. "
            f"Write NA for a missing value, or set another {FLAG.scale}."
        )
    for block in blocks(values, changes=True):
        block[np.isinf(block)] = np.nan
    if context.options.scale == "auto" and not _are_plainly_counts(part):
        tell = context.report.note if _is_named_as_depth(part) else context.report.warn
        tell(f"The values were taken for read counts or depths. If they are not, set {FLAG.scale}.")
    part.scale = "depth"
    part.baf = part.allele_depths = None
