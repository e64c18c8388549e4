"""What to simulate: the model's own ingredients, as plain numbers."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from bard_engine.errors import BardError
from bard_engine.inference.model import carrier_prior, default_p_affected
from bard_engine.model.lengths import LengthLaw
from bard_engine.normalise.signal import Signal
from bard_engine.settings import Settings
from bard_engine.settings import validation as check
from bard_engine.summaries import robust

MOST_CELLS = 50_000_000
_USUAL_CELLS, _USUAL_SEGMENTS, _FEWEST_PROBES, _MOST_PROBES = 1_000_000, 10, 1000, 20_000
_USUAL_SIGMA = {"array": 0.2, "tumour": 0.2, "paper": 1.0}
_NORMAL, _ABNORMAL = LengthLaw(10, 0.1), LengthLaw(15, 0.3)


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The defaults are the paper's first study.

    Attributes:
        normal_mean, normal_spread, abnormal_mean, abnormal_spread: Of segment lengths, in probes. The law is the
            negative binomial that comes nearest.
        affected_share: The share of samples that carry each abnormal segment: exactly (and at least one) with
            `exact_carriers`, else each sample by chance.
        smallest_shift, largest_shift, direction, extreme_means, mean_per_carrier: As in `Settings`.
        noise: "gaussian", or "student" with `noise_df` degrees of freedom; `sigma` is its scale.
    """

    n_probes: int = 1000
    n_samples: int = 200
    normal_mean: float = _NORMAL.mean
    normal_spread: float = _NORMAL.spread
    abnormal_mean: float = _ABNORMAL.mean
    abnormal_spread: float = _ABNORMAL.spread
    pi_normal: float = 0.8
    affected_share: float = 0.04
    exact_carriers: bool = True
    smallest_shift: float = 0.3
    largest_shift: float = 0.7
    direction: str = "both"
    extreme_means: bool = False
    mean_per_carrier: bool = False
    noise: str = "gaussian"
    noise_df: float = 9.0
    sigma: float = 1.0

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            rule = _RULES.get(field.name, check.switch)
            object.__setattr__(self, field.name, rule(field.name, getattr(self, field.name)))
        check.ascending(check.number(0, 1e6))("The range of shifts", (self.smallest_shift, self.largest_shift))
        if self.n_probes * self.n_samples > MOST_CELLS:
            raise BardError(
                f"{self.n_probes:,} probes x {self.n_samples:,} samples is over {MOST_CELLS:,} values a data set. "
                "Simulate smaller data sets, and more of them."
            )

    @classmethod
    def from_settings(cls, settings: Settings, data: Signal | None = None) -> Scenario:
        """The world that the settings believe in, with the cohort size and noise level of `data` if it is given."""
        if not isinstance(settings.noise, str):
            raise BardError("A noise model of your own cannot be simulated. Give a Scenario, or plant CNVs instead.")
        normal, abnormal = LengthLaw(*settings.normal_length), LengthLaw(*settings.abnormal_length)
        usual_sigma = _USUAL_SIGMA["paper" if settings.preset == "paper" else "array"]
        if data is None:
            samples = cls.n_samples
            share = np.mean(settings.p_affected or default_p_affected(samples))
            sigma = np.median(settings.sigma or usual_sigma)
        else:
            samples, share = len(data.columns), carrier_prior(data, settings).mean()
            sigma = np.nan_to_num(robust.median(data.sigma), nan=usual_sigma)
        probes = min(_USUAL_SEGMENTS * (normal.mean + abnormal.mean), _USUAL_CELLS / samples, _MOST_PROBES)
        return cls(
            n_probes=int(max(round(probes, -2), _FEWEST_PROBES)),
            n_samples=samples,
            normal_mean=normal.mean,
            normal_spread=normal.spread,
            abnormal_mean=abnormal.mean,
            abnormal_spread=abnormal.spread,
            pi_normal=settings.pi_normal,
            affected_share=float(share),
            exact_carriers=False,
            smallest_shift=settings.mean_range[0],
            largest_shift=settings.mean_range[1],
            direction=settings.direction,
            extreme_means=settings.extreme_means,
            mean_per_carrier=settings.mean_per_carrier,
            noise=settings.noise,
            noise_df=settings.noise_df,
            sigma=float(sigma),
        )

    def replace(self, **changes: Any) -> Scenario:
        """A copy with these fields changed."""
        if unknown := sorted(set(changes) - {field.name for field in dataclasses.fields(self)}):
            raise BardError(f"A scenario has no field named {unknown[0]!r}. docs/calibration.md lists the fields.")
        return dataclasses.replace(self, **changes)


_RULES: dict[str, check.Rule] = {
    "n_probes": check.whole(20, 10**6),
    "n_samples": check.whole(1, 10**5),
    "normal_mean": check.number(1, 1e12),
    "normal_spread": check.number(0, 1e13),
    "abnormal_mean": check.number(1, 1e12),
    "abnormal_spread": check.number(0, 1e13),
    "pi_normal": check.number(0, 1),
    "affected_share": check.number(0, 1, above=True),
    "smallest_shift": check.number(0, 1e6),
    "largest_shift": check.number(0, 1e6),
    "direction": check.one_of("both", "loss", "gain"),
    "noise": check.one_of("gaussian", "student"),
    "noise_df": check.number(1, 200),
    "sigma": check.number(1e-9, 1e9),
}
