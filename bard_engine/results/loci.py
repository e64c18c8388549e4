"""Loci: the calls of one variant in several people."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.intervals import half_covered, shared_lengths
from bard_engine.data.spans import Spans
from bard_engine.normalise.signal import Signal
from bard_engine.parameters import OTHER_TYPE_OVERLAP, SAME_VARIANT_OVERLAP
from bard_engine.results.record import LOCUS_COLUMNS


class Loci(NamedTuple):
    """`of_call` gives each call's locus. Loci are in genomic order, with their first and last probes."""

    of_call: np.ndarray
    first: np.ndarray
    last: np.ndarray

    def take(self, calls: np.ndarray) -> Loci:
        return self._replace(of_call=self.of_call[calls])


def find_loci(spans: Spans) -> Loci:
    """The best supported extent takes every call that overlaps it enough, then the next best does, and so on.

    Nothing is chained, so loci do not run together however many people there are.
    """
    # Calls with the same ends and type have one extent.
    keys = 2 * (spans.first.astype(np.int64) * (spans.last.max(initial=0) + 1) + spans.last) + spans.is_gain
    _, extents, extent_of_call = np.unique(keys, return_index=True, return_inverse=True)
    first = spans.first[extents]
    last = spans.last[extents]
    is_gain = spans.is_gain[extents]
    i, j, shared = shared_lengths(first, last, first, last)
    share = shared / (np.maximum(last[i] - first[i], last[j] - first[j]) + 1)
    alike = share >= np.where(is_gain[i] == is_gain[j], SAME_VARIANT_OVERLAP, OTHER_TYPE_OVERLAP)
    i = i[alike]
    j = j[alike]
    share = share[alike]
    weight = np.bincount(extent_of_call, np.nan_to_num(spans.probability, nan=1.0), len(extents))
    # An extent is supported by the calls that are nearly the same as it, and needs a likely call of its own.
    support = weight.clip(max=1) * np.bincount(i, weight[j] * share**4, len(extents))
    # `seed` gives, for each extent, the one whose locus it joins.
    seed = np.full(len(extents), -1)
    offsets = np.searchsorted(i, np.arange(len(extents) + 1))
    alone = np.diff(offsets) == 1
    seed[alone] = np.flatnonzero(alone)
    order = np.argsort(-support, kind="stable")
    for extent in order[~alone[order]].tolist():
        if seed[extent] < 0:
            members = j[offsets[extent] : offsets[extent + 1]]
            seed[members[seed[members] < 0]] = extent
    seeds, number = np.unique(seed, return_inverse=True)
    return Loci(number[extent_of_call], first[seeds], last[seeds])


def analysed_samples(data: Signal, probes: np.ndarray) -> np.ndarray:
    """At each of these probes, how many samples could have a call. On Y, for example, only the males can."""
    counts = [np.count_nonzero((stretch.ploidy > 0) & ~np.isnan(stretch.noise.sigma)) for stretch in data.piece_noise]
    return np.array(counts)[data.noise_numbers(probes)].clip(1)


def locus_table(data: Signal, spans: Spans, loci: Loci, centred: bool) -> pd.DataFrame:
    """One row for each locus that has a call. `centred` says that probes were centred."""
    numbers, place = np.unique(loci.of_call, return_inverse=True)
    first = loci.first[numbers]
    last = loci.last[numbers]
    samples = len(data.columns)
    probes = data.cohort.probes

    def carriers(chosen: np.ndarray | slice) -> np.ndarray:
        return np.bincount(pd.unique((place * samples + spans.sample)[chosen]) // samples, minlength=len(numbers))

    frequency = carriers(slice(None)) / analysed_samples(data, first)
    relative = is_relative(data, first, last, centred & (frequency > 0.5))
    columns = {
        "locus": pd.array(_names(data, first, last), dtype="str"),
        "chrom": probes["chrom"].array.take(first).astype("str"),
        "start": probes["pos"].to_numpy()[first],
        "end": probes["end"].to_numpy()[last],
        "n_probes": last - first + 1,
        "n_carriers": carriers(slice(None)),
        "n_loss": carriers(~spans.is_gain),
        "n_gain": carriers(spans.is_gain),
        "frequency": frequency,
        "copy_scale": pd.array(np.where(relative, "relative", "absolute"), dtype="str"),
        "first_index": first,
        "last_index": last,
    }
    return pd.DataFrame({name: columns[name] for name in LOCUS_COLUMNS})


def locus_of_calls(data: Signal, loci: Loci) -> pd.api.extensions.ExtensionArray:
    """Each call's `locus` in the table."""
    numbers, place = np.unique(loci.of_call, return_inverse=True)
    return pd.array(_names(data, loci.first[numbers], loci.last[numbers]), dtype="str").take(place)


def _names(data: Signal, first: np.ndarray, last: np.ndarray) -> list[str]:
    """Probes can share a position, so a name that comes again gets a number."""
    cohort = data.cohort
    names = []
    seen = Counter[str]()
    chromosomes = list(cohort.chromosomes)
    starts = cohort.probes["pos"].to_numpy()
    ends = cohort.probes["end"].to_numpy()
    for chrom, start, end in zip(cohort.chromosome_numbers(first), starts[first], ends[last], strict=True):
        seen[name := f"cnv_{chromosomes[chrom]}_{start}_{end}"] += 1
        names.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return names


def is_relative(data: Signal, first: np.ndarray, last: np.ndarray, mostly_carriers: np.ndarray) -> np.ndarray:
    """True for the loci at which nothing shows who has two copies. Where few are carriers, the others do."""
    common = np.array([(x.first, x.last, x.anchored) for x in data.common_loci], np.int64).reshape(-1, 3)
    i, j = half_covered(first, last, common[:, 0], common[:, 1])
    relative = mostly_carriers.copy()
    relative[i] = common[j, 2] == 0
    return relative
