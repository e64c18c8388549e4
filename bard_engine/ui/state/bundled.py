"""What goes with each of the simulated data sets that come with the program."""

from __future__ import annotations

import functools
from typing import NamedTuple

import pandas as pd

from bard_engine.io.reading import read_intervals, read_pedigree
from bard_engine.io.saved.tracks import KNOWN_CNVS, Track
from bard_engine.runtime.resources import SAMPLE_FOLDER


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
