"""One spelling for each chromosome, and what the numbers 23 to 26 mean."""

from __future__ import annotations

import re

import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key
from bard_engine.io.layouts.recognition import AFFYMETRIX
from bard_engine.io.tables.context import Context
from bard_engine.settings import FLAG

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
        AFFYMETRIX in layout or ("26" not in present and positions("24").max() > 2 * _HUMAN_Y_LENGTH)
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
