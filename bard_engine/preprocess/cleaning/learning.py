"""Learning what holds for whole samples, by cleaning a subsample of the autosomes one step at a time."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bard_engine.measurement import Measurement
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning.alleles import learn_alleles
from bard_engine.preprocess.cleaning.artefacts import learn_artefacts
from bard_engine.preprocess.cleaning.baselines import baselines
from bard_engine.preprocess.cleaning.cleaner import Cleaner, Sizes
from bard_engine.preprocess.cleaning.noise import SampleNoise, common_noise, rough_noise, sample_noise
from bard_engine.preprocess.cleaning.piece import Piece, Raw
from bard_engine.preprocess.cleaning.probes import ProbeNoise
from bard_engine.preprocess.cleaning.waves import learn_cohort_wave, waviness
from bard_engine.preprocess.events.common_loci import UsualStretches
from bard_engine.settings import Settings


class KnownOfSamples(NamedTuple):
    """By sample: the sigma that the user gave, if any, and whether it holds two people's DNA.

    The alleles of mixed DNA would pass for gains, so its BAF is not used.
    """

    sigma: np.ndarray | None
    is_mixed: np.ndarray


class Learnt(NamedTuple):
    """The cleaner of the autosomes, each sample's noise after it, and the cleaned piece if it was the only one."""

    cleaner: Cleaner
    noise: SampleNoise
    only_piece: Piece | None = None


def learn_cleaner(
    raw: Raw, measurement: Measurement, settings: Settings, known: KnownOfSamples, is_whole: bool
) -> Learnt:
    """The steps are those of `Cleaner.clean`, each learnt from what the one before it leaves.

    `raw` `is_whole` if it is all of the data, in one piece.
    """
    sigma = rough_noise(raw.values) if known.sigma is None else known.sigma.astype(np.float32)
    centres_samples = settings.centre_samples and measurement.needs_sample_centring
    offsets = np.nan_to_num(baselines(raw.values)) if centres_samples else 0
    sizes = Sizes(sigma, np.zeros_like(sigma))
    cleaner = Cleaner(
        measurement=measurement,
        offsets=np.where(np.isnan(sigma), np.nan, offsets).astype(np.float32),
        ploidy=np.full(len(sigma), 2),
        levels=Levels.usual(measurement.scale),
        before=sizes,
        after=sizes,
        removes_drift=settings.remove_waves,
    )
    is_pooled = cleaner.is_pooled
    piece = Piece(raw.values - cleaner.offsets, raw.positions, is_whole)

    def present_sizes() -> Sizes:
        noise = rough_noise(piece.values, piece.scale) if known.sigma is None else sigma
        noise = np.where(np.isnan(noise), sigma, noise)
        return Sizes(noise, waviness(cleaner.bins(piece), noise))

    if raw.baf is not None:
        alleles = learn_alleles(raw.baf, is_pooled)
        alleles.heterozygous_spread[known.is_mixed] = np.nan
        cleaner = replace(cleaner, alleles=alleles)
        cleaner.centre_alleles(piece, raw)

    if settings.centre_probes and (is_pooled or measurement.has_uneven_probes(piece.values)):
        everyone = np.arange(len(sigma))
        cleaner = replace(cleaner, groups=(everyone,), level_noise=measurement.learn_level_noise(piece.values))
        cleaner.centre_probes(piece)

    if is_pooled and settings.remove_waves:
        cleaner = replace(cleaner, cohort_wave=learn_cohort_wave(cleaner.bins(piece)))
        cleaner.remove_cohort_wave(piece)

    sizes = present_sizes()
    cleaner = replace(cleaner, before=sizes, after=sizes)
    if is_pooled and settings.remove_artefacts:
        in_event = cleaner.events(piece, sizes)
        artefacts = learn_artefacts(piece.values, sizes.sigma, in_event, piece.scale)
        if artefacts is not None:
            piece.scores = artefacts.subtract(piece.values, in_event, piece.scale)
            cleaner = replace(cleaner, artefacts=artefacts, after=present_sizes())

    if is_pooled and cleaner.groups:
        cleaner = replace(cleaner, usual=UsualStretches.learn(piece.values, cleaner.surroundings(piece)))
    if is_pooled and settings.probe_noise:
        cleaner = replace(cleaner, probe_noise=ProbeNoise())
    moments = cleaner.refine_probes(piece)
    if cleaner.probe_noise is not None and moments is not None:
        cleaner = replace(cleaner, probe_noise=ProbeNoise.learn(moments))
    cleaner.scale_probes(piece, moments)

    cleaner.remove_drift(piece)
    return Learnt(cleaner, measure_noise(piece, settings, known.sigma), piece if is_whole else None)


def measure_noise(piece: Piece, settings: Settings, given: np.ndarray | None) -> SampleNoise:
    """Of a piece that has been cleaned, unless a sigma is `given`."""
    if given is not None:
        return SampleNoise.plain(given)
    if not settings.sample_noise:
        return SampleNoise.plain(common_noise(piece.values / piece.scale[:, None]))
    sigma, df = sample_noise(piece.values, piece.scale, piece.in_event)
    return SampleNoise(sigma, df, piece.long_range)
