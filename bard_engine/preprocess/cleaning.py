"""Cleaning: learn what holds for whole samples from a subsample of the genome, then apply it block by block."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bard_engine.preprocess import levels, robust
from bard_engine.preprocess.artefacts import Artefacts, learn_artefacts
from bard_engine.preprocess.noise import ProbeNoise, common_noise, sample_noise, without_carriers
from bard_engine.settings import Settings

# With fewer samples, a family's shared CNV is the median, and steps across samples would erase it.
FEWEST_TO_POOL = 10
_FEWEST_KNOWN = 7


@dataclass(frozen=True, eq=False)
class Cleaner:
    """The cleaning of one kind of chromosome.

    A NaN in `offsets` blanks that sample. Probes are centred within each of `groups`. `initial_sigma` is a first
    estimate of each sample's noise.
    """

    offsets: np.ndarray
    groups: tuple[np.ndarray, ...]
    initial_sigma: np.ndarray
    artefacts: Artefacts | None = None
    remove_waves: bool = False
    probe_noise: ProbeNoise | None = None
    extra_noise: float = 1.0

    def clean(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cleaned values, and how much noisier than usual each probe is."""
        cleaned = self.centred(values)
        if self.artefacts is not None:
            cleaned -= self.artefacts.predict(cleaned)
        log_noise = self.refine(cleaned)
        return cleaned, self.extra_noise * (self.probe_noise or ProbeNoise()).scale(log_noise)

    def centred(self, values: np.ndarray) -> np.ndarray:
        centred = values - self.offsets
        self._centre_probes(centred)
        for members in self._members(centred):
            centred[:, members] -= levels.common_level(centred[:, members])[:, None]
        return centred

    def refine(self, cleaned: np.ndarray) -> np.ndarray:
        """In place, centre the probes again on the non-carriers and remove waves. Return each probe's log noise."""
        others = cleaned
        if self.groups or self.probe_noise is not None:
            others = without_carriers(cleaned, self.initial_sigma)
            self._centre_probes(others, cleaned)
        waves = levels.waves(cleaned) if self.remove_waves else 0
        cleaned -= waves
        if self.probe_noise is None:
            return np.zeros(len(cleaned))
        others -= waves
        others /= self.initial_sigma
        return np.log((robust.SIGMA_PER_MAD * robust.median(np.abs(others, out=others), 1, _FEWEST_KNOWN)).clip(0.5))

    def _members(self, values: np.ndarray) -> list[slice | np.ndarray]:
        """A slice, where it will do, spares a copy."""
        return [slice(None) if len(group) == values.shape[1] else group for group in self.groups]

    def _centre_probes(self, reference: np.ndarray, *others: np.ndarray) -> None:
        for members in self._members(reference):
            centre = np.nan_to_num(robust.median(reference[:, members], 1, _FEWEST_KNOWN))[:, None]
            for values in (reference, *others):
                values[:, members] -= centre


def learn_cleaner(subsample: np.ndarray, settings: Settings, given: np.ndarray | None) -> tuple[Cleaner, np.ndarray]:
    """The cleaner for the autosomes, and each sample's sigma: the one `given`, or the noise that cleaning leaves."""
    initial_sigma = robust.step_noise(subsample) if given is None else given.astype(np.float32)
    varies = ~np.isnan(initial_sigma)
    pooled = np.count_nonzero(varies) >= FEWEST_TO_POOL
    offsets = np.nan_to_num(levels.baselines(subsample)) if settings.centre_samples else 0
    cleaner = Cleaner(
        offsets=np.where(varies, offsets, np.nan).astype(np.float32),
        groups=(np.arange(len(varies)),) if pooled and settings.centre_probes else (),
        initial_sigma=initial_sigma,
        remove_waves=settings.remove_waves,
        probe_noise=ProbeNoise() if pooled and settings.probe_noise else None,
    )
    cleaned = cleaner.centred(subsample)
    if pooled and settings.remove_artefacts and (artefacts := learn_artefacts(cleaned)) is not None:
        cleaner = replace(cleaner, artefacts=artefacts)
        cleaned -= artefacts.predict(cleaned)
    if pooled and given is None:
        cleaner = replace(cleaner, initial_sigma=robust.step_noise(cleaned))
    log_noise = cleaner.refine(cleaned)
    if cleaner.probe_noise is not None:
        probe_noise = ProbeNoise.learn(log_noise, int(np.count_nonzero(varies)))
        cleaner = replace(cleaner, probe_noise=probe_noise)
        cleaned /= probe_noise.scale(log_noise)[:, None]
    if given is not None:
        return cleaner, initial_sigma
    return cleaner, sample_noise(cleaned) if settings.sample_noise else common_noise(cleaned)
