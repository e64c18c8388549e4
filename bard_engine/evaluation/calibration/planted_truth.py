"""Calibration and power from CNVs planted into the user's own data, before cleaning."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key
from bard_engine.data.intervals import Intervals
from bard_engine.errors import BardError
from bard_engine.evaluation.calibration.result import Calibration, assemble
from bard_engine.evaluation.scoring.refit import fit_inside, with_calling, without_selection
from bard_engine.evaluation.scoring.tally import Scope, Tally, gamma_grid, tally
from bard_engine.evaluation.simulate.alleles import with_copies
from bard_engine.evaluation.simulate.from_model import Event, add_events
from bard_engine.inference.estimation import spread_windows
from bard_engine.inference.fit import Fit
from bard_engine.inference.pipeline import fit_cohort
from bard_engine.model.levels import Levels
from bard_engine.runtime.workers import Tick, Workers
from bard_engine.settings import Settings
from bard_engine.settings import validation as check

CARRIERS = (1, 2, 5)
# The lengths that are planted: on arrays, and where a single exon matters.
_PROBES = (3, 5, 10, 20, 50)
_TARGETS = (1, 2, 4, 8)
_MOST_CELLS, _MOST_PROBES, _MOST_ROUNDS = 2_000_000, 40_000, 60
# Under the cut-off of any gamma up to 19, so nothing that the untouched data would call is judged.
_SUSPECT_PROBABILITY, _MARGIN = 0.05, 5
# Denser planting would itself change what cleaning learns.
_GAP_RANGE = (100, 200)
_BASELINE_SHARE = 0.1
NO_ROOM_IN_TUMOURS = (
    "Planting needs places that are normal in every sample, which most cohorts of tumours lack. Check the calls "
    "against known CNVs instead."
)


class Design(NamedTuple):
    length: int
    shift: float
    carriers: int


class _Locus(NamedTuple):
    first: int
    design: Design


class _Round(NamedTuple):
    cohort: Cohort
    settings: Settings
    scope: Scope
    live: np.ndarray
    loci: list[_Locus]
    number: int
    levels: Levels


def default_lengths(fit: Fit) -> tuple[int, ...]:
    return _TARGETS if fit.settings.preset == "depth" else _PROBES


def default_shifts(fit: Fit) -> tuple[float, ...]:
    """On the sides that the prior allows: whole copies for read depths, and else its ends and its middle."""
    signs = {"both": (-1, 1), "loss": (-1,), "gain": (1,)}[fit.settings.direction]
    if fit.settings.preset == "depth":
        scale = fit.data.levels.scale
        return tuple(round(scale.loss if sign < 0 else scale.gain, 3) for sign in signs)
    low, high = fit.mean_range
    sizes = [float(f"{size:.3g}") for size in (low, (low + high) / 2, high) if size]
    return tuple(sorted(sign * size for sign in signs for size in sizes))


def calibrate_by_planting(
    fit: Fit,
    gamma: float | None = None,
    min_probes: int | None = None,
    *,
    lengths: Sequence[int] | None = None,
    shifts: Sequence[float] | None = None,
    carriers: Sequence[int] = CARRIERS,
    repeats: int = 10,
    workers: Workers | None = None,
) -> Calibration:
    """Plant each combination of length, shift and carriers `repeats` times, then clean and fit afresh."""
    workers, settings = workers or Workers(), with_calling(fit, gamma, min_probes).settings
    repeats = check.whole(1, 1000)("The number of repeats", repeats)
    lengths = default_lengths(fit) if lengths is None else lengths
    designs = _designs(lengths, default_shifts(fit) if shifts is None else shifts, carriers)
    cohort, settings = _stage(fit, settings)
    stage = workers.within(0, _BASELINE_SHARE)
    untouched = fit_cohort(cohort, settings, stage)
    piece, live = untouched.data.piece_of_probe, np.flatnonzero(~np.isnan(untouched.data.sigma))
    skipped = ndimage.maximum_filter1d(untouched.p_abnormal >= _SUSPECT_PROBABILITY, 2 * _MARGIN + 1)
    free = Intervals.of_mask(~skipped, piece)
    possible = [d for d in designs if d.carriers <= len(live) and d.length <= free.lengths.max(initial=0)]
    if not possible and settings.preset == "tumour":
        raise BardError(NO_ROOM_IN_TUMOURS)
    if not possible:
        raise BardError(
            f"There is no room to plant: the longest stretch that is clearly normal in all {len(live):,} usable "
            f"samples has {free.lengths.max(initial=0):,} probes. Plant shorter CNVs in fewer carriers, leave the "
            "paper "
            "preset, or exclude samples with large events."
        )
    layouts = _lay_out(possible, repeats, free, np.random.default_rng([settings.seed, 0, 4]))
    scope = Scope.in_blocks(len(piece))._replace(skipped=skipped)
    rounds = [
        _Round(cohort, settings, scope, live, loci, number, untouched.data.levels)
        for number, loci in enumerate(layouts)
    ]
    tallies, outcomes = zip(*workers.within(_BASELINE_SHARE, 1).run(_one_round, rounds, "Planting"), strict=True)
    shares = {"detected": ("detected", "mean"), "region_detected": ("region_detected", "mean")}
    power = pd.concat(outcomes).groupby(["gamma", *Design._fields]).agg(planted=("detected", "size"), **shares)

    planted = sum(map(len, layouts))
    total = len(fit.probes)
    part = f"all {total:,}" if len(piece) == total else f"{len(piece):,} of the {total:,}"
    notes = [
        f"{planted:,} loci were planted in {len(rounds)} copies of {part} probes, before cleaning.",
        f"{skipped.mean():.1%} of those probes are not judged, because the untouched data may hold a real CNV there. "
        "False calls that the data already had are set aside with them: the false positives shown are only those "
        "that planting caused, and the points tend to lie above the diagonal.",
    ]
    if len(possible) < len(designs):
        notes.append("Combinations with more carriers than samples, or too long for any normal stretch, were left out.")
    if planted < repeats * len(possible):
        notes.append(f"To bound the cost, planting stopped short of {repeats} repeats of each combination.")
    # Every round has the same noise, so the bootstrap draws blocks of the genome, with all their rounds.
    sums = Tally(*(np.sum(parts, axis=0) for parts in zip(*tallies, strict=True)))
    return assemble(
        "CNVs planted in your data",
        sums,
        settings,
        data_sets=len(rounds),
        unit_name="blocks of the genome",
        notes=notes,
        power=power.reset_index(),
    )


def _designs(lengths: Sequence[int], shifts: Sequence[float], carriers: Sequence[int]) -> list[Design]:
    axes = (
        check.many(check.whole(1, 10**6))("A planted length", lengths),
        check.many(check.number(-1e6, 1e6))("A planted shift", shifts),
        check.many(check.whole(1, 10**6))("A number of carriers", carriers),
    )
    if not all(axes) or 0 in axes[1]:
        raise BardError(
            "Nothing can be planted. Give at least one length, shift and number of carriers; no shift is 0."
        )
    return list(itertools.starmap(Design, itertools.product(*(sorted(set(axis)) for axis in axes))))


def _stage(fit: Fit, settings: Settings) -> tuple[Cohort, Settings]:
    """The raw values of every analysed sample on a bounded part of the autosomes, with settings to match."""
    data, source = fit.data, fit.data.source
    is_autosomal = data.sex_chromosomes.is_autosomal
    pieces = tuple(piece for piece in data.pieces if is_autosomal[piece.start]) or data.pieces
    windows = spread_windows(pieces, min(_MOST_CELLS // len(data.columns), _MOST_PROBES))
    rows = np.concatenate([data.rows[window] for window in windows])
    probes = source.probes.iloc[rows].reset_index(drop=True)
    values = source.values[rows].take(data.columns, axis=1)
    cohort = replace(
        source,
        values=values,
        probes=probes,
        samples=fit.samples,
        baf=None if source.baf is None or not settings.use_baf else source.baf[rows].take(data.columns, axis=1),
        allele_depths=None if source.allele_depths is None else source.allele_depths[rows].take(data.columns, axis=1),
        allele_frequencies=None if source.allele_frequencies is None else source.allele_frequencies[rows],
    )
    by_sample = {name: getattr(settings, name) for name in ("p_affected", "sigma")}
    changes = {name: np.take(value, data.columns) for name, value in by_sample.items() if isinstance(value, tuple)}
    names = [
        pair
        for pair in settings.sex_chromosome_names
        if chromosome_key(pair[1]) in map(chromosome_key, cohort.chromosomes)
    ]
    sexes = [pair for pair in settings.sexes if pair[0] in fit.samples]
    return cohort, without_selection(settings).replace(sexes=sexes, sex_chromosome_names=names, **changes)


def _lay_out(designs: list[Design], repeats: int, free: Intervals, random: np.random.Generator) -> list[list[_Locus]]:
    """Whole shuffled sets of the designs in turn, so that stopping early leaves them evenly covered."""
    queue = deque(designs[i] for _ in range(repeats) for i in random.permutation(len(designs)))
    layouts: list[list[_Locus]] = []
    while queue and len(layouts) < _MOST_ROUNDS:
        loci, earliest = [], 0
        for first, last in zip(free.first.tolist(), free.last.tolist(), strict=True):
            while queue and (slack := last + 1 - max(first, earliest) - queue[0].length) >= 0:
                start = max(first, earliest) + int(random.integers(min(slack, _GAP_RANGE[1] - _GAP_RANGE[0]) + 1))
                loci.append(_Locus(start, queue.popleft()))
                earliest = start + loci[-1].design.length + _GAP_RANGE[0]
        layouts.append(loci)
    return layouts


def _one_round(task: _Round, tick: Tick) -> tuple[Tally, pd.DataFrame]:
    cohort, random = task.cohort, np.random.default_rng([task.settings.seed, task.number, 5])
    events = [
        Event(first, first + length - 1, random.choice(task.live, count, replace=False), np.full(count, shift))
        for first, (length, shift, count) in task.loci
    ]
    shifts, truth = add_events(np.zeros_like(cohort.values), events)
    values = cohort.values * np.exp2(shifts) if cohort.is_depth else cohort.values + shifts
    baf = None if cohort.baf is None else _with_alleles(cohort.baf.copy(), events, task.levels, random)
    fit = fit_inside(replace(cohort, values=values, baf=baf), task.settings, tick)
    gammas = gamma_grid(task.settings.gamma)
    sums, (regions, cnvs) = tally(fit, truth, task.scope, gammas)
    locus = np.searchsorted(regions.truth.first, cnvs.truth.first, side="right") - 1
    called = np.array([np.bincount(locus, row, len(events)) for row in cnvs.detected])
    table = pd.DataFrame([design for _, design in task.loci] * len(gammas))
    table["gamma"], table["region_detected"] = np.repeat(gammas, len(events)), regions.detected.ravel()
    return sums, table.assign(detected=called.ravel() / table["carriers"])


def _with_alleles(baf: np.ndarray, events: list[Event], levels: Levels, random: np.random.Generator) -> np.ndarray:
    """In place. Each shift stands for its likeliest copy number."""
    for first, last, carriers, shifts in events:
        for sample, copies in zip(carriers, levels.copies(shifts, shifts > 0, np.full(len(shifts), 2)), strict=True):
            baf[first : last + 1, sample] = with_copies(baf[first : last + 1, sample], copies, random)
    return baf
