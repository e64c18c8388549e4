"""Which chromosomes are sex chromosomes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import SEX_CHROMOSOMES, chromosome_key
from bard_engine.errors import SettingError

# Only one sex has these.
SEX_LIMITED = ("Y", "W")


class SexChromosomes(NamedTuple):
    """`roles` gives X, Y, Z or W for the name of each. `is_autosomal` is by probe."""

    roles: dict[str, str]
    is_autosomal: np.ndarray

    @property
    def hemizygous_sex(self) -> str:
        """The sex that has one copy of each sex chromosome."""
        return "female" if {"Z", "W"} & set(self.roles.values()) else "male"

    @property
    def homogametic_sex(self) -> str:
        """The sex that has two copies of X or Z."""
        return "male" if self.hemizygous_sex == "female" else "female"

    def baseline_rows(self) -> np.ndarray:
        """The probes from which whole samples are judged: the autosomes', or all where there are none."""
        return np.flatnonzero(self.is_autosomal if self.is_autosomal.any() else ~self.is_autosomal)

    def ploidy(self, role: str, sexes: np.ndarray) -> np.ndarray:
        """Each sample's normal copies of one of them. An unknown sex is taken to have the more."""
        is_hemizygous = sexes == self.hemizygous_sex
        if role in SEX_LIMITED:
            return np.where(is_hemizygous | (sexes == "unknown"), 1, 0)
        return np.where(is_hemizygous, 1, 2)


def find_sex_chromosomes(cohort: Cohort, named: Iterable[tuple[str, str]] = ()) -> SexChromosomes:
    """`named` has (role, contig) for those that go by another name."""
    names = {chromosome_key(name): name for name in cohort.chromosomes}
    roles = {name: key for key, name in names.items() if key in SEX_CHROMOSOMES}
    for role, contig in named:
        if chromosome_key(contig) not in names:
            message = f"sex_chromosome_names names {contig!r}, which is no chromosome here."
            raise SettingError(message, "sex_chromosome_names")
        roles[names[chromosome_key(contig)]] = role
    is_autosomal = np.ones(len(cohort.probes), bool)
    for name in roles:
        is_autosomal[cohort.chromosomes[name]] = False
    return SexChromosomes(roles, is_autosomal)
