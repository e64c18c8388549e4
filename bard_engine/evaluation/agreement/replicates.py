"""Does a second measurement give the same CNVs? Section 5.3 of the paper."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.genome import chromosome_key
from bard_engine.data.intervals import ANY_SAMPLE, Intervals, on_probes
from bard_engine.errors import BardError
from bard_engine.evaluation.agreement.comparison import at_share
from bard_engine.evaluation.calibration.known_truth import place_known, tidy_known
from bard_engine.evaluation.scoring.metrics import match
from bard_engine.evaluation.scoring.refit import with_calling
from bard_engine.evaluation.scoring.tally import regions_at
from bard_engine.inference.fit import Fit
from bard_engine.inference.pass_scan.run import run_pass
from bard_engine.results.calls import spans_of
from bard_engine.runtime.workers import Workers

_QUICK_SCAN_SHARE = 0.4
_UNEQUAL = "PASS is at its quick threshold and may call much more or less than BARD. An equal share is fairer."
_NOT_INDEPENDENT = (
    "Both samples of a pair were fitted in one cohort, where each lends evidence to the other, so they agree more "
    "than separate analyses would."
)


@dataclass(frozen=True, eq=False)
class Replicates:
    """Agreement between replicates.

    Attributes:
        consistency: For each `method` and pair (`first`, `second`): how many intervals each has (`n_first`,
            `n_second`), the `matched` share that overlap one in the other, and the mean `dissimilarity` D, taken both
            ways, in which an unmatched interval counts 1. Lower is more consistent.
        known: The known CNVs that cover a probe, with a True or False column for each method and replicate, such as
            "BARD run1". For pairs of samples these are "BARD first" and "BARD second", beside a `pair` column.
        found: For each `method` and `replicate`, how many of the `known` CNVs it `found`. None, like `known`,
            without a catalogue.
    """

    consistency: pd.DataFrame
    known: pd.DataFrame | None
    found: pd.DataFrame | None
    notes: tuple[str, ...]


class _Called(NamedTuple):
    regions: Intervals
    calls: Intervals

    def finds(self, known: Intervals) -> np.ndarray:
        """A CNV of a named sample takes a call in that sample; any other, a region."""
        return np.where(known.sample == ANY_SAMPLE, match(known, self.regions).found, match(known, self.calls).found)


def compare_replicates(
    fits: Mapping[str, Fit],
    known: pd.DataFrame | None = None,
    gamma: float | None = None,
    min_probes: int | None = None,
    *,
    share: float | None = None,
    with_pass: bool = True,
    workers: Workers | None = None,
) -> Replicates:
    """Compare the regions of data sets that were fitted separately.

    Args:
        share: Have both methods call this share of the probes in each replicate; the paper uses 0.04. If left out,
            BARD calls at gamma and PASS at its quick threshold.
    """
    if len(fits) < 2:
        raise BardError(f"There is {len(fits)} data set. Give two or more replicates, or pairs of samples.")
    workers, count, called, notes = workers or Workers(), len(fits), {}, []
    for i, (name, fit) in enumerate(fits.items()):
        stage = workers.within(i / count, (i + 1) / count)
        called[name] = _call(with_calling(fit, gamma, min_probes), share, with_pass, stage)
    if with_pass and share is None:
        notes.append(_UNEQUAL)
    methods, rows = list(next(iter(called.values()))), []
    for first, second in itertools.combinations(fits, 2):
        probes = fits[first].probes, fits[second].probes
        axis = _common_probes(*probes, f"{first} and {second}")
        if axis is not None:
            notes.append(f"{first} and {second} have different probes, and were compared on those of both together.")
        for method in methods:
            regions = [_moved(called[name][method].regions, fits[name].probes, axis) for name in (first, second)]
            rows.append({"method": method, "first": first, "second": second, **_agreement(*regions)})
    consistency = pd.DataFrame(rows).sort_values("method", kind="stable", ignore_index=True)
    if known is None:
        return Replicates(consistency, None, None, tuple(notes))
    table, placed = tidy_known(known), {name: place_known(known, p.data) for name, p in fits.items()}
    for method, (name, (cnvs, row, _)) in itertools.product(methods, placed.items()):
        table[f"{method} {name}"] = table.index.isin(row[called[name][method].finds(cnvs)])
    table = table.iloc[np.unique(np.concatenate([place.row for place in placed.values()]))].reset_index(drop=True)
    notes += dict.fromkeys(note for place in placed.values() for note in place.notes)
    return Replicates(consistency, table, _count_found(table, methods, list(fits)), tuple(notes))


def compare_pairs(
    fit: Fit,
    pairs: Sequence[tuple[int, int]],
    known: pd.DataFrame | None = None,
    gamma: float | None = None,
    min_probes: int | None = None,
    *,
    share: float | None = None,
    with_pass: bool = True,
    workers: Workers | None = None,
) -> Replicates:
    """Compare the calls of samples in one cohort. `pairs` holds sample numbers, as from `pairs.find_pairs`."""
    samples = fit.samples
    if not pairs or any(a == b or not 0 <= min(a, b) <= max(a, b) < len(samples) for a, b in pairs):
        raise BardError(f"Give one or more pairs of two different sample numbers from 0 to {len(samples) - 1}.")
    called = _call(with_calling(fit, gamma, min_probes), share, with_pass, workers or Workers())
    rows = [
        {"method": method, "first": samples[a], "second": samples[b], **_agreement(_of(calls, a), _of(calls, b))}
        for method, (_, calls) in called.items()
        for a, b in pairs
    ]
    cautions = (_NOT_INDEPENDENT, _UNEQUAL) if with_pass and share is None else (_NOT_INDEPENDENT,)
    if known is None:
        return Replicates(pd.DataFrame(rows), None, None, cautions)
    catalogue, (cnvs, row, notes), parts = tidy_known(known), place_known(known, fit.data), []
    for a, b in pairs:
        chosen = np.flatnonzero(np.isin(cnvs.sample, (a, b, ANY_SAMPLE)))
        chosen = chosen[np.unique(row[chosen], return_index=True)[1]]
        theirs = cnvs.take(chosen)._replace(sample=np.full(len(chosen), ANY_SAMPLE))
        ticks = pd.DataFrame(
            {
                f"{method} {place}": match(theirs, _of(calls, sample)).found
                for method, (_, calls) in called.items()
                for place, sample in (("first", a), ("second", b))
            }
        )
        part = catalogue.iloc[row[chosen]].reset_index(drop=True).assign(pair=f"{samples[a]} / {samples[b]}")
        parts.append(part.join(ticks)[(cnvs.sample[chosen] != ANY_SAMPLE) | ticks.any(axis=1)])
    if (cnvs.sample == ANY_SAMPLE).any():
        notes.append("A known CNV that names no sample here is listed only for the pairs in which it was found.")
    table = pd.concat(parts, ignore_index=True)
    found = _count_found(table, list(called), ["first", "second"])
    return Replicates(pd.DataFrame(rows), table, found, (*cautions, *notes))


def _call(fit: Fit, share: float | None, with_pass: bool, workers: Workers) -> dict[str, _Called]:
    found = run_pass(fit.data, workers=workers.within(0, _QUICK_SCAN_SHARE)) if with_pass else None
    if share is not None:
        fit, found = at_share(fit, found, share, workers.within(_QUICK_SCAN_SHARE, 1))
    gamma, least = fit.settings.gamma, fit.settings.min_probes
    called = {"BARD": _Called(regions_at(fit, gamma, least), spans_of(fit, gamma, least).intervals())}
    if found is not None:
        kept = found.at_least(least)
        regions = Intervals.regions(kept["first"], kept["last"]).merged(fit.data.piece_of_probe)
        calls = found.spans(least).intervals().merged(fit.data.piece_of_probe)
        called["PASS"] = _Called(regions, calls.take(np.lexsort((calls.first, calls.sample))))
    return called


def _of(calls: Intervals, sample: int) -> Intervals:
    own = calls.take(calls.sample == sample)
    return own._replace(sample=np.full(own.size, ANY_SAMPLE))


def _agreement(first: Intervals, second: Intervals) -> dict[str, Any]:
    both_ways = np.append(match(first, second).dissimilarity, match(second, first).dissimilarity)
    matched, dissimilarity = (np.mean(both_ways < 1), both_ways.mean()) if len(both_ways) else (np.nan, np.nan)
    return {"n_first": first.size, "n_second": second.size, "matched": matched, "dissimilarity": dissimilarity}


def _common_probes(first: pd.DataFrame, second: pd.DataFrame, names: str) -> pd.DataFrame | None:
    """The positions of both in one order; None if the two have the same."""
    places = [
        pd.DataFrame({"chrom": probes["chrom"].map(chromosome_key).astype("str"), "pos": probes["pos"]})
        for probes in (first, second)
    ]
    if places[0].equals(places[1]):
        return None
    if not set(places[0]["chrom"].unique()) & set(places[1]["chrom"].unique()):
        raise BardError(f"{names} share no chromosome. Give replicates of the same stretch of the genome.")
    axis = pd.concat(places).drop_duplicates().sort_values(["chrom", "pos"], ignore_index=True)
    return axis.assign(end=axis["pos"])


def _moved(regions: Intervals, probes: pd.DataFrame, axis: pd.DataFrame | None) -> Intervals:
    if axis is None:
        return regions
    pos, chrom = probes["pos"].to_numpy(), probes["chrom"].array.take(regions.first).astype("str")
    table = pd.DataFrame({"chrom": chrom, "start": pos[regions.first], "end": pos[regions.last]})
    return Intervals.regions(*on_probes(table, axis)).merged(pd.factorize(axis["chrom"])[0])


def _count_found(table: pd.DataFrame, methods: list[str], names: list[str]) -> pd.DataFrame:
    rows = [(method, name, int(table[f"{method} {name}"].sum()), len(table)) for method in methods for name in names]
    return pd.DataFrame(rows, columns=["method", "replicate", "found", "known"])


# ----------------------------------------------------------------------------------------------------------------------
# Which samples of one cohort are replicates of each other.


def find_pairs(samples: Sequence[str], table: Mapping[str, str] | None = None) -> list[tuple[int, int]]:
    """Pairs of sample numbers.

    Args:
        table: As from `read_sample_table`: each sample with its partner, or with a label that its replicates share.
            If left out, samples with the same id are paired.
    """
    present = set(samples)
    labels = dict(zip(samples, samples, strict=True)) if table is None else dict(table)
    if unknown := [sample for sample in labels if sample not in present]:
        raise BardError(
            f"The pairs name {unknown[0]!r}, which is not an analysed sample. Use ids such as {samples[0]!r}."
        )
    groups: dict[str, set[int]] = defaultdict(set)
    for sample, label in labels.items():
        groups[label] |= {k for k, name in enumerate(samples) if name in (sample, label)}
    pairs = sorted({pair for group in groups.values() for pair in itertools.combinations(sorted(group), 2)})
    if not pairs:
        raise BardError("No two samples are paired. Give a table with two columns: a sample and its replicate's id.")
    return pairs
