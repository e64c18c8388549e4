"""The last step to a Cohort: leave out what has no place, sort the rest along the genome, and take stock."""

from __future__ import annotations

import re
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import SEX_CHROMOSOMES, UNPLACED, chromosome_key, chromosome_order
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.io.formats.baf import settled_baf
from bard_engine.io.formats.part import Part, as_text, has_places, place_names, unnamed
from bard_engine.io.formats.wide import repeated_targets
from bard_engine.io.text.context import Context
from bard_engine.io.text.matrices import blocks, taken
from bard_engine.io.text.numbers import is_missing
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
    baf, depths = (None if x is None else _sorted_matrix(x, rows) for x in (part.baf, part.allele_depths))
    if baf is not None:
        is_counted = np.zeros(len(part.samples), bool)
        if depths is not None:
            is_counted = np.concatenate([~np.isnan(block).all(axis=0) for block in blocks(depths)])
        baf = settled_baf(baf, placed["probe"], part.samples, is_counted, report)
    frequencies = None if part.frequencies is None else part.frequencies[rows]
    cohort = Cohort(
        values,
        placed,
        tuple(part.samples),
        has_positions,
        report,
        baf,
        frequencies,
        part.scale == "depth",
        allele_depths=depths,
    )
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


# ----------------------------------------------------------------------------------------------------------------------
# One spelling for each chromosome, and what the numbers 23 to 26 mean.


_PLINK_CODES = {"23": "X", "24": "Y", "25": "XY", "26": "MT"}
_AFFYMETRIX_CODES = {"24": "X", "25": "Y", "26": "MT"}
_HUMAN_Y_LENGTH = 62_500_000
# No human XY or MT probe lies in this range; an autosome has many there.
_AUTOSOME_ONLY = (20_000_000, 55_000_000)
_ORDINARY = re.compile(r"[0-9]+|[XYZW]")


def tidy_name(name: str) -> str:
    """Undo what spreadsheets and data frames do to numbers: 01 and 1.0 are chromosome 1."""
    if re.fullmatch(r"[0-9]{1,9}([.,][0-9]+([eE]\+?0?[0-9])?|[eE]\+0[0-9])?", name):
        number = float(name.replace(",", "."))
        return str(int(number)) if number.is_integer() else name
    return name


def decode_numbers(probes: pd.DataFrame, layout: str, context: Context) -> pd.Series:
    """The chromosome column with 23 to 26 replaced by X, Y, XY and MT where the species allows it."""
    chrom = probes["chrom"]
    keys = {name: chromosome_key(tidy_name(name)) for name in chrom.unique()}
    present = set(keys.values())
    if not present & _PLINK_CODES.keys() or context.options.species == "other":
        return chrom

    def positions(key: str) -> pd.Series:
        rows = chrom.isin([name for name in keys if keys[name] == key])
        return probes["pos"][rows] if "pos" in probes else pd.Series([], dtype="int64")

    is_affymetrix = "23" not in present and (
        "Affymetrix" in layout or ("26" not in present and positions("24").max() > 2 * _HUMAN_Y_LENGTH)
    )
    codes = _AFFYMETRIX_CODES if is_affymetrix else _PLINK_CODES
    if context.options.species == "auto":
        small = [key for key, name in codes.items() if name in ("XY", "MT")]
        if (
            present & {"X", "Z", "W"}
            or any(key.isascii() and key.isdigit() and 26 < int(key[:9]) < 90 for key in present)
            or any(positions(key).between(*_AUTOSOME_ONLY).any() for key in small)
        ):
            context.report.note(
                "The chromosomes do not look human, so those numbered 23 to 26 were read as autosomes. "
                f"For human data, set {FLAG.species} human."
            )
            return chrom
    used = {key: name for key, name in codes.items() if key in present}
    context.report.chromosome_codes = dict(codes)
    message = (
        f"Chromosome {', '.join(f'{key} was read as {name}' for key, name in used.items())}, "
        f"as in human {'Affymetrix ' * is_affymetrix}data."
    )
    if context.options.species == "auto":
        context.report.warn(f"{message} For another species, set {FLAG.species} other.")
    else:
        context.report.note(message)
    renamed = {name: name[: 3 * _has_prefix(name)] + used[key] if key in used else name for name, key in keys.items()}
    return chrom.map(renamed)


def named_as_in(cohort: Cohort, chrom: pd.Series) -> pd.Series:
    """A side table's chromosomes as the data spell them, with 23 to 26 decoded if the data's are or would be."""
    names = {chromosome_key(name): name for name in cohort.chromosomes}
    is_human = not any(key in ("Z", "W") or (key.isascii() and key.isdigit() and int(key[:9]) > 22) for key in names)
    codes = cohort.report.chromosome_codes or (_PLINK_CODES if is_human else {})
    given = {name: chromosome_key(name) for name in chrom.unique()}
    if "23" in given.values() and "23" not in codes and codes:
        codes = _PLINK_CODES
    return chrom.map({name: names.get(codes.get(key, key), name) for name, key in given.items()}).astype("str")


def _has_prefix(name: str) -> bool:
    return len(name) > 3 and name[:3].lower() == "chr"


def unified_names(names: list[str], context: Context) -> list[str]:
    """Names as typed, except that where `chr1` and `1` mix, all follow the first."""
    tidy = [tidy_name(name) for name in names]
    ordinary = [name for name in tidy if _ORDINARY.fullmatch(chromosome_key(name))]
    prefixes = list(dict.fromkeys(name[: 3 * _has_prefix(name)] for name in ordinary))
    spelling = {chromosome_key(name): name for name in reversed(tidy)}
    if len(prefixes) > 1:
        spelling |= {chromosome_key(name): prefixes[0] + chromosome_key(name) for name in ordinary}
    unified = [spelling[chromosome_key(name)] for name in tidy]
    if changed := [(old, new) for old, new in zip(tidy, unified, strict=True) if old != new]:
        context.report.note("Chromosome names were spelled in several ways: {} was read as {}.".format(*changed[0]))
    return unified
