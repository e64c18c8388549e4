"""Families: whether a child's call is inherited, where the data contradict the pedigree, and who is whose relative."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bard_engine.data.import_report import listing
from bard_engine.data.intervals import half_covered
from bard_engine.data.spans import Spans
from bard_engine.inference.fit import Fit
from bard_engine.parameters import INHERITANCE_PRIOR, INHERITANCE_PRIOR_WITH_NO_COPIES, MOST_OPPOSITE_HOMOZYGOTES, SURE
from bard_engine.results.genotypes import carrier_log_ratios
from bard_engine.results.loci import is_relative

# The four cases are by who carries the CNV too: nobody, the father, the mother or both. Bit 0 is the father's.
_LABELS = ("de_novo", "paternal", "maternal", "both")
# For a child who has no copies although only one parent carries a loss.
WITH_NEW_LOSS = {"paternal": "paternal_and_de_novo", "maternal": "maternal_and_de_novo"}
UNKNOWN = "unknown"
# A label needs this probability, and each parent that it names this log Bayes factor: the prior alone is not enough.
_LEAST_EVIDENCE = 1.0
ABSENT = -1


class Family(NamedTuple):
    """Places among the analysed samples, or `ABSENT`."""

    father: int
    mother: int


def families(fit: Fit) -> dict[int, Family]:
    """Each analysed child that has an analysed parent. An id that occurs twice names nobody."""
    counts = Counter(fit.samples)
    place = {sample: k for k, sample in enumerate(fit.samples) if counts[sample] == 1}
    found = {
        place.get(child, ABSENT): Family(place.get(father, ABSENT), place.get(mother, ABSENT))
        for child, father, mother, _ in fit.settings.pedigree
    }
    return {child: parents for child, parents in found.items() if child != ABSENT and max(parents) != ABSENT}


def inheritance(fit: Fit, spans: Spans, copies: np.ndarray) -> np.ndarray:
    """A label for each call; empty for those of samples without parents."""
    labels = np.full(len(spans.first), "", object)
    parents_of = families(fit)
    known = fit.derived.get("inheritance", fit.settings.pedigree, dict[tuple[int, ...], str])
    for i in np.flatnonzero(np.isin(spans.sample, list(parents_of))):
        call = int(spans.sample[i]), int(spans.first[i]), int(spans.last[i]), bool(spans.is_gain[i]), int(copies[i])
        if call not in known:
            known[call] = _label(fit, parents_of[call[0]], *call)
        labels[i] = known[call]
    # Who inherited what depends on who has two copies.
    labels[(labels != "") & is_relative(fit.data, spans.first, spans.last, np.zeros(len(labels), bool))] = UNKNOWN
    return labels


def _label(fit: Fit, parents: Family, child: int, first: int, last: int, is_gain: bool, copies: int) -> str:
    has_one_copy = fit.data.at(first).ploidy[child] == 1
    evidence = [0.0 if parent == ABSENT else _log_bayes_factor(fit, parent, first, last, is_gain) for parent in parents]
    prior = INHERITANCE_PRIOR_WITH_NO_COPIES if copies == 0 else INHERITANCE_PRIOR
    if has_one_copy:
        # A single X comes from the mother and a Y from the father; with Z and W it is the other way round.
        role = fit.data.sex_chromosomes.roles[str(fit.probes["chrom"].iloc[first])]
        prior = INHERITANCE_PRIOR * ([1, 2, 0, 0] if role in ("Y", "Z") else [1, 0, 2, 0])
    with np.errstate(divide="ignore"):
        posterior = special.softmax(np.log(prior) + np.array([0, *evidence, sum(evidence)]).clip(-1e6))

    if ABSENT in parents and not has_one_copy:
        # Of a parent who was not measured, nothing is claimed.
        measured = parents.index(max(parents))
        is_carrier = posterior[1 + measured] + posterior[3] >= SURE and evidence[measured] > _LEAST_EVIDENCE
        return _LABELS[1 + measured] if is_carrier else UNKNOWN
    best = int(np.argmax(posterior))
    sources = [parent for parent, is_possible in zip(parents, prior[1:3], strict=True) if is_possible]
    is_shown = all(evidence[parent] > _LEAST_EVIDENCE for parent in range(2) if best & (1 << parent))
    if posterior[best] < SURE or not is_shown or ABSENT in sources:
        return UNKNOWN
    if copies == 0 and not has_one_copy:
        return WITH_NEW_LOSS.get(_LABELS[best], _LABELS[best])
    return _LABELS[best]


def _log_bayes_factor(fit: Fit, parent: int, first: int, last: int, is_gain: bool) -> float:
    """That a parent carries the child's CNV: in all cells, or as a mosaic that covers half of it."""
    whole = float(carrier_log_ratios(fit, first, last, parent)[int(is_gain), 0])
    if fit.candidates is None:
        return whole
    calls = fit.candidates.apart
    own = calls.take(np.arange(*np.searchsorted(calls.sample, [parent, parent + 1])))
    assert own.cell_fraction is not None and own.log_odds is not None
    _, there = half_covered(np.array([first]), np.array([last]), own.first, own.last)
    is_like_mosaic = (own.cell_fraction < 1) & (own.is_gain == is_gain)
    return float(own.log_odds[there[is_like_mosaic[there]]].max(initial=whole))


# ----------------------------------------------------------------------------------------------------------------------
# Where the data contradict the pedigree.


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
    if share > MOST_OPPOSITE_HOMOZYGOTES:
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


# ----------------------------------------------------------------------------------------------------------------------
# Who in a cohort is whose parent, child or sibling.


PARENTS = ("father", "mother")


def relatives(pedigree: Sequence[Sequence[str]], samples: Sequence[str], sample: int) -> dict[int, str]:
    """The places in `samples` of one sample's nearest family, parents first, each with how it is related."""
    name = samples[sample]
    parents = {row[0]: tuple(row[1:3]) for row in pedigree}
    own = parents.get(name, ("", ""))
    found = dict(zip(own, PARENTS, strict=True))
    for other, theirs in parents.items():
        if name in theirs:
            found |= {other: "child", theirs[theirs[0] == name]: "partner"}
        elif other != name and (shared := sum(bool(a) and a == b for a, b in zip(own, theirs, strict=True))):
            found[other] = "sibling" if shared == 2 else "half sibling"
    return {samples.index(other): role for other, role in found.items() if other and other != name and other in samples}
