"""Where the data contradict the pedigree."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.calling.inheritance import ABSENT, UNKNOWN, WITH_NEW_LOSS, Family, families
from bard_engine.data.import_report import listing
from bard_engine.inference.fit import Fit

# A parent and a child never have opposite homozygotes but by error; unrelated people have them at a tenth or more.
_MOST_OPPOSITE = 0.03


def pedigree_warnings(fit: Fit) -> list[str]:
    if not fit.settings.pedigree:
        return []
    parents_of = families(fit)
    found = []
    if not parents_of:
        found.append("The pedigree names no analysed sample together with a parent, so no call has an inheritance.")
    for child, parents in parents_of.items():
        for role, parent in zip(Family._fields, parents, strict=True):
            if parent != ABSENT:
                found += _genotype_warnings(fit, child, parent, role)
    return found + _sex_warnings(fit)


def _genotype_warnings(fit: Fit, child: int, parent: int, role: str) -> list[str]:
    share = np.nan if fit.data.panel is None else fit.data.panel.opposite_share(child, parent)
    if share > _MOST_OPPOSITE:
        return [
            f"The genotypes of {fit.samples[parent]} do not fit the {role} of {fit.samples[child]}: they share "
            f"no allele at {share:.0%} of the SNPs where both are homozygous. Inheritance there means little."
        ]
    if (min(child, parent), max(child, parent)) in fit.data.duplicates:
        return [f"{fit.samples[child]} and the {role}, {fit.samples[parent]}, have the same genotypes."]
    return []


def _sex_warnings(fit: Fit) -> list[str]:
    stated = set()
    for child, father, mother, sex in fit.settings.pedigree:
        stated.add((child, sex))
        # A selfed plant is both parents.
        if father != mother:
            stated |= {(father, "male"), (mother, "female")}
    used = dict(zip(fit.data.source.samples, fit.data.sexes, strict=True))
    wrong = sorted(f"{name} (not {sex})" for name, sex in stated if sex and used.get(name, sex) not in (sex, UNKNOWN))
    return [f"The sex chromosomes contradict the pedigree for {listing(wrong)}."] if wrong else []


def lone_carrier_warnings(calls: pd.DataFrame) -> list[str]:
    """For children who have no copies, although only one parent carries a loss."""
    rows = calls[calls["inheritance"].isin(list(WITH_NEW_LOSS.values()))]
    if rows.empty:
        return []
    places = listing((f"{row.sample} at {row.chrom}:{row.start}-{row.end}" for row in rows.itertuples()), 3)
    return [
        f"Only one parent carries a loss where the child has no copies: {places}. The second loss is new, or else "
        "both chromosomes came from that parent, or the other parent has two copies on one chromosome."
    ]
