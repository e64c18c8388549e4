"""What each long event is: a mosaic loss or gain, a copy-neutral event, or a plain CNV that the pass has called."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from bard_engine.data.spans import Spans
from bard_engine.model.alleles import cell_fractions
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning.noise import SampleNoise
from bard_engine.preprocess.events.long_events import FEWEST_PROBES, NO_HETEROZYGOTES, LongEvent
from bard_engine.summaries.bins import span_means

# Arrays differ in how they compress the bands, so from these fractions an event cannot be told from a whole one.
_WHOLE = {"loss": 0.85, "gain": 0.75, "loh": 0.95}
_MOST_OF_Y = 0.95
# No long mean is known better than this share of a loss's level.
_LEVEL_ERROR = 0.04
# A call inside a mosaic is an event of its own if it lies this share of a gain from it, and this many errors.
_DISTINCT_SHARE, _DISTINCT_ERRORS = 0.9, 5.0


def with_long_events(
    spans: Spans, events: Sequence[LongEvent], values: np.ndarray, noise: SampleNoise, levels: Levels
) -> tuple[Spans, Spans]:
    """The calls, with each mosaic in place of the fragments that were called in it; and the copy-neutral events."""
    keep, none = np.ones(len(spans.first), bool), spans.take(np.zeros(0, int))
    mosaics, neutral = [none], [none]
    for event in events:
        low, high = np.searchsorted(spans.sample, [event.sample, event.sample + 1])
        own = low + np.flatnonzero((spans.first[low:high] <= event.last) & (spans.last[low:high] >= event.first))
        mean = _measured(values, event.sample, event.first, event.last)[1]
        no_heterozygotes = event.split == NO_HETEROZYGOTES
        kind, fraction, sureness = ("loh", 1.0, 1.0) if no_heterozygotes else _kind(event, mean, noise, levels)
        likely = own[spans.probability[own] >= 0.5]
        if no_heterozygotes:
            # A deletion has no heterozygotes either, and the pass has weighed the two.
            apart = likely
            if mean < levels.loss / 2 and not len(likely):
                continue
        elif fraction == 1 and kind != "loh":
            continue
        else:
            error = noise.sigma[event.sample] / np.sqrt(spans.n_probes[likely])
            distance = np.abs(spans.mean_lrr[likely] - mean)
            apart = likely[(distance > _DISTINCT_SHARE * levels.gain) & (distance > _DISTINCT_ERRORS * error)]
            keep[np.setdiff1d(own, apart)] = False
        log_odds = min(event.log_odds, float(special.logit(min(sureness, 1 - 1e-12))), 69.0)
        edges = zip([event.first, *spans.last[apart] + 1], [*spans.first[apart] - 1, event.last], strict=True)
        for first, last in edges:
            if last - first + 1 >= min(FEWEST_PROBES, event.last - event.first + 1):
                copies = 0 if np.isnan(event.split) else {"loss": 1, "loh": 2, "gain": 3}[kind]
                span = _span(values, event, int(first), int(last), copies, fraction, log_odds)
                (neutral if kind == "loh" else mosaics).append(span)
    return Spans.joined([spans.take(keep), *mosaics]).sorted(), Spans.joined(neutral)


def _measured(values: np.ndarray, sample: int, first: int, last: int) -> tuple[float, float]:
    count, mean = span_means(values, *np.array([[sample], [first], [last]]))[:, 0]
    return count, mean


def _kind(event: LongEvent, mean: float, noise: SampleNoise, levels: Levels) -> tuple[str, float, float]:
    """The likeliest kind, its cell fraction and its probability. The BAF gives each a fraction; the LRR chooses."""
    if np.isnan(event.split):
        gone = mean < levels.no_copies_limit
        return "loss", 1.0 if gone else float(min(1 - 2 ** (mean / -levels.loss), _MOST_OF_Y)), 1.0
    fractions = {kind: float(value) for kind, value in cell_fractions(np.array(event.split)).items()}
    expected = np.array([levels.of(2 - fractions["loss"]), levels.of(2 + min(fractions["gain"], 2)), 0.0])
    spread = noise.spread_of_mean(np.array([event.sample]), np.array([event.last - event.first + 1]))[0]
    errors = np.sqrt(spread**2 + (_LEVEL_ERROR * levels.loss) ** 2 + (expected / 4) ** 2)
    posterior = special.softmax(-4 * np.log1p(((mean - expected) / errors) ** 2 / 7) - np.log(errors))
    kind = list(fractions)[int(np.argmax(posterior))]
    whole = fractions[kind] >= _WHOLE[kind] or not _WHOLE["loss"] * levels.loss < mean < levels.gain
    # Student's tails choose between near kinds; a kind that is far off is out of the question.
    sureness = special.softmax(-(((mean - expected) / errors) ** 2) / 2)[np.argmax(posterior)]
    return (
        ("loss" if mean < 0 else "gain") if whole and abs(mean) > levels.gain / 2 else kind,
        1.0 if whole else fractions[kind],
        float(max(sureness, posterior.max())),
    )


def _span(
    values: np.ndarray, event: LongEvent, first: int, last: int, copies: int, fraction: float, log_odds: float
) -> Spans:
    known = first + np.flatnonzero(~np.isnan(values[first : last + 1, event.sample]))
    first, last = (int(known[0]), int(known[-1])) if len(known) else (first, last)
    count, mean = _measured(values, event.sample, first, last)
    # An end is known to within a few heterozygotes, and less well the slighter the event is.
    reach = min(round(10 / fraction), (last - first) // 2)
    limits = np.clip([first - reach, first + reach, last - reach, last + reach], 0, len(values) - 1)
    row = (
        event.sample,
        copies > 2,
        first,
        last,
        int(count),
        mean,
        special.expit(log_odds),
        limits,
        log_odds,
        copies,
        round(fraction, 2),
    )
    return Spans._make(np.array([value]) for value in row)
