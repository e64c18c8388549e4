"""From the settings to one task for each piece of the tumours' genomes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bard_engine.data.lazy import deferred
from bard_engine.inference import priors
from bard_engine.inference.evidence.weighing import effective_sigma
from bard_engine.inference.piece import PieceTask
from bard_engine.inference.tasks import GenomeModel
from bard_engine.inference.tumours.profiles import TumourProblem
from bard_engine.model.segmentation.priors import breakpoint_rates, level_prior
from bard_engine.model.segmentation.signal import density_table
from bard_engine.preprocess.prepared import Prepared
from bard_engine.settings import Settings


class TumourModel(GenomeModel):
    """BARD sees plain shifts under the mean prior, as in the paper, since a tumour's levels are no whole copies."""

    def __init__(self, data: Prepared, settings: Settings, bard_alone: bool) -> None:
        super().__init__(data, settings, bard_alone=True)
        self.is_as_published = True
        self.bard_alone = bard_alone
        self.baf = data.cohort.baf

    def task(self, data: Prepared, piece: slice) -> PieceTask:
        stretch = data.at(piece.start)
        sigma = effective_sigma(stretch.noise, stretch.is_centred).astype(np.float32)
        pooled = replace(super().task(data, piece).pooled, sigma=sigma)
        if self.bard_alone:
            return PieceTask(pooled, None)
        settings = self.settings
        positions = data.cohort.probes["pos"].to_numpy()[piece] if data.cohort.has_positions else None
        own = TumourProblem(
            sigma=sigma,
            level_spread=np.zeros(len(sigma)) if stretch.noise.level_spread is None else stretch.noise.level_spread,
            p_affected=self.p_affected,
            ploidy=stretch.ploidy,
            rates=breakpoint_rates(piece.stop - piece.start, positions, self.normal.mean),
            prior=level_prior(replace(priors.mean_prior(settings), direction="both"), settings.pi_normal),
            log_density=density_table(pooled.noise),
            least=settings.mean_range[0],
            direction=settings.direction,
            levels=data.levels,
            baf=None if self.baf is None else deferred(self.baf, piece),
            alleles=None if data.alleles is None else data.alleles.at(piece),
        )
        return PieceTask(pooled, own)
