"""Whether data look like tumours. This is judged before cleaning, which takes their broad changes for artefacts."""

from __future__ import annotations

import numpy as np

from bard_engine.data.import_report import counted
from bard_engine.inference.fit import Fit
from bard_engine.model.scale import EVENT_LEVEL
from bard_engine.preprocess.cleaning.subsample import RawRows
from bard_engine.preprocess.prepared import Prepared
from bard_engine.runtime.checkpoints import remembered
from bard_engine.summaries import robust

LOOKS_LIKE_TUMOURS = "These data look like tumours, so use the tumour preset"
# A person can have a trisomy, or the two unbalanced ends of a translocation. Three changed chromosomes is a tumour.
_FEWEST_CHROMOSOMES = 3
# Any large germline cohort holds a few cell lines, blood cancers and failed samples, but not this share.
_LEAST_SHARE = 0.15
# A piece is shifted only if its level is this many times as far from zero as the levels of its parts are from it.
_ABOVE_WAVES = 3.0
_PARTS = 4
_FEWEST_PROBES = 16
# With fewer samples, a probe's median is one of them.
_FEWEST_TO_CENTRE = 3


def tumour_warning(fit: Fit) -> str:
    """Empty unless many samples have broad changes on several chromosomes."""
    if "tumour-like" not in fit.derived:
        fit.derived["tumour-like"] = remembered(fit.data.folder, "changed", lambda: changed_chromosomes(fit.data))
    count = np.count_nonzero(fit.derived["tumour-like"] >= _FEWEST_CHROMOSOMES)
    if count < _LEAST_SHARE * len(fit.samples):
        return ""
    return (
        f"{LOOKS_LIKE_TUMOURS}: of {len(fit.samples):,}, {counted(count, 'sample has', 'samples have')} "
        "broad changes on "
        f"{_FEWEST_CHROMOSOMES} chromosomes or more. This preset misses many such changes, and its expected false "
        "share does not hold."
    )


def changed_chromosomes(data: Prepared) -> np.ndarray:
    """By sample, the number of autosomes on which a whole piece is shifted."""
    samples = len(data.columns)
    rows = np.flatnonzero(data.sex_chromosomes.is_autosomal)
    rows = rows[robust.subsample_rows(len(rows), 4 * _FEWEST_PROBES, robust.subsample_size(samples))]
    chromosome = data.cohort.chromosome_numbers(rows)
    lacks_centres = data.source.is_depth and data.known is None and samples < _FEWEST_TO_CENTRE
    if len(np.unique(chromosome)) < _FEWEST_CHROMOSOMES or lacks_centres:
        return np.zeros(samples, np.int64)
    raw = RawRows.of(data, rows, with_baf=False).read()
    values = raw.values - robust.median(raw.values)
    if raw.known is not None:
        values -= raw.known.centre[:, None]
    elif samples >= _FEWEST_TO_CENTRE:
        values -= robust.median(values, axis=1)[:, None]
    values -= robust.median(values)

    pieces = np.split(np.arange(len(rows)), 1 + np.flatnonzero(np.diff(data.piece_of_probe[rows])))
    pieces = [piece for piece in pieces if len(piece) >= _FEWEST_PROBES]
    if not pieces:
        return np.zeros(samples, np.int64)
    # Pieces x parts x samples.
    parts = np.array([[robust.median(part) for part in np.array_split(values[piece], _PARTS)] for piece in pieces])
    waves = robust.spread(np.diff(parts, axis=1).reshape(-1, samples)) / np.sqrt(2)
    levels = np.array([robust.median(piece) for piece in parts])
    is_changed = np.zeros((chromosome.max() + 1, samples), bool)
    of_piece = chromosome[[piece[0] for piece in pieces]]
    np.logical_or.at(is_changed, of_piece, np.abs(levels) > np.fmax(EVENT_LEVEL, _ABOVE_WAVES * waves))
    return is_changed.sum(axis=0)
