"""Where losses or gains are commoner than each tumour's own burden of them explains."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.builds import shipped_bands
from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key
from bard_engine.data.intervals import coverage
from bard_engine.data.spans import Spans
from bard_engine.inference.fit import Fit
from bard_engine.inference.tumours import SampleSegments
from bard_engine.normalise.baseline import probe_extents
from bard_engine.normalise.selection import GAP_PER_SPACING, SMALLEST_GAP

FALSE_DISCOVERY_RATE = 0.05
# Losses and gains, each focal and arm-level.
_KINDS_OF_TEST = 4
# The places to which an arm is moved to see how often a sample would cover it.
_ROTATIONS = 256


def tumour_samples(fit: Fit) -> np.ndarray:
    """The samples among which recurrence is sought."""
    return np.flatnonzero(~fit.data.is_normal & ~np.isnan(fit.data.sigma))


def recurrence_table(fit: Fit, calls: Spans) -> pd.DataFrame | None:
    """The findings within `FALSE_DISCOVERY_RATE`, in genomic order; None unless the fit is of tumours."""
    if fit.sample_segments is None:
        return None
    cohort = fit.data.cohort
    tumours = tumour_samples(fit)
    arms = arm_edges(cohort, fit.settings.genome_build)
    positions = cohort.probes["pos"].to_numpy() if cohort.has_positions else None
    ruler = np.append(0, np.cumsum(probe_extents(len(cohort.probes), positions)))
    calls = calls.take(np.isin(calls.sample, tumours))
    stands_out = calls.mean_lrr - _surroundings(fit, fit.sample_segments, calls, arms, ruler)

    rows = []
    for kind, sign in (("loss", -1), ("gain", 1)):
        is_of_side = calls.is_gain == (sign > 0)
        side = calls.take(is_of_side)
        focal = calls.take(is_of_side & (sign * stands_out > fit.settings.mean_range[0]))
        rows += [(kind, "arm", *peak) for peak in _arm_tests(side, arms, ruler)]
        peaks = focal_peaks(focal, arms, ruler)
        rows += [(kind, "focal", *peak) for peak in peaks if not _fills_its_arm(peak, arms, ruler)]
    found = pd.DataFrame(rows, columns=["type", "scale", *Peak._fields])
    found["q_value"] = false_discovery_rates(_KINDS_OF_TEST * found["by_chance"].to_numpy(float))
    found = found[found["q_value"] <= FALSE_DISCOVERY_RATE].sort_values(["first", "last"], kind="stable")

    first, last, region_first, region_last, carriers = found[list(Peak._fields[:5])].to_numpy(np.int64).T
    pos = cohort.probes["pos"].to_numpy()
    end = cohort.probes["end"].to_numpy()
    columns = {
        "chrom": pd.array(list(cohort.chromosomes), dtype="str").take(cohort.chromosome_numbers(first)),
        "start": pos[first],
        "end": end[last],
        "type": pd.array(found["type"], dtype="str"),
        "scale": pd.array(found["scale"], dtype="str"),
        "n_carriers": carriers,
        "n_expected": found["expected"].to_numpy(float),
        "frequency": carriers / max(len(tumours), 1),
        "q_value": found["q_value"].to_numpy(),
        # Written tables have six decimals, at which the best q values are all 0.
        "log10_q": np.log10(found["q_value"].to_numpy().clip(np.finfo(float).tiny)),
        "region_start": pos[region_first],
        "region_end": end[region_last],
        "first_index": first,
        "last_index": last,
    }
    return pd.DataFrame(columns)


def _surroundings(fit: Fit, profiles: SampleSegments, calls: Spans, arms: np.ndarray, ruler: np.ndarray) -> np.ndarray:
    """By call, the median level over a typical arm's length around it. What is under half as long does not move it."""
    probes = len(fit.probes)
    window = float(np.median(np.diff(ruler[arms])))
    levels = fit.derived.get("surrounding levels", window, lambda: surrounding_levels(profiles, ruler, window))
    segment = np.searchsorted(profiles.sample * probes + profiles.first, calls.sample * probes + calls.first)
    return levels[segment]


