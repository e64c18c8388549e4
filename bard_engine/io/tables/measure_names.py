"""Names that say what was measured, such as `A_corrected_ratio`, and which of one sample's measures is its signal."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

_SIGNAL = {"ratio", "ratios", "value", "values", "signal", "log", "logr", "logratio", "lrr", "lr", "copyratio", "cr"}
_SIGNAL |= {"logfc", "fc", "foldchange", "tnratio", "lfc"}
_BETTER = {"corrected", "corr", "cor", "normalised", "normalized", "norm", "adjusted", "adj", "denoised", "centered"}
_WORSE = {"raw", "uncorrected", "unnormalized", "unnormalised", "standardized", "standardised", "inv", "linear"}
_DERIVED = {"median", "smooth", "smoothed", "seg", "segment", "segmented", "fitted", "expected", "copynumber", "call"}
_STATISTIC = {
    "zscore",
    "zscores",
    "pvalue",
    "pval",
    "qvalue",
    "stdev",
    "stddev",
    "stderr",
    "variance",
    "error",
    "tstat",
}
# Alone, these may be somebody's initials or name.
_SHORT_STATISTIC = {"sd", "se", "var", "err", "score", "weight", "count", "counts", "reads", "depth", "cn", "z"}
_NEUTRAL = {"copy", "mean", "of", "gc", "tn", "wave", "lowess", "loess"}
_MEASURE = _SIGNAL | _BETTER | _WORSE | _DERIVED | _STATISTIC | _SHORT_STATISTIC | _NEUTRAL
_FEWEST_STEPS = 15
_COMPOUND = re.compile(r"(z)[\W_]*(scores?)|([pq])[\W_]+(val(?:ue)?)|(copy)[\W_]+(number)|(fold)[\W_]+(change)")
_LOG_BASE = re.compile(r"log[\W_]*(2|10)?[\W_]*(r(?![a-z]))?")


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower()
    spaced = _COMPOUND.sub(lambda match: "".join(filter(None, match.groups())), spaced)
    return re.findall(r"[^\W_]+", re.sub(rf"(?<![a-z]){_LOG_BASE.pattern}(?=ratio|fc|copy|[^a-z]|$)", "log ", spaced))


def owner(name: str) -> str:
    """What is left of a name without its words of measurement: the sample, if there is one."""
    return " ".join(word for word in _words(name) if word not in _MEASURE)


def is_generic(name: str) -> bool:
    """A name such as `VALUE` or `corrected ratio`, which any sample's signal could bear."""
    return not owner(name) and bool(set(_words(name)) & (_SIGNAL | _BETTER | {"copy", "copynumber"}))


def is_statistic(name: str) -> bool:
    return bool(set(_words(name)) & _STATISTIC)


def best_of_each_owner(names: list[str], values: Callable[[int], np.ndarray]) -> list[list[int]]:
    """For each sample, the places of the names that suit its signal best: several if they suit it equally.

    `values` gives some of the numbers under a name, in the same rows for all.
    """
    groups: dict[str, list[int]] = {}
    for k, name in enumerate(names):
        groups.setdefault(owner(name), []).append(k)
    # Without a signal among them, names such as SD and Z are just names.
    if "" in groups and not any(is_generic(names[k]) for k in groups[""]):
        groups |= {f"\0{k}": [k] for k in groups.pop("")}
    return [
        group if len(group) == 1 else _best({k: (names[k], values(k)) for k in group}, is_named=bool(sample))
        for sample, group in groups.items()
    ]


def _best(measures: dict[int, tuple[str, np.ndarray]], is_named: bool) -> list[int]:
    merits = {k: _merit(*measure) for k, measure in measures.items()}
    top = max(merits, key=merits.__getitem__)

    def is_other_sample(k: int) -> bool:
        """P1_norm may be the normal tissue of P1, and then it has noise of its own."""
        return is_named and merits[k][0] and not follows(measures[k][1], measures[top][1])

    return [k for k in measures if merits[k] == merits[top] or is_other_sample(k)]


def _merit(name: str, values: np.ndarray) -> tuple[bool, ...]:
    words = set(_words(name))
    is_derived = bool(words & (_STATISTIC | _SHORT_STATISTIC | _DERIVED))
    is_log = bool(((values < 0) & (values != -1)).any())
    return not is_derived, not words & _STATISTIC, not words & _WORSE, is_log, bool(words & _BETTER)


def follows(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two series rise and fall together from probe to probe. Two samples may share CNVs, but not noise."""
    if one.shape != other.shape:
        return False
    signs = np.sign(np.diff(one)) * np.sign(np.diff(other))
    signs = signs[np.abs(signs) == 1]
    return len(signs) >= _FEWEST_STEPS and abs(float(signs.mean())) > 0.7
