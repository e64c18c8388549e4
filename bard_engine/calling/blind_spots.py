"""Where a negative result cannot be trusted: each sample's targets at which a one-copy loss could have been missed."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from bard_engine.calling.loss import cut_off
from bard_engine.inference.fit import Fit
from bard_engine.inference.priors import abnormal_law, carrier_prior, private_rates
from bard_engine.summaries import robust
from bard_engine.summaries.bins import stretches_of

# A target counts as seen if a loss of it alone would be called in this share of its carriers.
POWER = 0.9
REASONS = ("not analysed", "no data", "unreliable", "too few reads or too noisy", "shorter than the shortest call")
_SEEN = -1


def blind_spots(fit: Fit, gamma: float | None = None, sample: int | None = None) -> pd.DataFrame:
    """One row for each run of a sample's targets, as read, that is blind for one of the `REASONS`."""
    data = fit.data
    samples = np.arange(len(data.columns)) if sample is None else np.array([sample])
    reasons = np.zeros((len(data.source.probes), len(samples)), np.int8)
    for piece in data.pieces:
        for chunk in robust.chunks(np.broadcast_to(0, (piece.stop - piece.start, len(data.columns)))):
            rows = slice(piece.start + chunk.start, piece.start + chunk.stop)
            reasons[data.rows[rows]] = _reasons(fit, rows, gamma)[:, samples]

    probes = data.source.probes
    parts = []
    for chrom, span in data.source.chromosomes.items():
        for code, reason in enumerate(REASONS):
            runs = stretches_of(reasons[span] == code)
            columns = {"sample_index": samples[runs.sample], "first": span.start + runs.first}
            parts.append(pd.DataFrame(columns | {"last": span.start + runs.last, "chrom": chrom, "reason": reason}))
    found = pd.concat(parts).sort_values(["sample_index", "first"])
    first = found["first"].to_numpy()
    last = found["last"].to_numpy()
    return pd.DataFrame(
        {
            "sample": pd.array(fit.samples, "str").take(found["sample_index"].to_numpy()),
            "chrom": found["chrom"].array,
            "start": probes["pos"].to_numpy()[first],
            "end": probes["end"].to_numpy()[last],
            "n_targets": last - first + 1,
            "first_target": probes["probe"].array.take(first),
            "last_target": probes["probe"].array.take(last),
            "reason": found["reason"].array,
            "sample_index": found["sample_index"].to_numpy(),
        }
    )


def _reasons(fit: Fit, rows: slice, gamma: float | None) -> np.ndarray:
    """Rows x samples: a place in `REASONS`, or `_SEEN`. The rows lie in one piece."""
    data = fit.data
    settings = fit.settings
    assert data.prediction is not None
    expected = np.asarray(data.prediction.expected[rows])
    ploidy = data.at(rows.start).ploidy

    # The Bayes factor that the loss of one target needs, given that such a loss must start there and end there.
    leave = 1 / abnormal_law(data, settings).mean + data.prediction.leave[rows]
    entering = private_rates(data.private_rate, carrier_prior(data, settings)) / 2
    needed = special.logit(cut_off(gamma or settings.gamma)) - np.log(np.outer(leave, entering).clip(1e-30))
    power = data.prediction.expectation.power(expected, data.prediction.dispersion[rows], ploidy, needed)

    is_hidden = data.prediction.is_unreliable[rows, None] & (not settings.unreliable_calls)
    has_no_data = np.isnan(data.cohort.values[rows])
    is_never_called = settings.min_probes > 1 or settings.direction == "gain"
    conditions = [ploidy == 0, has_no_data, is_hidden, ~(power >= POWER), np.bool_(is_never_called)]
    return np.select(conditions, [_SEEN, *range(1, len(REASONS))], _SEEN)
