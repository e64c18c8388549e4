"""Learning what holds for whole libraries: their sizes, kits, shared factors and noise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy
from scipy import special

from bard_engine.data.import_report import counted
from bard_engine.data.reference import ProbeProfile
from bard_engine.model.noise import student_tails
from bard_engine.normalise import libraries
from bard_engine.normalise.baseline import two_copy_factors
from bard_engine.normalise.depth_model import TRIMMED_VARIANCE, Comparison, DepthModel, ReferenceMatch, trimmed_sums
from bard_engine.normalise.factors import find_step_factors
from bard_engine.normalise.kits import find_kits, kit_levels, spreads_between_kits
from bard_engine.normalise.libraries import library_sizes
from bard_engine.normalise.regression import shares_of
from bard_engine.normalise.selection import Raw
from bard_engine.parameters import (
    LEAST_BIAS,
    LIBRARIES_PER_FACTOR,
    NOISE_PRIOR_TARGETS,
    OUTLIER_SIGMAS,
    TAIL_QUANTILE,
)
from bard_engine.settings import Settings
from bard_engine.summaries import robust

# A target says nothing of the noise if the mean of so many around it lies this many standard errors out.
_NEARBY_TARGETS = 9
_SHIFTED_SIGMAS = 5.0
# A sample is an outlier if its residual variance is this many times the usual one, and amounts to a standard
# deviation of half of what a third copy adds.
_UNLIKE_FACTOR = 4
_UNLIKE_BIAS = (np.log(1.5) / 2) ** 2
# The degrees of freedom that can be learnt, and the quantile by which they are judged.
_DEGREES = np.geomspace(200, 8, 40)
# So many values settle what holds for whole samples, and bound the time.
_MOST_VALUES = 2**19
_FEWEST_TARGETS = 4096


def learn_depth(raw: Raw, batches: np.ndarray, sigma: np.ndarray | None, settings: Settings) -> DepthModel:
    """Each step needs a rough answer to the others, so sizes and noise are learnt before the factors and after."""
    compares_samples = settings.centre_probes and len(batches) > 1
    rows = robust.subsample_rows(len(raw.values), most=max(_FEWEST_TARGETS, _MOST_VALUES // len(batches)))
    values = raw.values[rows]
    reference = None if raw.reference is None else raw.reference.at(rows)
    model, least_read = _first_guess(raw, values, reference, compares_samples)
    diploid = np.full(values.shape[1], 2)
    if reference is not None and settings.remove_artefacts:
        model = _with_shares_of_reference(model, values, reference)
    if compares_samples:
        model = _with_kits(model, values, model.usual_depths(diploid, reference), batches)
    for is_first in (True, False):
        seen = model.compare(values, diploid, reference)
        if settings.centre_samples:
            factors = two_copy_factors(np.exp2(seen.ratios))
            model = replace(model, sizes=model.sizes * factors, one_read=model.one_read / factors)
            seen = seen._replace(ratios=seen.ratios - np.log2(factors), expected=seen.expected * factors)
        model = _with_noise(model, seen, least_read)
        if is_first and settings.remove_artefacts and compares_samples:
            logs = model.logs(values, model.usual_depths(diploid, reference))
            model = _with_factors(model, logs)
            model = _with_noise(model, model.compare(values, diploid, reference), least_read)
            # Samples are weighted by their noise, which held the factors themselves the first time.
            model = _with_factors(model, logs)
    if reference is None and model.kits is not None and model.kits.max() > 0:
        model = replace(model, kit_spreads=spreads_between_kits(model.logs(values), model.kits))
    model = _with_tails(model, model.compare(values, diploid, reference), settings.probe_noise)
    # Against a reference, every sample may be of another kit.
    usual_bias = 0 if reference is not None else robust.median(model.bias)
    # In a shallow library, so small a part of the variance is too unsure to judge by.
    is_unlike = model.bias > np.fmax(max(_UNLIKE_FACTOR * usual_bias, _UNLIKE_BIAS), model.counting / _UNLIKE_FACTOR)
    model = replace(model, flags=np.where(is_unlike & (model.flags == ""), libraries.UNLIKE, model.flags))
    return replace(_as_asked(model, sigma, settings), notes=_notes(model, raw))


def _first_guess(
    raw: Raw, values: np.ndarray, reference: ProbeProfile | None, compares_samples: bool
) -> tuple[DepthModel, float]:
    """A model without kits or factors, and the least depth that one read can add. No unit of depth is assumed."""
    sizes = library_sizes(values)
    match = None
    # The depths relative to a typical target: at all targets, and at those that are learnt from.
    usual = np.ones((len(raw.values), 1), np.float32)
    level = np.ones((len(values), 1), np.float32)
    if reference is not None and raw.reference is not None:
        match = _matched(libraries.log_ratios(values, sizes), reference)
        usual, level = (np.exp2(profile.kit_centres()[:, match.kits]) for profile in (raw.reference, reference))
        against_reference = robust.median(values / level)
        sizes = np.where(against_reference > 0, against_reference, sizes)
    elif compares_samples:
        usual, level = (robust.median(depths / sizes, axis=1)[:, None] for depths in (raw.values, values))
    level = np.where(level > 0, level, np.nan)
    variance = np.fmax(robust.step_noise((values / sizes - level) / np.sqrt(level)) ** 2, 2 * LEAST_BIAS)
    # Mean depths and sums of bases are counts times a factor that only their noise shows. Half of it is taken for that.
    resolution = libraries.resolution(values)
    read = float(np.fmax(robust.median(variance * sizes) / 2, resolution))

    flags = libraries.failures(raw.values, sizes, usual * sizes / read, raw.positions)
    if not compares_samples and reference is None:
        # Without others, a gap in the assembly cannot be told from one in the file.
        flags[flags == libraries.CUT_OFF] = ""
    sizes = np.where(flags == "", sizes, np.nan).astype(np.float32)
    one_read = read / sizes
    model = DepthModel(
        sizes=sizes,
        one_read=one_read,
        counting=one_read,
        bias=np.fmax(variance - one_read, variance / 10).astype(np.float32),
        kits=None,
        loadings=np.zeros((len(sizes), 0), np.float32),
        flags=flags.astype(str),
        match=match,
    )
    return model, max(resolution, read / 10)


def _matched(log_ratios: np.ndarray, reference: ProbeProfile) -> ReferenceMatch:
    """Each sample belongs to the kit whose levels leave it the least noise."""
    noise = [robust.step_noise(log_ratios - centre[:, None]) for centre in reference.kit_centres().T]
    strata = np.array_split(np.argsort(reference.centre), np.clip(len(reference.centre) // 50, 1, 12))
    knots = [[np.median(column[rows]) for rows in strata] for column in (reference.centre, reference.scale)]
    no_shares = np.zeros((log_ratios.shape[1], reference.scores.shape[1]), np.float32)
    return ReferenceMatch(np.nan_to_num(noise).argmin(axis=0), no_shares, np.array(knots))


def _with_shares_of_reference(model: DepthModel, values: np.ndarray, reference: ProbeProfile) -> DepthModel:
    """With each sample's share of the factors that the reference's samples had."""
    assert model.match is not None
    logs = model.logs(values, model.usual_depths(np.full(values.shape[1], 2), reference))
    shares = shares_of(reference.scores, logs, reference.scale, np.zeros(len(logs)))
    return replace(model, match=model.match._replace(shares=shares.T))


def _with_kits(model: DepthModel, values: np.ndarray, usual: np.ndarray, batches: np.ndarray) -> DepthModel:
    """Kits are found in the depths as they are: a reference may hide a kit's pattern at most targets, but not all."""
    kits = find_kits(model.logs(values), batches)
    logs = model.logs(values, usual)
    spreads = [_level_spread(logs[:, kits == kit]) for kit in range(kits.max() + 1)]
    return replace(model, kits=kits, level_spreads=np.array(spreads, np.float32))