def _fills_its_arm(peak: Peak, arms: np.ndarray, ruler: np.ndarray) -> bool:
    """All of a very short arm stands out from its neighbours, but that is a matter for the test of arms."""
    arm = np.searchsorted(arms, peak.first, side="right")
    return bool(2 * (ruler[peak.last + 1] - ruler[peak.first]) > ruler[arms[arm]] - ruler[arms[arm - 1]])


def _arm_tests(calls: Spans, arms: np.ndarray, ruler: np.ndarray) -> Iterator[Peak]:
    """A sample carries an arm if its calls, which are of one side, cover more than half of it."""
    genome = ruler[-1]
    lengths = np.diff(ruler[arms])[:, None]
    # Arms x rotations, of which the first leaves each arm where it is.
    starts = (ruler[arms[:-1], None] + np.arange(_ROTATIONS) * genome / _ROTATIONS) % genome
    samples = np.unique(calls.sample)
    carriers = np.zeros(len(lengths), np.int64)
    chances = np.empty((len(lengths), len(samples)))
    for column, sample in enumerate(samples):
        own = calls.sample == sample
        # Twice round the genome, the length that is called before each end of a call.
        ends = ruler[np.column_stack([calls.first[own], calls.last[own] + 1])]
        ends = np.vstack([ends, ends + genome])
        called = np.cumsum(np.column_stack([np.zeros(len(ends)), np.diff(ends)]))
        covered = np.interp(starts + lengths, ends.ravel(), called) - np.interp(starts, ends.ravel(), called)
        is_covered = 2 * covered > lengths
        carriers += is_covered[:, 0]
        chances[:, column] = is_covered.mean(axis=1)
    p_values = count_tails(chances)[np.arange(len(lengths)), carriers]
    for arm in np.flatnonzero(carriers):
        place = (int(arms[arm]), int(arms[arm + 1]) - 1)
        yield Peak(*place, *place, int(carriers[arm]), float(chances[arm].sum()), float(len(lengths) * p_values[arm]))


# ----------------------------------------------------------------------------------------------------------------------
# Focal changes: calls that stand out from their own surroundings, and the peaks in which they pile up.


# Peaks are taken until chance would give this many that are as high.
_MOST_BY_CHANCE = 1.0
# Up to the count that chance passes this rarely, the carriers at a place may be passengers.
_RARELY = 0.05


class Peak(NamedTuple):
    """Probes are inclusive. `expected` counts carriers, and `by_chance` the peaks as high in a rotated cohort."""

    first: int
    last: int
    region_first: int
    region_last: int
    carriers: int
    expected: float
    by_chance: float


def surrounding_levels(profiles: SampleSegments, ruler: np.ndarray, window: float) -> np.ndarray:
    """By segment, its sample's median level over a `window` around its middle.

    `ruler` has the place at which each probe starts, and the genome's length. The genome is
    taken as a ring, so that rotating a sample does not change which of its calls are focal.
    """
    found = np.zeros(len(profiles.first))
    for rows in np.split(np.arange(len(found)), 1 + np.flatnonzero(np.diff(profiles.sample))):
        rows = rows[np.argsort(np.nan_to_num(profiles.mean[rows]))]
        first = ruler[profiles.first[rows]]
        stop = ruler[profiles.last[rows] + 1]
        low = (first + stop - window)[:, None] / 2
        shared = sum(
            (np.minimum(stop + turn, low + window) - np.maximum(first + turn, low)).clip(0)
            for turn in (-ruler[-1], 0, ruler[-1])
        )
        found[rows] = np.nan_to_num(profiles.mean[rows])[(np.cumsum(shared, axis=1) >= window / 2).argmax(axis=1)]
    return found


