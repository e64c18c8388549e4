"""Where losses or gains are commoner than each tumour's own burden of them explains."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bard_engine.calling.tumours.arms import arm_edges
from bard_engine.calling.tumours.chance import count_tails, false_discovery_rates
from bard_engine.calling.tumours.focal import Peak, focal_peaks, surrounding_levels
from bard_engine.data.spans import Spans
from bard_engine.inference.fit import Fit
from bard_engine.inference.tumours.profiles import Profiles
from bard_engine.preprocess.tumours.extents import probe_extents
from bard_engine.preprocess.tumours.samples import is_normal

FALSE_DISCOVERY_RATE = 0.05
# Losses and gains, each focal and arm-level.
_KINDS_OF_TEST = 4
# The places to which an arm is moved to see how often a sample would cover it.
_ROTATIONS = 256


def tumour_samples(fit: Fit) -> np.ndarray:
    """The samples among which recurrence is sought."""
    return np.flatnonzero(~is_normal(fit.data) & ~np.isnan(fit.data.sigma))


def recurrence_table(fit: Fit, calls: Spans) -> pd.DataFrame | None:
    """The findings within `FALSE_DISCOVERY_RATE`, in genomic order; None unless the fit is of tumours."""
    if fit.profiles is None:
        return None
    cohort = fit.data.cohort
    tumours = tumour_samples(fit)
    arms = arm_edges(cohort, fit.settings.genome_build)
    positions = cohort.probes["pos"].to_numpy() if cohort.has_positions else None
    ruler = np.append(0, np.cumsum(probe_extents(len(cohort.probes), positions)))
    calls = calls.take(np.isin(calls.sample, tumours))
    stands_out = calls.mean_lrr - _surroundings(fit, fit.profiles, calls, arms, ruler)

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


def _surroundings(fit: Fit, profiles: Profiles, calls: Spans, arms: np.ndarray, ruler: np.ndarray) -> np.ndarray:
    """By call, the median level over a typical arm's length around it. What is under half as long does not move it."""
    probes = len(fit.probes)
    window = float(np.median(np.diff(ruler[arms])))
    if (key := ("surrounding levels", window)) not in fit.derived:
        fit.derived[key] = surrounding_levels(profiles, ruler, window)
    segment = np.searchsorted(profiles.sample * probes + profiles.first, calls.sample * probes + calls.first)
    return fit.derived[key][segment]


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
