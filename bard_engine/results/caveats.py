"""Signs that a result should not be taken at its word."""

from __future__ import annotations

import numpy as np

from bard_engine.data.import_report import counted, listing
from bard_engine.inference.fit import Fit
from bard_engine.normalise.selection import RawRows
from bard_engine.normalise.sex import find_sex_chromosomes
from bard_engine.normalise.signal import Signal
from bard_engine.parameters import EVENT_LEVEL, FEWEST_TO_COMPARE
from bard_engine.results.record import Results
from bard_engine.runtime.checkpoints import remembered
from bard_engine.settings import Settings
from bard_engine.summaries import robust

# The paper's own simulations are up to half abnormal, and a file of a few probes may be all one CNV.
_MOST_ABNORMAL = 0.65
_FEWEST_PROBES = 200
# The typical sample of a sound cohort has under 2% of its probes in calls, which this factor keeps under the above.
_TYPICAL_SAMPLE_FACTOR = 30
# On real arrays the expected false share holds in groups of 42, and is several times too low in groups of 14.
_FEWEST_FOR_FALSE_SHARE = 40
NOT_KNOWN = "The share of false calls is not known"
# It goes with a kind of data, and so is no warning about the data at hand.
NOT_MEASURED = f"{NOT_KNOWN}: the model's own figure has been shown to hold only for"


def false_share_caution(fit: Fit) -> str:
    """What is said in place of the expected false share; empty where that has been measured to hold.

    It holds within a factor of three for cleaned cohorts of arrays: see docs/accuracy.md.
    """
    data, settings = fit.data, fit.settings
    samples = int(np.count_nonzero(~np.isnan(data.sigma)))
    elsewhere = f"{NOT_MEASURED} {_FEWEST_FOR_FALSE_SHARE} arrays or more, called together under the array preset."
    if settings.preset in ("paper", "tumour"):
        return elsewhere
    if warning := tumour_warning(fit):
        return warning
    if samples < _FEWEST_FOR_FALSE_SHARE and data.reference is None:
        return (
            f"{NOT_KNOWN}, and may be high: {counted(samples, 'sample')} and no reference cannot show all the "
            f"artefacts that {data.source.labels.samples} share. Use a reference, or {_FEWEST_FOR_FALSE_SHARE} "
            "samples or more."
        )
    if not settings.centre_probes or not settings.remove_artefacts or not settings.sample_noise:
        return f"{NOT_KNOWN}, and may be high: the model takes the data to be clean, and some cleaning is off."
    return elsewhere if data.source.is_depth or data.reference is not None else ""


def left_out_sex_chromosomes(fit: Fit) -> str:
    """Those that the data have and the settings leave out, as in `X and Y`; empty if there are none."""
    if fit.settings.sex_chromosomes:
        return ""
    roles = find_sex_chromosomes(fit.data.source, fit.settings.sex_chromosome_names).roles
    return " and ".join(sorted({role for name, role in roles.items() if name not in fit.data.cohort.chromosomes}))


def caveats(results: Results, settings: Settings) -> list[str]:
    """Warnings for the user, beyond the notes of the fit."""
    found = list(results.warnings)
    if results.segments is not None:
        # In tumours nearly every place is abnormal in someone, and every copy number is relative.
        return found
    share = results.p_abnormal.mean()
    if settings.preset != "paper":
        # Among thousands, someone has a CNV nearly everywhere, so it is the typical sample that counts.
        called = np.bincount(results.calls["sample_index"], results.calls["n_probes"], len(results.samples))
        share = min(share, _TYPICAL_SAMPLE_FACTOR * np.median(called) / len(results.probes))
    if share > _MOST_ABNORMAL and len(results.probes) >= _FEWEST_PROBES:
        mend = "Use the array preset on real arrays." if settings.preset == "paper" else "Check the samples' quality."
        found.append(
            f"{share:.0%} of the probes look abnormal. Unless these are tumours or many large events, the model is "
            f"explaining noise by CNVs, and its probabilities mean little. {mend}"
        )
    relative = results.loci[results.loci["copy_scale"] == "relative"]
    if len(relative):
        places = listing((f"{row.chrom}:{row.start}-{row.end}" for row in relative.itertuples()), 3)
        found.append(
            f"The data cannot tell which group of samples has two copies at {places}. Many carry a variant there, and "
            "what is called a loss in some may be a gain in the others."
        )
    return found


# ----------------------------------------------------------------------------------------------------------------------
# Whether data look like tumours. This is judged before cleaning, which takes their broad changes for artefacts.


LOOKS_LIKE_TUMOURS = "These data look like tumours, so use the tumour preset"
# A person can have a trisomy, or the two unbalanced ends of a translocation. Three changed chromosomes is a tumour.
_FEWEST_CHROMOSOMES = 3
# Any large germline cohort holds a few cell lines, blood cancers and failed samples, but not this share.
_LEAST_SHARE = 0.15
# A piece is shifted only if its level is this many times as far from zero as the levels of its parts are from it.
_ABOVE_WAVES = 3.0
_PARTS = 4
_SHORTEST_PIECE = 16


def tumour_warning(fit: Fit) -> str:
    """Empty unless many samples have broad changes on several chromosomes."""
    changed = fit.derived.get(
        "changed chromosomes",
        None,
        lambda: remembered(fit.data.folder, "changed", lambda: changed_chromosomes(fit.data)),
    )
    count = np.count_nonzero(changed >= _FEWEST_CHROMOSOMES)
    if count < _LEAST_SHARE * len(fit.samples):
        return ""
    return (
        f"{LOOKS_LIKE_TUMOURS}: of {len(fit.samples):,}, {counted(count, 'sample has', 'samples have')} "
        "broad changes on "
        f"{_FEWEST_CHROMOSOMES} chromosomes or more. This preset misses many such changes, and the share of its false "
        "calls is not known."
    )


def changed_chromosomes(data: Signal) -> np.ndarray:
    """By sample, the number of autosomes on which a whole piece is shifted."""
    samples = len(data.columns)
    rows = np.flatnonzero(data.sex_chromosomes.is_autosomal)
    rows = rows[robust.subsample_rows(len(rows), 4 * _SHORTEST_PIECE, robust.subsample_size(samples))]
    chromosome = data.cohort.chromosome_numbers(rows)
    lacks_centres = data.source.is_depth and data.reference is None and samples < FEWEST_TO_COMPARE
    if len(np.unique(chromosome)) < _FEWEST_CHROMOSOMES or lacks_centres:
        return np.zeros(samples, np.int64)
    raw = RawRows.of(data, rows, with_baf=False).read()
    values = raw.values - robust.median(raw.values)
    if raw.reference is not None:
        values -= raw.reference.centre[:, None]
    elif samples >= FEWEST_TO_COMPARE:
        values -= robust.median(values, axis=1)[:, None]
    values -= robust.median(values)

    pieces = np.split(np.arange(len(rows)), 1 + np.flatnonzero(np.diff(data.piece_of_probe[rows])))
    pieces = [piece for piece in pieces if len(piece) >= _SHORTEST_PIECE]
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
