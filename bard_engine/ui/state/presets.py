"""Which settings go with a preset, and which with the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from bard_engine.data.cohort import Cohort
from bard_engine.measurement import measurement_of
from bard_engine.settings import Settings

_OF_THE_DATA = ("exclude_samples", "exclude_regions", "sexes", "pedigree", "genome_build", "sex_chromosome_names")
_KEPT_BY_A_PRESET = (*_OF_THE_DATA, "exclude_outliers", "sex_chromosomes", "seed")
_ESTIMATED = ("normal_length", "abnormal_length", "pi_normal", "p_affected")


def of_preset(settings: Settings, preset: str) -> Settings:
    """A preset's values, for the same samples and probes."""
    kept = {name: getattr(settings, name) for name in _KEPT_BY_A_PRESET}
    kept["sex_chromosomes"] |= Settings(preset=preset).sex_chromosomes
    return Settings.from_dict(kept | {"preset": preset})


def for_other_samples(settings: Settings, samples: Sequence[str] = ()) -> Settings:
    """The settings without anything that was said of samples other than these."""
    present = set(samples)
    return settings.replace(
        exclude_samples=[name for name in settings.exclude_samples if name in present],
        sexes=[row for row in settings.sexes if row[0] in present],
        pedigree=[row for row in settings.pedigree if row[0] in present],
        **dict.fromkeys(name for name in ("p_affected", "sigma") if isinstance(getattr(settings, name), tuple)),
    )


def for_kind_of(cohort: Cohort, settings: Settings) -> Settings:
    """With the preset that suits these data, if the present one is made for another kind."""
    return settings.replace(preset=measurement_of(cohort).preset) if settings.preset in ("array", "depth") else settings


def for_other_data(settings: Settings) -> Settings:
    return for_other_samples(settings).replace(**{name: getattr(Settings, name) for name in _OF_THE_DATA})


def estimated(start: Settings, fitted: Settings) -> dict[str, Any]:
    return {name: getattr(fitted, name) for name in _ESTIMATED if getattr(fitted, name) != getattr(start, name)}
