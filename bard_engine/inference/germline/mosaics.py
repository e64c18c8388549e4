"""What each long event is: a mosaic loss or gain, a copy-neutral event, or a plain CNV that the chain has called.

The chains know whole copies only. A mosaic's shift lies between those, so it is found from the BAF during cleaning
(`normalise/long_events.py`), and takes the place of whatever the chain made of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.data.spans import LARGEST_LOG_ODDS, Spans
from bard_engine.model.alleles import NO_HETEROZYGOTES, cell_fractions
from bard_engine.model.levels import Levels
from bard_engine.model.noise import SampleNoise
from bard_engine.normalise.long_events import LongEvent
from bard_engine.parameters import MOSAIC_BASELINE_ERROR, MOSAIC_SHIFT_ERROR, SHORTEST_IMBALANCE, SLIGHTEST_MOSAIC_SHIFT
from bard_engine.summaries.bins import span_means

# Arrays differ in how they compress the bands, so from these cell fractions an event cannot be told from a whole one.
_AS_GOOD_AS_WHOLE = {"loss": 0.85, "gain": 0.75, "loh": 0.95}
_COPIES = {"loss": 1, "loh": 2, "gain": 3}
# A Y that still reads above no copies is left in some cells.
_MOST_OF_Y = 0.95
_MEAN_DF = 7
# A call inside a mosaic is an event of its own if it lies nearly a whole gain from it, and this many standard errors.
_DISTINCT_SHARE = 0.9
_DISTINCT_ERRORS = 5.0
# An end is known to within the probes that hold a few heterozygotes, and less well the slighter the event is.
_END_PROBES = 10
# From this shift, in sigmas, a probe's value says more of an event's end than its allele counts do.
_TELLING_SHIFT = 0.3


class _Kind(NamedTuple):
    """`name` is loss, gain or loh. `probability` is that of this kind against the other two."""

    name: str
    cell_fraction: float
    probability: float


def with_long_events(
    spans: Spans, events: Sequence[LongEvent], values: np.ndarray, noise: SampleNoise, levels: Levels
) -> tuple[Spans, Spans, Spans]:
    """The calls that are no fragments of a mosaic; the mosaic losses and gains; and the copy-neutral events."""
    keep = np.ones(len(spans.first), bool)
    none = spans.take(np.zeros(0, int))
    mosaics = [none]
    neutral = [none]
    for event in _settled_by_shift(events, values, noise, levels):
        low, high = np.searchsorted(spans.sample, [event.sample, event.sample + 1])
        inside = low + np.flatnonzero((spans.first[low:high] <= event.last) & (spans.last[low:high] >= event.first))
        likely = inside[spans.probability[inside] >= 0.5]
        _, mean = _count_and_mean(values, event.sample, event.first, event.last)
        if event.split == NO_HETEROZYGOTES:
            # A deletion has no heterozygotes either, and the chain has weighed the two. What it left is the run.
            if mean < levels.loss / 2 and not len(likely):
                continue
            kind = _Kind("loh", 1.0, 1.0)
            distinct = likely
        else:
            kind = _kind_of(event, mean, noise, levels)
            if kind.cell_fraction == 1 and kind.name != "loh":
                continue
            distance = np.abs(spans.mean_lrr[likely] - mean)
            error = noise.sigma[event.sample] / np.sqrt(spans.n_probes[likely])
            distinct = likely[(distance > _DISTINCT_SHARE * levels.gain) & (distance > _DISTINCT_ERRORS * error)]
            keep[np.setdiff1d(inside, distinct)] = False

        firsts = [event.first, *spans.last[distinct] + 1]
        lasts = [*spans.first[distinct] - 1, event.last]
        for first, last in zip(firsts, lasts, strict=True):
            if last - first + 1 >= min(SHORTEST_IMBALANCE, event.last - event.first + 1):
                part = _as_span(event._replace(first=int(first), last=int(last)), kind, values)
                (neutral if kind.name == "loh" else mosaics).append(part)
    return spans.take(keep), Spans.joined(mosaics), Spans.joined(neutral)


def _settled_by_shift(
    events: Sequence[LongEvent], values: np.ndarray, noise: SampleNoise, levels: Levels
) -> list[LongEvent]:
    """Allele counts say little, so an event's shift adds to their odds, finds its ends, and joins its fragments."""
    sharper: list[LongEvent] = []
    for event in events:
        if event.is_counted:
            event = event._replace(log_odds=event.log_odds + _evidence_of_shift(event, values, noise, levels))
            if event.log_odds < 0:
                continue
            event = _ended_by_shift(event, values[:, event.sample], float(noise.sigma[event.sample]))
            while sharper and sharper[-1].sample == event.sample and sharper[-1].last >= event.first:
                other = sharper.pop()
                surer = max(event, other, key=lambda each: each.log_odds)
                event = surer._replace(first=min(event.first, other.first), last=max(event.last, other.last))
        sharper.append(event)
    return sharper


