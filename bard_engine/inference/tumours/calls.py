"""From segments to what every fit has: candidate calls, and each sample's probabilities by probe."""

from __future__ import annotations

import numpy as np
from scipy import special

from bard_engine.data.spans import LARGEST_LOG_ODDS, Spans
from bard_engine.inference.pooled.carriers import SMALLEST_STORED, Carriers
from bard_engine.inference.tumours.profiles import Profiles

# One copy of two gives -1 even in a pure tumour, so a loss that is clearly beyond that is deep.
DEEP_LOSS = -1.2
# More than twice the baseline, to the nearest copy: five copies where that is two.
AMPLIFICATION = float(np.log2(4.5 / 2))


def changed_spans(profiles: Profiles, ploidy: np.ndarray) -> Spans:
    """Copy numbers take ratios at face value, as if the baseline were `ploidy` copies in every cell."""
    is_gain = profiles.mean > 0
    normal = ploidy[profiles.sample].clip(1)
    at_face_value = np.rint(normal * np.exp2(np.nan_to_num(profiles.mean)))
    if_loss = np.where(profiles.mean < DEEP_LOSS, 0, normal - 1)
    copies = np.where(is_gain, np.maximum(at_face_value, normal + 1), if_loss).astype(np.int64)
    return _spans(profiles, np.where(is_gain, profiles.p_gain, profiles.p_loss), copies, np.ones(len(copies)))


def neutral_spans(profiles: Profiles) -> Spans:
    """With two copies in every cell, the imbalance is the share of the cells that have lost an allele."""
    return _spans(profiles, profiles.p_neutral_loh, np.full(len(profiles.first), 2), profiles.imbalance)


def _spans(profiles: Profiles, probability: np.ndarray, copies: np.ndarray, cell_fraction: np.ndarray) -> Spans:
    probability = probability.clip(max=1)
    spans = Spans(
        sample=profiles.sample,
        is_gain=profiles.mean > 0,
        first=profiles.first,
        last=profiles.last,
        n_probes=profiles.n_values,
        mean_lrr=profiles.mean,
        probability=probability,
        limits=profiles.limits,
        log_odds=special.logit(probability).clip(max=LARGEST_LOG_ODDS),
        copy_number=copies,
        cell_fraction=cell_fraction,
    )
    return spans.take(probability >= SMALLEST_STORED)


def as_tracks(spans: Spans, samples: int) -> Carriers:
    """Each probe has the probability of the segment that it lies in."""
    row = 2 * spans.sample + spans.is_gain
    spans = spans.take(np.argsort(row, kind="stable"))
    lengths = spans.last - spans.first + 1
    probe = np.arange(lengths.sum()) + np.repeat(spans.first - (np.cumsum(lengths) - lengths), lengths)
    offsets = np.append(0, np.cumsum(np.bincount(np.sort(row), lengths, 2 * samples))).astype(np.int64)
    return Carriers(offsets, probe.astype(np.int32), np.repeat(spans.probability.astype(np.float32), lengths), 0.0, 0.0)
