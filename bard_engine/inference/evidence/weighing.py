"""How much each sample's values count. This is decided here once, for BARD and for the sample's own pass alike."""

from __future__ import annotations

import numpy as np

from bard_engine.inference.evidence.emission import Emission
from bard_engine.inference.priors import length_factor
from bard_engine.model.levels import Levels
from bard_engine.model.noise import noise_model, student_scale
from bard_engine.model.signal_likelihood import Likelihood, SignalLikelihood
from bard_engine.model.states import BETWEEN_PROBES, LEAVE_WAVE, States
from bard_engine.preprocess.cleaning.noise import SampleNoise
from bard_engine.preprocess.prepared import Prepared
from bard_engine.settings import DECLARED, Settings

# The number of probes over which a sample's waves are measured: a long CNV's, yet short enough to measure well.
_WAVE_PROBES = 32
# On independent noise that measure reads up to this much too high, being the largest of several estimates.
_CHANCE_EXCESS = 1.05
# Means are taken of winsorised values, so tails that are heavier than this add no more to their variance.
_HEAVIEST_TAILS = 5.0
# Student's t is then Gaussian, for all that the floor under a density lets one value say.
_GAUSSIAN_DF = 1000.0


def emission_of(data: Prepared, settings: Settings, states: States, rows: slice) -> Emission:
    """`rows` lie within one piece."""
    _, noise, ploidy, is_centred = data.at(rows.start)
    means, scatter = _shifts_by_sample(states, data.levels, ploidy, noise, with_waves=settings.preset != "paper")
    df_was_chosen = settings.noise_df != DECLARED["noise_df"].default
    df = np.where(np.isnan(noise.df) | df_was_chosen, settings.noise_df, noise.df)
    model = noise_model(settings.noise, settings.noise_df)
    signal: SignalLikelihood | Likelihood
    expected = None
    if data.prediction is None:
        signal = data.measurement.likelihood.of(model, effective_sigma(noise, is_centred), df, means, scatter)
    else:
        chosen_df = _GAUSSIAN_DF if settings.noise == "gaussian" else settings.noise_df if df_was_chosen else None
        signal = data.prediction.expectation.likelihood(data.prediction.dispersion[rows], means, scatter, chosen_df)
        expected = data.prediction.expected[rows]
    values = data.cohort.values[rows]
    # Each wave is as common as the private CNVs of one direction, so the choice between them rests on the mean alone.
    enter_wave = data.private_rate / 2
    leave_wave = LEAVE_WAVE / length_factor(data, settings)
    if data.prediction is not None:
        # Only the CNVs that span the gaps between probes are as long as waves, so only those count.
        enter_wave *= LEAVE_WAVE / (LEAVE_WAVE + float(data.prediction.leave[rows].mean()))
    if data.alleles is None:
        return Emission(
            values, data.probe_scale[rows], states, signal, enter_wave, expected=expected, leave_wave=leave_wave
        )
    # With one copy there are no heterozygotes to lose, and the odd ones that arrays show would pass for no copies.
    spread = np.where(ploidy == 2, data.alleles.heterozygous_spread, np.float32(np.nan))
    alleles = data.alleles.at(rows)._replace(heterozygous_spread=spread)
    baf = None if data.cohort.baf is None else data.cohort.baf[rows]
    return Emission(values, data.probe_scale[rows], states, signal, enter_wave, baf, alleles, expected, leave_wave)


def effective_sigma(noise: SampleNoise, is_centred: bool) -> np.ndarray:
    """By sample, the sigma of independent noise that would say as little as its values do.

    The means of a wavy sample vary more than its sigma implies. A failed array's errors are of another kind, which no
    probe-wise model describes, so the factor by which it is noisier than the others counts twice.
    """
    samples = np.arange(len(noise.sigma))
    long_range = noise.spread_of_mean(samples, np.full(len(samples), _WAVE_PROBES)) * np.sqrt(_WAVE_PROBES)
    if is_centred:
        # Heavy tails widen the means too, and the likelihood allows for that. Before centring, though, the tails are
        # the probes' biases, which neighbours share.
        df = np.nan_to_num(noise.df, nan=DECLARED["noise_df"].default).clip(_HEAVIEST_TAILS)
        long_range = long_range / (student_scale(1.0, df) * np.sqrt(df / (df - 2)))
    sigma = np.maximum(noise.sigma, long_range / _CHANCE_EXCESS)
    return np.where(noise.failed, sigma * noise.sigma / noise.typical_sigma, sigma)


def _shifts_by_sample(
    states: States, levels: Levels, ploidy: np.ndarray, noise: SampleNoise, with_waves: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The means and the scatter, each (carrier states + 2 waves + no shift) x samples."""
    row = (ploidy != 1).astype(np.intp)
    means = states.means[row].T
    scatter = states.scatter[row].T
    waves = states.waves[row].T
    # A failed array's crests reach twice its noise, and pass any level. What reads as four copies in it is a wave.
    waves[1, noise.failed] = np.maximum(2 * noise.sigma[noise.failed], levels.of(4))
    means[np.ix_(states.copies == 4, noise.failed)] = np.nan
    scatter[np.isnan(means)] = np.nan
    without_cnv = np.vstack([waves * with_waves, np.zeros(len(row))])
    return np.vstack([means, without_cnv]), np.vstack([scatter, BETWEEN_PROBES * np.abs(without_cnv)])
