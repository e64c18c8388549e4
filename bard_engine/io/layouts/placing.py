"""The last step to a Cohort: leave out what has no place, sort the rest along the genome, and take stock."""

from __future__ import annotations

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import SEX_CHROMOSOMES, UNPLACED, chromosome_key, chromosome_order
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.io.layouts.alleles import settled_baf
from bard_engine.io.layouts.chromosomes import tidy_name, unified_names
from bard_engine.io.layouts.part import Part, as_text, has_places, place_names, unnamed
from bard_engine.io.layouts.repeats import repeated_targets
from bard_engine.io.tables.cells import is_missing
from bard_engine.io.tables.context import Context
from bard_engine.io.tables.matrices import blocks, taken
from bard_engine.settings import FLAG

NO_POSITIONS_WARNING = (
    "There are no positions, so the probes are analysed in the order given, which may not be their order on the "
    f"genome. Genomic exports need chromosome and position columns or a probe map ({FLAG.probe_map})."
)
_MANY_CHROMOSOMES = 40
_LEFT_OUT = {"0": "chromosome 0", "XY": "XY", "PAR": "XY", "PAR1": "XY", "PAR2": "XY", "MT": "MT", "M": "MT"}


def place(part: Part, context: Context, keep: np.ndarray | None = None) -> Cohort:
    """`keep` marks the probes that earlier steps have not already left out and counted."""
    report, probes = context.report, part.probes
    keep = np.ones(len(probes), bool) if keep is None else keep.copy()
    has_positions = has_places(probes)
    codes, names = pd.factorize(probes["chrom"]) if "chrom" in probes else (np.zeros(len(probes), int), [UNPLACED])
    _check_chromosomes(part, len(names), report)
    reasons = [_reason_to_leave_out(name) for name in names]
    for reason in filter(None, dict.fromkeys(reasons)):
        _leave_out(keep, np.array([each == reason for each in reasons])[codes], reason, report)
    if has_positions:
        _leave_out(keep, probes["pos"].to_numpy() == 0, "position 0", report)
        _leave_out(keep, probes["pos"].to_numpy() < 0, "no position", report)
    if not keep.any():
        causes = "; ".join(f"{number:,} {what}" for what, number in report.counts.items() if "left out" in what)
        raise BardError(
            f"No probe of {part.name} is left ({causes}). Check the chromosome and position columns "
            f"({FLAG.chrom_column}, {FLAG.pos_column}), or give a probe map."
        )

    rows = np.flatnonzero(keep)
    if (is_repeat := repeated_targets(part, rows)).any():
        report.count("rows left out: repeats of a target", np.count_nonzero(is_repeat))
        report.note("A target that is listed several times with the same place and values was read once.")
        rows = rows[~is_repeat]
    used = pd.unique(codes[rows])
    unified = unified_names([names[code] for code in used], context)
    categories = sorted(dict.fromkeys(unified), key=chromosome_order)
    rank = np.zeros(len(names), np.int64)
    rank[used] = pd.Index(categories).get_indexer(pd.Index(unified))
    pos = probes["pos"].to_numpy() if has_positions else np.zeros(len(probes), np.int64)
    order = np.lexsort((pos[rows], rank[codes[rows]]))
    if not (np.diff(order) > 0).all():
        report.note(
            "The rows were sorted by chromosome" + " and position." if has_positions else "The rows were sorted."
        )
    rows = rows[order]

    chrom = pd.Categorical.from_codes(rank[codes[rows]], categories)
    pos = pos[rows] if has_positions else np.arange(1, len(rows) + 1)
    end = _ends(probes["end"].to_numpy()[rows], pos, part) if has_positions and "end" in probes else pos
    placed = pd.DataFrame({"chrom": chrom, "pos": pos, "end": end})
    with ThreadPoolExecutor(1) as pool:
        # Sorting the matrix and sorting the names take about as long, and both let go of the GIL.
        matrix = pool.submit(_sorted_matrix, part.values, rows)
        placed.insert(0, "probe", _probe_names(probes.iloc[rows].reset_index(drop=True), placed, has_positions))
        repeats = len(placed) - placed["probe"].nunique() if "probe" in probes else 0
    values = matrix.result()
    report.layout = part.layout
    if not has_positions:
        report.warn(NO_POSITIONS_WARNING)
        if "pos" in probes:
            report.warn(f"The position column was not used, as there is no chromosome column ({FLAG.chrom_column}).")
    baf = part.baf
    if baf is not None:
        baf = settled_baf(_sorted_matrix(baf, rows), placed["probe"], part.samples, report)
    frequencies = None if part.frequencies is None else part.frequencies[rows]
    cohort = Cohort(values, placed, tuple(part.samples), has_positions, report, baf, frequencies, part.scale == "depth")
    _take_stock(cohort, repeats)
    return cohort


