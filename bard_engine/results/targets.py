"""What is known of single targets of sequencing: their names, and where a loss could have been missed."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
from scipy import special

from bard_engine.inference.fit import Fit
from bard_engine.normalise.signal import Signal
from bard_engine.results.loss import cut_off
from bard_engine.summaries import robust
from bard_engine.summaries.bins import column_runs

# Such as BRCA1_exon11, BRCA1.ex11 or BRCA1 Ex 11a.
_EXON = re.compile(r"(.+?)[-_.:| ]+ex(?:on)?[-_. ]?([0-9]+[a-z]?)(?:[-_.:| ].*)?", re.I)
# Such as BRCA1, JAK1_E25_3 or HLA-A.2.
_FIRST_WORD = re.compile(r"([A-Za-z][A-Za-z0-9-]*)(?:[_.:| ].*)?")
# The first word of a place, as in chr1:100-200 or X_100_200, or of a RefSeq accession.
_NO_GENE = re.compile(r"(?:chr)?(?:[0-9]+|[XYZW]|MT?)(?:-[0-9-]+)?|[NX][MRC]", re.I)
# A longer call is better described by its place.
_MOST_NAMED_TARGETS = 1000
_MOST_NAMED_GENES = 4


def is_unreliable(data: Signal, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """True for each stretch that lies mostly in unreliable targets."""
    before = np.append(0, np.cumsum(data.is_unreliable))
    return 2 * (before[last + 1] - before[first]) > last - first + 1


def genes_by_target_name(probes: pd.DataFrame) -> pd.DataFrame:
    """`chrom`, `start`, `end` and `name` of each word that begins the names of several targets on one chromosome."""
    by_name = probes.assign(name=list(map(_gene_of, probes["probe"].tolist()))).groupby("name", sort=False)
    genes = by_name.agg(chrom=("chrom", "first"), start=("pos", "min"), end=("end", "max"))
    is_gene = (by_name.size() > 1) & (by_name["chrom"].nunique() == 1)
    return genes[is_gene].reset_index()


def _gene_of(target: str) -> str | None:
    named = _EXON.fullmatch(target) or _FIRST_WORD.fullmatch(target)
    return None if named is None or _NO_GENE.fullmatch(named[1]) else named[1]


def exons_in_words(data: Signal, first: np.ndarray, last: np.ndarray) -> list[str]:
    """For each stretch of analysed targets, the genes and exons that their names give, or an empty string."""
    stretches = list(zip(data.rows[first].tolist(), data.rows[last].tolist(), strict=True))
    names = data.source.probes["probe"].to_numpy(object)
    run = np.cumsum(np.append(True, names[1:] != names[:-1]))
    words = {stretch: _in_words(names, run, *stretch) for stretch in set(stretches)}
    return [words[stretch] for stretch in stretches]


def _in_words(names: np.ndarray, run: np.ndarray, first: int, last: int) -> str:
    """Targets that only repeat their gene's name are counted along the chromosome, as the strand is not known."""
    if last - first >= _MOST_NAMED_TARGETS:
        return ""
    numbers: dict[tuple[str, str, str], list[str]] = {}
    for row in range(first, last + 1):
        if match := _EXON.fullmatch(names[row]):
            numbers.setdefault((match[1], "exon", ""), []).append(match[2].lstrip("0") or "0")
            continue
        start, stop = np.searchsorted(run, [run[row], run[row] + 1])
        if stop - start > 1:
            numbers.setdefault((names[row], "target", f" of {stop - start}"), []).append(str(row - start + 1))
    phrases = []
    for (gene, unit, total), found in numbers.items():
        low, high = sorted((found[0], found[-1]), key=lambda number: (len(number.rstrip("abcdef")), number))
        phrases.append(f"{gene} {unit} {low}{total}" if low == high else f"{gene} {unit}s {low}-{high}{total}")
    if len(phrases) > _MOST_NAMED_GENES:
        phrases[1:-1] = [f"{len(phrases) - 2} more genes"]
    return "; ".join(phrases)


# ----------------------------------------------------------------------------------------------------------------------
# Where a negative result cannot be trusted: each sample's targets at which a one-copy loss could have been missed.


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
            runs = column_runs(reasons[span] == code)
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
    assert data.expected_reads is not None
    ploidy = data.at(rows.start).ploidy

    # The Bayes factor that the loss of one target needs, given that such a loss must start there and end there.
    leave = 1 / fit.model.abnormal.mean + data.gap_end_rates[rows]
    entering = fit.model.private_rates / 2
    threshold = cut_off(settings.gamma if gamma is None else gamma)
    needed = special.logit(threshold) - np.log(np.outer(leave, entering).clip(1e-30))
    power = data.expected_reads.at(rows).power(ploidy, needed)

    is_hidden = data.is_unreliable[rows, None] & (not settings.unreliable_calls)
    has_no_data = np.isnan(data.cohort.values[rows])
    is_never_called = settings.min_probes > 1 or settings.direction == "gain"
    conditions = [ploidy == 0, has_no_data, is_hidden, ~(power >= POWER), np.bool_(is_never_called)]
    return np.select(conditions, [_SEEN, *range(1, len(REASONS))], _SEEN)
