"""Which settings go with a preset, and which with the data."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.io.reading import read_intervals, read_pedigree
from bard_engine.io.saved.tracks import KNOWN_CNVS, Track
from bard_engine.runtime.resources import SAMPLE_FOLDER
from bard_engine.settings import Settings
from bard_engine.settings.analysis import SETTINGS_OF_SAMPLES, default_preset

_OF_THE_DATA = (*SETTINGS_OF_SAMPLES, "exclude_regions", "genome_build", "sex_chromosome_names")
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
    return settings.replace(preset=default_preset(cohort)) if settings.preset in ("array", "depth") else settings


def defaults_for(cohort: Cohort, bundle: Bundle | None) -> Settings:
    preset = "tumour" if bundle and bundle.of_tumours else default_preset(cohort)
    return of_preset(Settings(), preset).replace(pedigree=bundle.family() if bundle else ())


def carried_over(earlier: Settings, own: Settings, cohort: Cohort) -> Settings:
    """The settings of other data, with what is known of these samples in place of what was said of those."""
    of_samples = {name: getattr(own, name) for name in SETTINGS_OF_SAMPLES}
    return for_kind_of(cohort, for_other_samples(earlier)).replace(**of_samples)


def estimated(start: Settings, fitted: Settings) -> dict[str, Any]:
    return {name: getattr(fitted, name) for name in _ESTIMATED if getattr(fitted, name) != getattr(start, name)}


# ----------------------------------------------------------------------------------------------------------------------
# What goes with each of the simulated data sets that come with the program.


class Bundle(NamedTuple):
    """`tracks` are file names by kind, and `pedigree` is one too.

    `earlier_keys` are those of its files in earlier releases, under which a user's marks may be saved.
    """

    title: str
    tracks: dict[str, str]
    pedigree: str = ""
    of_tumours: bool = False
    earlier_keys: tuple[str, ...] = ()

    def track(self, kind: str) -> Track | None:
        return Track(sample_intervals(self.tracks[kind]), "the simulation") if kind in self.tracks else None

    def family(self) -> list[tuple[str, str, str, str]]:
        return read_pedigree(SAMPLE_FOLDER / self.pedigree) if self.pedigree else []


ARRAYS = Bundle(
    "a simulated cohort",
    {"genes": "simulated_genes.bed", KNOWN_CNVS: "simulated_cohort_truth.tsv"},
    pedigree="simulated_cohort.fam",
    earlier_keys=("33e381475ccf2acd",),
)
EXONS = Bundle("a simulated panel", {"genes": "simulated_panel_genes.bed", KNOWN_CNVS: "simulated_panel_truth.tsv"})
TUMOURS = Bundle("simulated tumours", {"genes": "simulated_tumours_drivers.bed"}, of_tumours=True)


@functools.cache
def sample_intervals(name: str) -> pd.DataFrame:
    return read_intervals(SAMPLE_FOLDER / name)