def _level_spread(logs: np.ndarray) -> float:
    """How far the targets' levels differ in one kit's samples. That is the variance that they share."""
    level = robust.median(logs, axis=1)
    # The level also holds the samples' own noise, as far as their number leaves it.
    own_variance = robust.median(robust.spread(logs - level[:, None])) ** 2 / max(logs.shape[1] - 1, 1)
    return float(np.sqrt(np.fmax(robust.spread(level) ** 2 - own_variance, LEAST_BIAS)))


def _with_noise(model: DepthModel, seen: Comparison, least_read: float) -> DepthModel:
    """Each part of the variance is scaled by the residuals where it prevails, which converges to their best fit."""
    ratios = np.exp2(seen.ratios)
    inverse_depth = np.nan_to_num(model.sizes / seen.expected)
    # The typical target has a dispersion of 1, or a sample's noise and the targets' could trade against each other.
    dispersion = (seen.dispersion / np.median(seen.dispersion))[:, None]
    squares = np.nan_to_num((ratios - 1) ** 2 / dispersion, nan=np.inf)
    counting = np.nan_to_num(model.counting, nan=1.0)
    bias = np.nan_to_num(model.bias, nan=1.0)
    # The steps between neighbours give a start that no CNV has raised.
    z = (ratios - 1) / np.sqrt((counting * inverse_depth + bias) * dispersion)
    start = np.nan_to_num(robust.step_noise(z) ** 2, nan=1.0).clip(0.1)
    # A long CNV could otherwise raise the noise bit by bit, until it passed for noise itself.
    nearby = scipy.ndimage.uniform_filter1d(np.nan_to_num(z / np.sqrt(start)).clip(-3, 3), _NEARBY_TARGETS, axis=0)
    squares[np.abs(nearby) * np.sqrt(_NEARBY_TARGETS) > _SHIFTED_SIGMAS] = np.inf
    counting = counting * start
    bias = bias * start
    least_counting = np.nan_to_num(least_read / model.sizes, nan=1.0)
    for _ in range(8):
        of_counting = counting * inverse_depth
        precision = 1 / (of_counting + bias)
        squared_z = squares * precision
        is_used = squared_z < OUTLIER_SIGMAS**2
        squared_z = np.where(is_used, squared_z / TRIMMED_VARIANCE, np.float32(0))
        share = of_counting * precision * is_used
        counting = np.maximum(counting * _growth(share, squared_z), least_counting)
        bias = np.maximum(bias * _growth(is_used - share, squared_z), LEAST_BIAS)
    failed = np.where(np.isnan(model.sizes), np.float32(np.nan), np.float32(0))
    one_read = robust.median(counting * model.sizes) / model.sizes
    return replace(model, one_read=one_read.astype(np.float32), counting=counting + failed, bias=bias + failed)


