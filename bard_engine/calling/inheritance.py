"""Whether a child's call is inherited, judged from the parents' own data at that place."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.calling.evidence import carrier_log_ratios
from bard_engine.data.spans import Spans
from bard_engine.inference.fit import Fit

# The four cases are by who carries the CNV too: nobody, the father, the mother or both. Bit 0 is the father's.
_LABELS = ("de_novo", "paternal", "maternal", "both")
# For a child who has no copies although only one parent carries a loss.
WITH_NEW_LOSS = {"paternal": "paternal_and_de_novo", "maternal": "maternal_and_de_novo"}
UNKNOWN = "unknown"
# Few CNVs are new. A child with no copies has a loss from each parent, nearly always.
_PRIOR = np.array([0.04, 0.45, 0.45, 0.06])
_PRIOR_WITH_NO_COPIES = np.array([0.002, 0.024, 0.024, 0.95])
# A label needs this probability, and each parent that it names this log Bayes factor: the prior alone is not enough.
_SURE = 0.9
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
    known = fit.derived.setdefault(("inheritance", fit.settings.pedigree), {})
    for i in np.flatnonzero(np.isin(spans.sample, list(parents_of))):
        call = int(spans.sample[i]), int(spans.first[i]), int(spans.last[i]), bool(spans.is_gain[i]), int(copies[i])
        if call not in known:
            known[call] = _label(fit, parents_of[call[0]], *call)
        labels[i] = known[call]
    return labels


def _label(fit: Fit, parents: Family, child: int, first: int, last: int, is_gain: bool, copies: int) -> str:
    has_one_copy = fit.data.at(first).ploidy[child] == 1
    evidence = [0.0 if parent == ABSENT else _log_bayes_factor(fit, parent, first, last, is_gain) for parent in parents]
    prior = _PRIOR_WITH_NO_COPIES if copies == 0 else _PRIOR
    if has_one_copy:
        # A single X comes from the mother and a Y from the father; with Z and W it is the other way round.
        role = fit.data.sex_chromosomes.roles[str(fit.probes["chrom"].iloc[first])]
        prior = _PRIOR * ([1, 2, 0, 0] if role in ("Y", "Z") else [1, 0, 2, 0])
    with np.errstate(divide="ignore"):
        posterior = special.softmax(np.log(prior) + np.array([0, *evidence, sum(evidence)]).clip(-1e6))

    if ABSENT in parents and not has_one_copy:
        # Of a parent who was not measured, nothing is claimed.
        measured = parents.index(max(parents))
        is_carrier = posterior[1 + measured] + posterior[3] >= _SURE and evidence[measured] > _LEAST_EVIDENCE
        return _LABELS[1 + measured] if is_carrier else UNKNOWN
    best = int(np.argmax(posterior))
    sources = [parent for parent, is_possible in zip(parents, prior[1:3], strict=True) if is_possible]
    is_shown = all(evidence[parent] > _LEAST_EVIDENCE for parent in range(2) if best & (1 << parent))
    if posterior[best] < _SURE or not is_shown or ABSENT in sources:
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
    shared = np.minimum(own.last, last) - np.maximum(own.first, first) + 1
    is_mosaic_there = (own.cell_fraction < 1) & (own.is_gain == is_gain) & (2 * shared >= last - first + 1)
    return float(own.log_odds[is_mosaic_there].max(initial=whole))
