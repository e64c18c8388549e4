"""The table of every sample's segments, and what it adds to that of the calls."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.inference.fit import Fit
from bard_engine.inference.tumours import AMPLIFICATION, DEEP_LOSS, SampleSegments
from bard_engine.normalise.long_events import SHORTEST_RUN_OF_HOMOZYGOSITY


def segment_table(fit: Fit, cut_off: float, fewest_probes: int) -> pd.DataFrame | None:
    """By sample, then along the genome; None unless the fit is of tumours."""
    profiles = fit.sample_segments
    if profiles is None:
        return None
    probes = fit.probes
    pos = probes["pos"].to_numpy()
    end = probes["end"].to_numpy()[profiles.last]
    chrom = fit.data.cohort.chromosome_numbers(profiles.first)
    # Bins can overlap, and the programs that read segments refuse those that do.
    has_next = (np.diff(profiles.sample, append=-1) == 0) & (np.diff(chrom, append=-1) == 0)
    before_next = np.maximum(np.roll(pos[profiles.first], -1) - 1, pos[profiles.last])
    is_long = (end - pos[profiles.first] >= SHORTEST_RUN_OF_HOMOZYGOSITY) | (not fit.data.cohort.has_positions)
    columns = {
        "sample": pd.array(fit.samples, dtype="str").take(profiles.sample),
        "chrom": pd.array(list(fit.data.cohort.chromosomes), dtype="str").take(chrom),
        "start": pos[profiles.first],
        "end": np.where(has_next, np.minimum(end, before_next), end),
        "n_probes": profiles.last - profiles.first + 1,
        "mean_lrr": profiles.mean,
        "state": pd.array(_states(profiles, cut_off, fewest_probes, is_long), dtype="str"),
        "p_loss": profiles.p_loss,
        "p_gain": profiles.p_gain,
        **({} if fit.data.alleles is None else {"allelic_imbalance": profiles.imbalance}),
        "sample_index": profiles.sample,
        "first_index": profiles.first,
        "last_index": profiles.last,
    }
    return pd.DataFrame(columns)


def with_states(calls: pd.DataFrame, segments: pd.DataFrame | None) -> pd.DataFrame:
    """Each call with the `state` and any `allelic_imbalance` of the segment that it is."""
    if segments is None:
        return calls
    keys = ["sample_index", "first_index"]
    added = [name for name in ("state", "allelic_imbalance") if name in segments]
    return calls.merge(segments[keys + added], how="left", on=keys)


def _states(profiles: SampleSegments, cut_off: float, fewest_probes: int, is_long: np.ndarray) -> np.ndarray:
    """Everyone has runs of homozygosity, so only one that `is_long` counts as LOH."""
    is_long_enough = profiles.n_values >= fewest_probes
    is_loss = is_long_enough & (profiles.mean <= 0) & (profiles.p_loss >= cut_off)
    is_gain = is_long_enough & (profiles.mean > 0) & (profiles.p_gain >= cut_off)
    # The first that holds is taken.
    states = {
        "no_data": profiles.n_values == 0,
        "deep_loss": is_loss & (profiles.mean < DEEP_LOSS),
        "loss": is_loss,
        "amplification": is_gain & (profiles.mean > AMPLIFICATION),
        "gain": is_gain,
        "neutral_loh": (profiles.p_neutral_loh >= cut_off) & (is_long | (profiles.imbalance < 1)),
    }
    return np.select(list(states.values()), list(states), "neutral")