def _growth(share: np.ndarray, squared_z: np.ndarray) -> np.ndarray:
    """By sample, the factor on one variance component: an over-relaxed step of EM, shrunk towards the cohort's.

    The plain step is the mean of `squared_z`, weighted by the component's `share` of each value's variance.
    """
    totals = np.einsum("tk,tk->k", share, squared_z)
    weights = share.sum(axis=0)
    pooled = (totals.sum() + 1) / (weights.sum() + 1)
    return (((totals + NOISE_PRIOR_TARGETS * pooled) / (weights + NOISE_PRIOR_TARGETS)) ** 1.5).astype(np.float32)


def _with_factors(model: DepthModel, logs: np.ndarray) -> DepthModel:
    """The principal components that stand above noise, of the steps between targets, which CNVs hardly touch."""
    assert model.kits is not None
    usable = np.flatnonzero(~np.isnan(model.sizes))
    levels, is_lacking = kit_levels(logs, model.kits)
    residuals = (logs - np.where(is_lacking, np.nan, levels)[:, model.kits])[:, usable]
    kits = np.unique(model.kits[usable])
    for kit in kits:
        members = model.kits[usable] == kit
        residuals[:, members] -= robust.mean(residuals[:, members], axis=1)[:, None]
    noise = np.sqrt(model.counting + model.bias)[usable]
    factors = find_step_factors(np.diff(residuals, axis=0) / (np.sqrt(2) * noise), LIBRARIES_PER_FACTOR, len(kits))
    loadings = np.zeros((len(model.sizes), len(factors.variances)), np.float32)
    loadings[usable] = (
        factors.directions * np.sqrt((factors.variances - factors.noise_variance).clip(0)) * noise[:, None]
    )
    return replace(model, loadings=loadings)


