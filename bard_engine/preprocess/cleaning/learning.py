"""Learning what holds for whole samples, by cleaning a subsample of the autosomes one step at a time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning.alleles import SampleAlleles, learn_probe_alleles, learn_sample_alleles
from bard_engine.preprocess.cleaning.artefacts import learn_artefacts
from bard_engine.preprocess.cleaning.baselines import baselines
from bard_engine.preprocess.cleaning.cleaner import Cleaner, Piece, Raw, Sizes
from bard_engine.preprocess.cleaning.noise import SampleNoise, common_noise, sample_noise
from bard_engine.preprocess.cleaning.probes import DepthNoise, ProbeNoise
from bard_engine.preprocess.cleaning.waves import learn_cohort_wave, waviness
from bard_engine.settings import Settings
from bard_engine.summaries import robust

_ROUGH_ROWS, _SHORT_STRETCH = 3072, 8
# Targets whose depths differ by this many times the noise say nothing until they are centred, even in a trio.
_UNEVEN, _FEWEST_FOR_UNEVEN = 2.0, 3


def learn_alleles(baf: np.ndarray, pooled: bool) -> SampleAlleles:
    """The samples' bands, measured about the probes' own centres where there are enough samples to tell those."""
    baf = baf[robust.subsample_rows(len(baf), _SHORT_STRETCH, _ROUGH_ROWS)]
    if not pooled:
        return learn_sample_alleles(baf)
    rough = learn_sample_alleles(baf[robust.subsample_rows(len(baf), _SHORT_STRETCH, _ROUGH_ROWS // 4)])
    return learn_sample_alleles(baf, learn_probe_alleles(baf, rough, None, pooled).centre)


def _rough_noise(values: np.ndarray, scale: np.ndarray | None = None) -> np.ndarray:
    rows = robust.subsample_rows(len(values), most=min(_ROUGH_ROWS, robust.subsample_size(values.shape[1]) // 4))
    noise = robust.step_noise(values[rows] if scale is None else values[rows] / scale[rows, None])
    # A sample may have its few values elsewhere.
    unseen = np.flatnonzero(np.isnan(noise))
    if len(unseen) and len(rows) < len(values):
        noise[unseen] = robust.step_noise(values[:, unseen])
    return noise


def learn_cleaner(
    raw: Raw, settings: Settings, given: np.ndarray | None, is_depth: bool, is_whole: bool, mixed: np.ndarray
) -> tuple[Cleaner, SampleNoise, Piece | None]:
    """The cleaner of the autosomes, and each sample's noise: the sigma `given`, or what cleaning leaves.

    If `raw` `is_whole`, being one piece, it is returned too, cleaned.
    `mixed` samples hold two people's alleles, which would pass for gains.
    """
    values = raw.values
    sigma = _rough_noise(values) if given is None else given.astype(np.float32)
    offsets = np.nan_to_num(baselines(values)) if settings.centre_samples and not is_depth else 0
    sizes = Sizes(sigma, np.zeros_like(sigma))
    cleaner = Cleaner(
        offsets=np.where(np.isnan(sigma), np.nan, offsets).astype(np.float32),
        ploidy=np.full(len(sigma), 2),
        levels=Levels.usual(is_depth),
        before=sizes,
        after=sizes,
        removes_drift=settings.remove_waves,
    )
    pooled, piece = cleaner.is_pooled, Piece(values - cleaner.offsets, raw.positions, is_whole)

    def measured() -> Sizes:
        noise = sigma if given is not None else _rough_noise(piece.values, piece.scale)
        noise = np.where(np.isnan(noise), sigma, noise)
        return Sizes(noise, waviness(cleaner.bins(piece), noise))

    if raw.baf is not None:
        alleles = learn_alleles(raw.baf, pooled)
        alleles.heterozygous_spread[mixed] = np.nan
        cleaner = replace(cleaner, alleles=alleles)
        cleaner.centre_alleles(piece, raw)
    if settings.centre_probes and (pooled or (is_depth and _is_uneven(piece.values))):
        cleaner = replace(cleaner, groups=(np.arange(len(sigma)),))
        if is_depth:
            centre = np.nan_to_num(robust.median(piece.values, axis=1))
            cleaner = replace(cleaner, depth_noise=DepthNoise.learn(piece.values - centre[:, None], centre))
        cleaner.centre_probes(piece)
    if pooled and settings.remove_waves:
        cleaner = replace(cleaner, cohort_wave=learn_cohort_wave(cleaner.bins(piece, of_waves=True)))
        cleaner.remove_cohort_wave(piece)
    cleaner = replace(cleaner, before=(sizes := measured()), after=sizes)
    if pooled and settings.remove_artefacts:
        in_event = cleaner.events(piece, sizes)
        if (artefacts := learn_artefacts(piece.values, sizes.sigma, in_event, piece.scale)) is not None:
            piece.scores = artefacts.subtract(piece.values, in_event, piece.scale)
            cleaner = replace(cleaner, artefacts=artefacts, after=measured())
    cleaner = replace(cleaner, probe_noise=ProbeNoise() if pooled and settings.probe_noise else None)
    moments = cleaner.refine_probes(piece)
    if cleaner.probe_noise is not None and moments is not None:
        cleaner = replace(cleaner, probe_noise=ProbeNoise.learn(moments))
    cleaner.scale_probes(piece, moments)
    cleaner.remove_drift(piece)
    return cleaner, measure_noise(piece, settings, given), piece if is_whole else None


def measure_noise(piece: Piece, settings: Settings, given: np.ndarray | None) -> SampleNoise:
    if given is not None:
        return SampleNoise.plain(given)
    if not settings.sample_noise:
        return SampleNoise.plain(common_noise(piece.values / piece.scale[:, None]))
    sigma, df = sample_noise(piece.values, piece.scale, piece.in_event)
    if piece.genotype_levels is not None and (samples := np.count_nonzero(sigma == sigma)) > 1:
        # A carrier has no part in its probe's centre, so it lies further from that than the others do.
        sigma = sigma * np.float32(np.sqrt((samples + 1) / (samples - 1)))
    return SampleNoise(sigma, df, piece.long_range)


def _is_uneven(values: np.ndarray) -> bool:
    if values.shape[1] < _FEWEST_FOR_UNEVEN:
        return False
    between_samples = robust.median(robust.step_noise(np.diff(values, axis=1))) / np.sqrt(2)
    return bool(robust.median(robust.step_noise(values)) > _UNEVEN * between_samples)
