"""Which samples were captured alike, and each target's rough level in each such kit."""

from __future__ import annotations

import numpy as np
import scipy  # Its parts load when they are first used, which spares other kinds of data the wait.

from bard_engine.parameters import BETWEEN_KITS, FEWEST_IN_KIT, KIT_SHIFT_COST, STRAY
from bard_engine.summaries import robust
from bard_engine.summaries.columns import group_means

# A batch's own levels add one over its size to the variance, so smaller batches are left to the shared factors.
FEWEST_IN_BATCH = 10
# So many of the deepest targets place a sample, at a cost that grows with the square of the samples.
_TARGETS_TO_CLUSTER = 2048
# The nearest neighbour is also the luckiest, which in shallow libraries makes the noise seem smaller by this factor.
_NOISE_MARGIN = 1.2
# The numbers of targets over which kits are compared. Longer stretches agree no better.
_LENGTHS = 2 ** np.arange(6)
# What a copy more or less in most of a kit does to its level.
_WHOLE_SHIFTS = np.log([1, 1 / 2, 2, 2 / 3, 3 / 2])


def find_kits(logs: np.ndarray, batches: np.ndarray) -> np.ndarray:
    """Each sample's kit, numbered from the largest, from targets x samples of log depths and any named batches."""
    kits = np.zeros(logs.shape[1], np.intp)
    sound = np.flatnonzero(~np.isnan(logs).all(axis=0))
    if len(sound) >= 2 * FEWEST_IN_KIT and len(logs) > 2:
        kits[sound] = _clustered(logs[:, sound])
    found = kits.max() + 1
    for kit in range(found):
        for name in sorted(set(batches[kits == kit]) - {""}):
            members = (kits == kit) & (batches == name)
            if members[sound].sum() >= FEWEST_IN_BATCH and ((kits == kit) & ~members)[sound].sum() >= FEWEST_IN_BATCH:
                kits[members] = kits.max() + 1
    _, kits, sizes = np.unique(kits, return_inverse=True, return_counts=True)
    return np.argsort(np.argsort(-sizes, kind="stable"))[kits]


def _clustered(logs: np.ndarray) -> np.ndarray:
    """Steps between neighbouring targets show a kit, and hardly show a CNV. Small clusters join the nearest large."""
    centre = np.nan_to_num(robust.median(logs, axis=1), nan=-np.inf)
    deep = np.flatnonzero(centre >= np.median(centre))
    deep = deep[robust.subsample_rows(len(deep), most=_TARGETS_TO_CLUSTER)]
    steps = np.nan_to_num(np.diff(logs[deep] - centre[deep, None], axis=0)).clip(-STRAY, STRAY).astype(np.float64)
    products = steps.T @ steps / (2 * max(len(steps), 1))
    apart = np.diag(products)[:, None] + np.diag(products) - 2 * products
    # The distance to a sample's nearest neighbour is its noise.
    noise = np.partition(apart, 1, axis=1)[:, 1]
    apart = (apart - _NOISE_MARGIN * (noise[:, None] + noise) / 2).clip(0)
    tree = scipy.cluster.hierarchy.linkage(scipy.spatial.distance.squareform(apart, checks=False), "average")
    clusters = scipy.cluster.hierarchy.fcluster(tree, BETWEEN_KITS**2, "distance")
    large = np.flatnonzero(np.bincount(clusters) >= FEWEST_IN_KIT)
    if not len(large):
        return np.zeros(len(clusters), np.intp)
    return np.argmin([apart[:, clusters == cluster].mean(axis=1) for cluster in large], axis=0)


def kit_levels(logs: np.ndarray, kits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Targets x kits: the median of the samples that have some copies, and whether the kit lacks the target."""
    levels = np.empty((len(logs), kits.max() + 1), np.float32)
    highest = np.empty_like(levels)
    for kit in range(levels.shape[1]):
        own = logs if levels.shape[1] == 1 else logs[:, kits == kit]
        ordered = np.sort(own, axis=1)
        count = np.count_nonzero(ordered == ordered, axis=1)
        rows = np.arange(len(own))
        levels[:, kit] = (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
        highest[:, kit] = ordered[rows, (0.9 * (count - 0.5)).astype(np.intp)]
        mostly_empty = np.flatnonzero(highest[:, kit] - levels[:, kit] > STRAY)
        if len(mostly_empty):
            part = own[mostly_empty]
            with_copies = np.where(part > highest[mostly_empty, kit, None] - STRAY, part, np.nan)
            levels[mostly_empty, kit] = robust.median(with_copies, axis=1)
    return levels, highest < np.fmax.reduce(levels, axis=1, keepdims=True) - STRAY


def _kit_offsets(logs: np.ndarray, kits: np.ndarray) -> np.ndarray:
    """Targets x kits: each kit's level against the largest's."""
    levels, is_lacking = kit_levels(logs, kits)
    levels[is_lacking] = np.nan
    return levels - levels[:, :1]


def spreads_between_kits(logs: np.ndarray, kits: np.ndarray) -> np.ndarray:
    """`_LENGTHS` x kits: how far a kit's mean level over so many targets usually lies from the largest kit's."""
    offsets = _kit_offsets(logs, kits)
    return np.array([robust.spread(group_means(offsets, length)) for length in _LENGTHS.tolist()])


def hidden_shifts(logs: np.ndarray, kits: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """By sample, the log2 shift that its kit's level has absorbed over a stretch where most of the kit has a CNV."""
    offsets = robust.mean(_kit_offsets(logs, kits))
    spread = spreads[np.searchsorted(_LENGTHS, len(logs), side="right") - 1].clip(1e-3)
    costs = ((offsets - _WHOLE_SHIFTS[:, None]) / spread) ** 2 / 2 + KIT_SHIFT_COST * (_WHOLE_SHIFTS != 0)[:, None]
    return (_WHOLE_SHIFTS[np.nan_to_num(costs).argmin(axis=0)] / np.log(2))[kits].astype(np.float32)