def _check_chromosomes(part: Part, distinct: int, report: ImportReport) -> None:
    probes = part.probes
    if distinct < _MANY_CHROMOSOMES or 2 * distinct <= len(probes):
        return
    message = f"There are {distinct:,} chromosomes for {len(probes):,} probes, such as {listing(probes['chrom'], 2)}"
    mend = f"Correct it in the data or the probe map, or set {FLAG.chrom_column}."
    if distinct == len(probes) or ("probe" in probes and (probes["chrom"] == probes["probe"]).mean() > 0.5):
        raise BardError(f"{message}: the chromosome column holds probe names. {mend}")
    report.warn(f"{message}, so hardly any CNV can be found. The chromosome column may hold probe names. {mend}")


def _reason_to_leave_out(name: str) -> str | None:
    return "no chromosome" if is_missing(name) else _LEFT_OUT.get(chromosome_key(tidy_name(name)))


def _leave_out(keep: np.ndarray, rows: np.ndarray, reason: str, report: ImportReport) -> None:
    report.count(f"probes left out: {reason}", np.count_nonzero(keep & rows))
    keep &= ~rows


def _ends(end: np.ndarray, pos: np.ndarray, part: Part) -> np.ndarray:
    # An end one short of the start is a BED interval of length zero.
    if (backwards := (end > 0) & (end < pos - 1)).any():
        i = int(backwards.argmax())
        raise BardError(
            f"{part.name} has a bin that ends at {end[i]:,}, before its start at {pos[i]:,}. "
            f"Correct it, or name the right columns with {FLAG.pos_column} and {FLAG.end_column}."
        )
    return np.maximum(end, pos)


def _probe_names(given: pd.DataFrame, placed: pd.DataFrame, has_positions: bool) -> pd.Series:
    blank = unnamed(given)
    if not blank.any():
        return given["probe"]
    made = place_names(placed) if has_positions else as_text(placed["pos"])
    return given["probe"].where(~blank, made) if "probe" in given else made


def _sorted_matrix(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    untouched = len(rows) == len(values) and (np.diff(rows) > 0).all()
    values = values if untouched else taken(values, rows)
    return np.ascontiguousarray(values) if isinstance(values, np.ndarray) else values


def _take_stock(cohort: Cohort, repeated_names: int) -> None:
    report, probes, values = cohort.report, cohort.probes, cohort.values
    report.counts = {"probes": len(probes), "samples": len(cohort.samples), **report.counts}
    stock = [(np.count_nonzero(np.isnan(x)), np.fmin.reduce(x, 0), np.fmax.reduce(x, 0)) for x in blocks(values)]
    missing, lows, highs = zip(*stock, strict=True)
    report.counts["missing values"] = int(sum(missing))
    for name, rows in cohort.chromosomes.items():
        if (key := chromosome_key(name)) in SEX_CHROMOSOMES:
            report.count(f"probes on {key}", rows.stop - rows.start)
            report.note("Sex chromosomes were read. The depth preset analyses them, and the others do on request.")
    report.count("repeated probe names", repeated_names)
    if cohort.has_positions:
        same = (np.diff(probes["pos"]) == 0) & (np.diff(probes["chrom"].cat.codes) == 0)
        report.count("probes at the position of another", np.count_nonzero(same))
    if repeated := {sample: n for sample, n in Counter(cohort.samples).items() if n > 1}:
        report.count("repeated sample ids", sum(repeated.values()) - len(repeated))
        report.warn(f"These sample ids are repeated, and each repeat was kept as its own sample: {listing(repeated)}.")
    lowest, highest = np.concatenate(lows), np.concatenate(highs)
    for kind, which in (("empty", np.isnan(lowest)), ("constant", (lowest == highest) & (len(values) > 1))):
        if which.any():
            report.count(f"{kind} samples", np.count_nonzero(which))
            ids = listing(cohort.samples[k] for k in np.flatnonzero(which))
            report.warn(f"These samples are {kind} and carry no information: {ids}.")