def _evidence_of_shift(event: LongEvent, values: np.ndarray, noise: SampleNoise, levels: Levels) -> float:
    """The log Bayes factor of the event's mean against its sample's waves; 0 if the mean is too slight to tell."""
    count, mean = _count_and_mean(values, event.sample, event.first, event.last)
    if not abs(mean) > SLIGHTEST_MOSAIC_SHIFT * -levels.loss:
        return 0.0
    spread = noise.spread_of_mean(np.array([event.sample]), np.array([int(count)]))[0]
    squared_z = mean**2 / (spread**2 + (MOSAIC_BASELINE_ERROR * levels.loss) ** 2)
    return float((_MEAN_DF + 1) / 2 * np.log1p(squared_z / _MEAN_DF))


def _ended_by_shift(event: LongEvent, values: np.ndarray, sigma: float) -> LongEvent:
    """The stretch about the event's middle in which the values lie nearer to its mean than to zero."""
    inside = values[event.first : event.last + 1]
    inside = inside[~np.isnan(inside)]
    if not len(inside) or not abs(shift := float(np.median(inside))) > _TELLING_SHIFT * sigma:
        return event
    # No one probe, such as that of a deletion nearby, says more than a value two sigmas beyond the mean.
    gains = np.nan_to_num(np.sign(shift) * (values - shift / 2)).clip(None, abs(shift) / 2 + 2 * sigma)
    middle = (event.first + event.last) // 2
    first = middle - int(np.argmax(np.cumsum(gains[middle::-1])))
    last = middle + int(np.argmax(np.cumsum(gains[middle:])))
    return event._replace(first=first, last=last) if last - first + 1 >= SHORTEST_IMBALANCE else event


def _count_and_mean(values: np.ndarray, sample: int, first: int, last: int) -> tuple[float, float]:
    count, mean = span_means(values, np.array([sample]), np.array([first]), np.array([last]))[:, 0]
    return count, mean


def _kind_of(event: LongEvent, mean: float, noise: SampleNoise, levels: Levels) -> _Kind:
    """The split of the BAF gives each kind a cell fraction, and so an expected mean. The real mean chooses."""
    if np.isnan(event.split):
        if mean < levels.no_copies_limit:
            return _Kind("loss", 1.0, 1.0)
        return _Kind("loss", float(min(1 - 2 ** (mean / -levels.loss), _MOST_OF_Y)), 1.0)
    fractions = {name: float(value) for name, value in cell_fractions(np.array(event.split)).items()}
    expected = np.array([levels.of(2 - fractions["loss"]), levels.of(2 + min(fractions["gain"], 2)), 0.0])
    spread = noise.spread_of_mean(np.array([event.sample]), np.array([event.last - event.first + 1]))[0]
    errors = np.sqrt(spread**2 + (MOSAIC_BASELINE_ERROR * levels.loss) ** 2 + (MOSAIC_SHIFT_ERROR * expected) ** 2)
    squared_z = ((mean - expected) / errors) ** 2
    student_log_density = -(_MEAN_DF + 1) / 2 * np.log1p(squared_z / _MEAN_DF) - np.log(errors)
    by_student = special.softmax(student_log_density)
    best = int(np.argmax(by_student))
    # Student's tails choose well between near kinds, but would leave a chance for a kind that is far off.
    probability = float(max(by_student[best], special.softmax(-squared_z / 2)[best]))

    name = list(fractions)[best]
    has_whole_shift = not _AS_GOOD_AS_WHOLE["loss"] * levels.loss < mean < levels.gain
    # Counts are not compressed, so their heterozygotes rule out a whole loss, even if a loss's level was mislearnt.
    has_whole_shift = has_whole_shift and not (event.is_counted and name == "loss")
    if fractions[name] < _AS_GOOD_AS_WHOLE[name] and not has_whole_shift:
        return _Kind(name, fractions[name], probability)
    if abs(mean) > levels.gain / 2:
        name = "loss" if mean < 0 else "gain"
    return _Kind(name, 1.0, probability)


def _as_span(event: LongEvent, kind: _Kind, values: np.ndarray) -> Spans:
    """One row, which starts and ends on values that are present."""
    present = event.first + np.flatnonzero(~np.isnan(values[event.first : event.last + 1, event.sample]))
    first = int(present[0]) if len(present) else event.first
    last = int(present[-1]) if len(present) else event.last
    count, mean = _count_and_mean(values, event.sample, first, last)
    reach = min(round(_END_PROBES / kind.cell_fraction), (last - first) // 2)
    log_odds = min(event.log_odds, float(special.logit(min(kind.probability, 1 - 1e-12))), LARGEST_LOG_ODDS)
    # An event without a split lies on a chromosome of one copy, so its loss leaves none.
    copies = 0 if np.isnan(event.split) else _COPIES[kind.name]
    return Spans(
        sample=np.array([event.sample]),
        is_gain=np.array([copies > 2]),
        first=np.array([first]),
        last=np.array([last]),
        n_probes=np.array([int(count)]),
        mean_lrr=np.array([mean]),
        probability=special.expit([log_odds]),
        limits=np.clip([[first - reach, first + reach, last - reach, last + reach]], 0, len(values) - 1),
        log_odds=np.array([log_odds]),
        copy_number=np.array([copies]),
        cell_fraction=np.array([round(kind.cell_fraction, 2)]),
    )
