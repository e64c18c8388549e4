"""Whether a child's call is inherited, judged from the parents' own data at that place; and checks of the pedigree."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.calling.evidence import carrier_log_ratios
from bard_engine.data.import_report import listing
from bard_engine.data.spans import Spans
from bard_engine.inference.fit import Fit

LABELS = ("de_novo", "paternal", "maternal", "both")
UNKNOWN = "unknown"
# Few CNVs are new. A child with no copies has a loss from each parent, nearly always.
_PRIOR, _PRIOR_WITH_NO_COPIES = np.array([0.04, 0.45, 0.45, 0.06]), np.array([0.002, 0.024, 0.024, 0.95])
_SURE, _LEAST_EVIDENCE = 0.9, 1.0
# A parent and a child never have opposite homozygotes but by error; unrelated people have them at a tenth or more.
_MOST_OPPOSITE = 0.03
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
    labels, parents_of = np.full(len(spans.first), "", object), families(fit)
    known = fit.derived.setdefault(("inheritance", fit.settings.pedigree), {})
    for i in np.flatnonzero(np.isin(spans.sample, list(parents_of))):
        call = int(spans.sample[i]), int(spans.first[i]), int(spans.last[i]), bool(spans.is_gain[i]), int(copies[i])
        if call not in known:
            known[call] = _label(fit, parents_of[call[0]], *call)
        labels[i] = known[call]
    return labels


def _label(fit: Fit, parents: Family, child: int, first: int, last: int, is_gain: bool, copies: int) -> str:
    ploidy = fit.data.at(first).ploidy
    evidence = [0.0 if k == ABSENT else carrier_log_ratios(fit, first, last, k)[int(is_gain), 0] for k in parents]
    prior = _PRIOR_WITH_NO_COPIES if copies == 0 else _PRIOR
    if ploidy[child] == 1:
        # A single X comes from the mother and a Y from the father; with Z and W it is the other way round.
        role = fit.data.sex_roles[str(fit.probes["chrom"].iloc[first])]
        prior = _PRIOR * ([1, 2, 0, 0] if role in ("Y", "Z") else [1, 0, 2, 0])
    with np.errstate(divide="ignore"):
        posterior = special.softmax(np.log(prior) + np.array([0, *evidence, sum(evidence)]).clip(-1e6))
    best = int(np.argmax(posterior))
    if ABSENT in parents and ploidy[child] != 1:
        # Of a parent who was not measured, nothing is claimed.
        best = 1 + parents.index(max(parents))
        return (
            LABELS[best]
            if posterior[best] + posterior[3] >= _SURE and evidence[best - 1] > _LEAST_EVIDENCE
            else UNKNOWN
        )
    sources = [k for k, possible in zip(parents, prior[1:3], strict=True) if possible]
    # The prior alone, or the other parent's lack of it, makes nobody a carrier.
    shown = all(evidence[parent] > _LEAST_EVIDENCE for parent in range(2) if best & (1 << parent))
    return LABELS[best] if posterior[best] >= _SURE and shown and ABSENT not in sources else UNKNOWN


def pedigree_warnings(fit: Fit) -> list[str]:
    """Where the data contradict the pedigree."""
    pedigree, data, found = fit.settings.pedigree, fit.data, []
    if not pedigree:
        return []
    if not (parents_of := families(fit)):
        found.append("The pedigree names no analysed sample together with a parent, so no call has an inheritance.")
    for child, parents in parents_of.items():
        for role, parent in zip(Family._fields, parents, strict=True):
            share = np.nan if parent == ABSENT or data.panel is None else data.panel.opposite_share(child, parent)
            if share > _MOST_OPPOSITE:
                found.append(
                    f"The genotypes of {fit.samples[parent]} do not fit the {role} of {fit.samples[child]}: they share "
                    f"no allele at {share:.0%} of the SNPs where both are homozygous. Inheritance there means little."
                )
            elif (min(child, parent), max(child, parent)) in data.duplicates:
                found.append(f"{fit.samples[child]} and the {role}, {fit.samples[parent]}, have the same genotypes.")
    stated = {
        pair for row in pedigree for pair in ((row[0], row[3]), (row[1], "male"), (row[2], "female")) if all(pair)
    }
    inferred = dict(zip(data.source.samples, data.sexes, strict=True))
    if wrong := sorted(f"{name} (not {sex})" for name, sex in stated if inferred.get(name, sex) not in (sex, UNKNOWN)):
        found.append(f"The sex chromosomes contradict the pedigree for {listing(wrong)}.")
    return found