def _with_tails(model: DepthModel, seen: Comparison, by_target: bool) -> DepthModel:
    """How far the targets' dispersions differ beyond chance, and how heavy the tails are that remain."""
    total, count = trimmed_sums(model.squared_z(np.exp2(seen.ratios), seen.expected / model.sizes))
    usable = (count > 2) & (total > 0)
    if usable.any():
        logs = np.log(total[usable] / count[usable])
        beyond_chance = np.var(logs) - np.mean(special.polygamma(1, (count[usable] - 1) / 2))
        model = replace(model, prior_samples=float(2 / np.clip(beyond_chance, 0.02, 0.5)) if by_target else 1e9)
    z = np.abs(model.z_scores(seen.ratios, seen.expected, seen.dispersion))
    z = z[~np.isnan(z)]
    if not len(z):
        return model
    middle, far = np.quantile(z, (0.5, TAIL_QUANTILE))
    student = student_tails(_DEGREES, TAIL_QUANTILE)
    return replace(model, df=float(np.interp(far / max(middle, 1e-6), student, _DEGREES)))


def _as_asked(model: DepthModel, sigma: np.ndarray | None, settings: Settings) -> DepthModel:
    """With the sigma that the user gave, or with one for all samples."""
    if sigma is None and settings.sample_noise:
        return model
    factor = (((robust.median(model.sigma) if sigma is None else sigma) / model.sigma) ** 2).astype(np.float32)
    return replace(model, counting=model.counting * factor, bias=model.bias * factor)


def _notes(model: DepthModel, raw: Raw) -> tuple[str, ...]:
    notes = []
    if model.kits is not None and model.kits.max() > 0:
        sizes = ", ".join(map(str, np.bincount(model.kits)))
        notes.append(
            f"The samples fall into {model.kits.max() + 1} kits or batches, of {sizes} samples. Each sample was "
            "compared with its own, and nothing is called at targets that its kit lacks."
        )
    if model.kits is not None and model.loadings.shape[1]:
        notes.append(f"The model allows for {counted(model.loadings.shape[1], 'shared pattern')} of coverage.")
    if not model.is_centred:
        notes.append("The samples were not compared with each other, so every target is expected to be equally deep.")
    for flag, meaning in (
        (libraries.FEW_READS, "have next to no reads, and get no calls"),
        (libraries.CUT_OFF, "have no reads over more than 10 Mb, as when a file is cut off, and get no calls"),
        (libraries.UNLIKE, "are like no others, as when they are of another kit, so their calls mean little"),
    ):
        if count := np.count_nonzero(model.flags == flag):
            notes.append(f"Samples flagged '{flag}' {meaning}. There {'is' if count == 1 else 'are'} {count:,}.")
    if raw.positions is not None and libraries.has_dominant_gene(raw.positions):
        notes.append(
            "One gene holds over a third of the targets, so the loss of a whole gene cannot be told surely from a "
            "gain of the others. Confirm any call of a whole gene by another method."
        )
    return tuple(notes)