def focal_peaks(calls: Spans, arms: np.ndarray, ruler: np.ndarray) -> Iterator[Peak]:
    """From the focal calls of one side, highest first. A peak's calls are taken away before the next is sought."""
    probes = int(arms[-1])
    sample, first, last = _events(calls, arms)
    if not len(sample):
        return
    # Real events fall evenly on the bases, and false ones on the probes.
    by_bases = np.bincount(sample, ruler[last + 1] - ruler[first]) / ruler[-1]
    burden = np.maximum(by_bases, np.bincount(sample, last - first + 1) / probes).clip(max=1 - 1 / probes)
    tails = count_tails(burden[None])[0]
    # A peak of n begins where an event starts under n - 1 of the other samples.
    starts = np.sum(np.bincount(sample) / (1 - burden))
    passengers = max(int(np.argmax(tails < _RARELY)) - 1, 1)
    while len(first):
        counts = coverage(first, last, probes)
        summit = int(counts.argmax())
        height = int(counts[summit])
        by_chance = float(starts * tails[height - 1])
        if by_chance > _MOST_BY_CHANCE:
            return
        arm = np.searchsorted(arms, summit, side="right")
        # Passengers can move the summit off the driver, so the peak reaches as far as they could explain the fall.
        shoulder = max(height - passengers, 1)
        peak = _run_around(counts >= shoulder, summit, arms[arm - 1], arms[arm])
        region = _run_around(counts >= min(passengers + 1, shoulder), summit, arms[arm - 1], arms[arm])
        yield Peak(*peak, *region, height, float(burden.sum()), by_chance)
        is_elsewhere = (last < peak[0]) | (first > peak[1])
        first = first[is_elsewhere]
        last = last[is_elsewhere]


def _events(calls: Spans, arms: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sample, first and last probe of each run of calls that touch on one arm."""
    starts = np.ones(len(calls.first), bool)
    starts[1:] = (np.diff(calls.sample) != 0) | (calls.first[1:] > calls.last[:-1] + 1) | np.isin(calls.first[1:], arms)
    return calls.sample[starts], calls.first[starts], calls.last[np.roll(starts, -1)]


def _run_around(is_high: np.ndarray, place: int, start: int, stop: int) -> tuple[int, int]:
    """The first and last of the run of True that holds `place`, from `start` up to `stop`."""
    low = np.concatenate([[start - 1], start + np.flatnonzero(~is_high[start:stop]), [stop]])
    after = np.searchsorted(low, place)
    return int(low[after - 1]) + 1, int(low[after]) - 1


# ----------------------------------------------------------------------------------------------------------------------
# Chromosome arms, as far as the probes cover them.


def arm_edges(cohort: Cohort, build: str) -> np.ndarray:
    """The first probe of each arm, and the number of probes. Without bands, a centromere is the widest gap."""
    bands = shipped_bands(build)
    centromeres = {}
    if bands is not None:
        long_arms = bands[bands["name"].str.startswith("q")].groupby("chrom", observed=True)["start"].min()
        centromeres = {chromosome_key(str(name)): start for name, start in long_arms.items()}
    edges = [len(cohort.probes)]
    for name, rows in cohort.chromosomes.items():
        edges.append(rows.start)
        pos = cohort.probes["pos"].to_numpy()[rows]
        gaps = np.diff(pos)
        if not cohort.has_positions or not len(gaps):
            continue
        if chromosome_key(name) in centromeres:
            edges.append(rows.start + int(np.searchsorted(pos, centromeres[chromosome_key(name)])))
        elif gaps.max() > max(SMALLEST_GAP, GAP_PER_SPACING * np.median(gaps)):
            edges.append(rows.start + int(gaps.argmax()) + 1)
    return np.unique(edges)


# ----------------------------------------------------------------------------------------------------------------------
# What chance alone gives, if each sample's changes lie anywhere along the genome.


def count_tails(chances: np.ndarray) -> np.ndarray:
    """Places x (samples + 2): the chance of so many carriers or more, from places x samples of independent chances."""
    mass = np.zeros((len(chances), chances.shape[1] + 2))
    mass[:, 0] = 1
    for k, chance in enumerate(chances.T):
        moved = mass[:, : k + 1] * chance[:, None]
        mass[:, : k + 1] -= moved
        mass[:, 1 : k + 2] += moved
    # Summed from the far end, so that a small tail keeps its digits.
    return np.cumsum(mass[:, ::-1], axis=1)[:, ::-1]


def false_discovery_rates(by_chance: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's q values, from the number of findings as strong as each that chance would give."""
    order = np.argsort(by_chance, kind="stable")
    rates = np.empty(len(order))
    rates[order] = np.minimum.accumulate((by_chance[order] / np.arange(1, len(order) + 1))[::-1])[::-1]
    return rates.clip(max=1)
