"""A simulated SNP-array cohort with the faults of real ones: waves, batches, outliers and a few bad arrays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import ndimage

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key
from bard_engine.evaluation.simulate.alleles import Trio, measure_baf, simulate_genotypes, with_copies

# Arrays compress log ratios towards zero.
LRR_OF_COPIES = {0: -3.2, 1: -0.48, 3: 0.3, 4: 0.55, 5: 0.72}
_SPACING, _CENTROMERE = 4000, 3_500_000
_SIGMA, _PROBES_PER_LOCUS = 0.105, 420
_LOCUS_KINDS = ("rare", "rare", "common", "rare", "mixed", "rare")
_OUTLIER_SHARE, _MISSING_SHARE, _NOISY_SHARE = 3e-4, 1e-3, 0.05


def simulate_cohort(
    chromosomes: Mapping[str, int],
    samples: int,
    seed: int = 0,
    replicate: int = 0,
    *,
    with_baf: bool = False,
    trios: Sequence[Trio] = (),
) -> tuple[Cohort, pd.DataFrame]:
    """Return a cohort with this many probes on each chromosome, and its true CNVs.

    The seed fixes the array and the people; each `replicate` measures them afresh. The last autosome carries
    a whole-arm gain in one sample. On a chromosome named X, every second sample is male.
    In each of the `trios`, the child has the father's and the mother's CNVs and alleles.
    """
    people, bench = np.random.default_rng([seed, 0]), np.random.default_rng([seed, 1, replicate])
    names = tuple(f"SIM{k + 1:03d}" for k in range(samples))
    sigma = _SIGMA * bench.lognormal(0, 0.12, samples)
    loadings = bench.normal(0, [[0.035], [0.02], [0.03]], (3, samples))
    noisy = bench.choice(samples, round(_NOISY_SHARE * samples), replace=False)
    sigma[noisy] *= 2.8
    loadings[:, noisy] *= 3
    baseline = bench.normal(0, 0.025, samples)
    values = np.empty((sum(chromosomes.values()), samples), np.float32)
    alleles = np.random.default_rng([seed, 2])
    baf = np.empty(values.shape, np.float16) if with_baf else None
    last_autosome = [name for name in chromosomes if chromosome_key(name) != "X"][-1]
    maps, events, offset = [], [], 0
    for chrom, size in chromosomes.items():
        block = values[offset : offset + size]
        block[:] = _background(size, sigma, loadings, people, bench) + baseline
        arm = int(0.4 * size) if chrom != last_autosome else int(0.7 * size)
        steps = people.geometric(1 / _SPACING, size)
        steps[arm] += _CENTROMERE
        pos = 100_000 + np.cumsum(steps)
        maps.append(pd.DataFrame({"chrom": chrom, "pos": pos}))
        if baf is not None:
            genotypes = simulate_genotypes(size, samples, alleles, trios, chromosome_key(chrom) == "X")
            baf[offset : offset + size] = np.where(
                np.isnan(block), np.nan, measure_baf(genotypes, sigma / _SIGMA, alleles)
            )
        if chromosome_key(chrom) == "X":
            block[:, ::2] += LRR_OF_COPIES[1]
        else:
            whole_arm = int(people.integers(samples)) if chrom == last_autosome else None
            for sample, first, stop, copies in _events(size, arm, samples, whole_arm, trios, people):
                block[first:stop, sample] += LRR_OF_COPIES[copies] * people.uniform(0.85, 1.15)
                if copies == 0:
                    block[first:stop, sample] += bench.normal(0, 0.6, stop - first)
                if baf is not None:
                    rows = slice(offset + first, offset + stop)
                    baf[rows, sample] = with_copies(baf[rows, sample], copies, alleles)
                kind = "loss" if copies < 2 else "gain"
                events.append((names[sample], chrom, pos[first], pos[stop - 1], kind, stop - first, copies))
        offset += size
    probes = pd.concat(maps, ignore_index=True).astype({"chrom": pd.CategoricalDtype(list(chromosomes))})
    probes.insert(0, "probe", "sim" + pd.Series(np.arange(1, len(probes) + 1)).astype(str))
    truth = pd.DataFrame(events, columns=["sample", "chrom", "start", "end", "type", "n_probes", "copy_number"])
    return Cohort(values, probes.assign(end=probes["pos"]), names, baf=baf), truth


def _smooth(shape: tuple[int, ...], width: int, generator: np.random.Generator) -> np.ndarray:
    """Noise of unit variance that is correlated over about `width` probes."""
    curve = generator.standard_normal(shape, np.float32)
    for _ in range(2):
        curve = ndimage.uniform_filter1d(curve, width, axis=0, mode="wrap")
    return curve * np.float32(np.sqrt(1.5 * width))


def _background(
    size: int, sigma: np.ndarray, loadings: np.ndarray, people: np.random.Generator, bench: np.random.Generator
) -> np.ndarray:
    shape = (size, len(sigma))
    patterns = np.column_stack([_smooth((size,), 60, people), _smooth((size,), 8, people), people.normal(size=size)])
    probe_bias, probe_noise = people.normal(0, 0.04, (size, 1)), people.lognormal(0, 0.18, (size, 1))
    values = bench.standard_t(9, shape) * sigma * probe_noise + patterns @ loadings + probe_bias
    values += 0.012 * _smooth(shape, 300, bench)
    chance = bench.random(shape, np.float32)
    is_outlier = chance < _OUTLIER_SHARE
    values[is_outlier] -= bench.uniform(0.6, 2.5, is_outlier.sum())
    values[chance > 1 - _MISSING_SHARE] = np.nan
    return values


def _events(
    size: int, arm: int, samples: int, whole_arm: int | None, trios: Sequence[Trio], people: np.random.Generator
) -> Iterator[tuple[int, int, int, int]]:
    """Yield (sample, first probe, probe after the last, copies)."""
    if whole_arm is not None:
        yield whole_arm, arm, size, 3
    for number, site in enumerate(range(100, size - 250, _PROBES_PER_LOCUS)):
        first = site + int(people.integers(150))
        stop = first + int(np.clip(people.lognormal(2.2, 0.9), 3, 90))
        kind = _LOCUS_KINDS[number % len(_LOCUS_KINDS)]
        copies = np.full(samples, 2)
        if kind == "rare":
            copies[people.choice(samples, min(samples, int(people.integers(1, 4))), replace=False)] = people.choice(
                [1, 1, 3]
            )
        else:
            copies -= people.binomial(2, people.uniform(0.05, 0.16) if kind == "common" else 0.04, samples)
            copies += people.binomial(2, 0.05 if kind == "mixed" else 0, samples)
        for father, mother, child in trios:
            copies[child] = sum((copies[parent] + people.integers(2)) // 2 for parent in (father, mother))
        if first < arm < stop:
            continue
        for sample in np.flatnonzero(copies != 2):
            if sample != whole_arm or first < arm:
                yield int(sample), first, stop, int(copies[sample])


def add_event(
    cohort: Cohort, sample: int, rows: slice, copies: int, random: np.random.Generator, fraction: float = 1.0
) -> None:
    """In place, in this `fraction` of the cells. Two copies stand for a copy-neutral loss of heterozygosity."""
    if copies != 2:
        share = 1.0 if fraction == 1 else np.log2(1 + fraction * (copies / 2 - 1)) / np.log2(copies / 2)
        cohort.values[rows, sample] += share * LRR_OF_COPIES[copies]
    if cohort.baf is not None:
        cohort.baf[rows, sample] = with_copies(cohort.baf[rows, sample], copies, random, fraction)


def mix_dna(cohort: Cohort, sample: int, other: int, share: float) -> None:
    """In place: this `share` of the sample's DNA is the other's."""
    assert cohort.baf is not None
    cohort.baf[:, sample] = (1 - share) * cohort.baf[:, sample] + share * cohort.baf[:, other]
