"""Rows of the result tables in words, as the app and the reports show them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bard_engine.data.cohort import distinct_names
from bard_engine.data.import_report import counted, listing
from bard_engine.data.locus import Locus, size_in_words
from bard_engine.results.record import Results

_COPY_SCALES = {"relative": "relative to the commonest"}


def share_in_words(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.095 else f"{share:.0%}"


def _genes(text: str, most: int = 6) -> str:
    return listing(text.split(","), most)


def _time(text: str) -> str:
    """`2030-01-31 09:05 UTC` for `2030-01-31T09:05:59Z`."""
    return f"{text[:10]} {text[11:16]} UTC" if text else ""


def signature(row: pd.Series) -> str:
    """Who gave this row's verdict and when, as far as that is known."""
    who, when = (row[name] if isinstance(row.get(name), str) else "" for name in ("reviewed_by", "reviewed_at"))
    return ", ".join(filter(None, (who and f"by {who}", _time(when))))


# Each column's heading, and how a value reads.
COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "change": ("Change", str),
    "review": ("Review", str),
    "sample": ("Sample", str),
    "place": ("Place", str),
    "exons": ("Exons", str),
    "band": ("Band", str),
    "type": ("Type", str),
    "state": ("State", lambda text: text.replace("_", " ")),
    "copy_number": ("Copies", str),
    "size": ("Size", size_in_words),
    "n_probes": ("Probes", "{:,}".format),
    "mean_lrr": ("LRR", "{:.2f}".format),
    "probability": ("Probability", "{:.3f}".format),
    "cell_fraction": ("In cells", "{:.0%}".format),
    "allelic_imbalance": ("Imbalance", "{:.2f}".format),
    "n_carriers": ("Carriers", "{:,}".format),
    "n_loss": ("Losses", "{:,}".format),
    "n_gain": ("Gains", "{:,}".format),
    "likeliest_carriers": ("Likeliest carriers", str),
    "overlap_frequency": ("Overlap freq.", share_in_words),
    "frequency": ("Locus freq.", share_in_words),
    "copy_scale": ("Copy numbers", lambda scale: _COPY_SCALES.get(scale, scale)),
    "inheritance": ("Inheritance", lambda text: text.replace("_", " ")),
    "sample_flag": ("Sample flag", str),
    "unreliable": ("Unreliable", str),
    "genes": ("Genes", _genes),
    "known_regions": ("Known regions", str),
    "iscn": ("ISCN", str),
    "comment": ("Comment", str),
    "reviewed_by": ("Reviewed by", str),
    "reviewed_at": ("Reviewed on", _time),
}


def _locus_frequencies(calls: pd.DataFrame, results: Results) -> pd.Series:
    """For each call, the share of the samples that carry its locus."""
    # A call whose locus is not in the table gets row -1, and so the share of its own sample alone.
    frequencies = np.append(results.loci["frequency"].to_numpy(float), 1 / len(results.samples))
    codes, names = pd.factorize(calls.get("locus", pd.Series("", calls.index)), use_na_sentinel=False)
    rows = pd.Index(results.loci["locus"]).get_indexer(names)
    return pd.Series(frequencies[rows][codes], calls.index)


def with_derived(table: pd.DataFrame, results: Results) -> pd.DataFrame:
    """With the `size` of each row, its `place` as a number to sort by, and for calls their locus's `frequency`."""
    table = table.assign(size=table["end"] - table["start"] + 1, place=table["first_index"])
    return table.assign(frequency=_locus_frequencies(table, results)) if "type" in table else table


def place_in_words(row: Any) -> str:
    return str(Locus(row["chrom"], row["start"], row["end"]))


def readable(table: pd.DataFrame, results: Results, columns: Sequence[str] = tuple(COLUMNS)) -> pd.DataFrame:
    """Those of `columns` that say something, as text under their headings."""
    cells = cells_in_words(with_derived(table, results), results, columns)
    return pd.DataFrame(
        {results.labels.reworded(COLUMNS[name][0]): column for name, column in cells.items() if any(column)}
    )


def cells_in_words(table: pd.DataFrame, results: Results, columns: Sequence[str]) -> dict[str, list[str]]:
    """`table` is from `with_derived`."""
    cells = {
        name: ["" if pd.isna(value) else COLUMNS[name][1](value) for value in table[name].tolist()]
        for name in columns
        if name in table
    }
    if "place" in cells:
        cells["place"] = [place_in_words(row) for row in table[["chrom", "start", "end"]].to_dict("records")]
    if "sample" in cells and "change" not in table:
        cells["sample"] = np.array(distinct_names(results.samples), object)[
            table["sample_index"].to_numpy(int)
        ].tolist()
    return cells


def headline(row: pd.Series, results: Results) -> str:
    place = place_in_words(row) + (f" ({row['band']})" if row.get("band") else "")
    if isinstance(row.get("exons"), str) and row["exons"]:
        place = f"{row['exons']}, {place}"
    if "sample" not in row:
        return f"{'Locus' if 'locus' in row else 'Region'} {place}"
    what = row.get("type", "copy-neutral loss of heterozygosity")
    mosaic = "mosaic " if row["cell_fraction"] < 1 else ""
    return f"{distinct_names(results.samples)[row['sample_index']]}: {mosaic}{what} at {place}"


def facts(row: pd.Series, results: Results) -> dict[str, str]:
    """What is known of one row, as short phrases by column."""
    unit = size_in_words(row["end"] - row["start"] + 1) + ", " if results.has_positions else ""
    if "type" in row and "frequency" not in row:
        row = pd.concat([row, _locus_frequencies(row.to_frame().T, results).set_axis(["frequency"])])
    phrases: dict[str, Callable[[Any], str]] = {
        "n_probes": lambda count: results.labels.reworded(unit + counted(count, "probe")),
        "copy_number": lambda count: counted(count, "copy", "copies") + " if the baseline is 2" * ("state" in row),
        "cell_fraction": lambda share: f"in {share:.0%} of cells" * int(share < 1),
        "probability": "probability {:.3f}".format,
        # Before the frequencies, since a narrow window cuts the line short.
        "unreliable": lambda _: "in unreliable targets",
        "copy_scale": lambda scale: (
            f"copy numbers are {_COPY_SCALES.get(scale, scale)}" * (scale == "relative" or "type" not in row)
        ),
        "sample_flag": "sample flagged: {}".format,
        "n_loss": "{:,} with a loss".format,
        "n_gain": "{:,} with a gain".format,
        "likeliest_carriers": "sure only in the pool; likeliest carriers: {}".format,
        "overlap_frequency": lambda share: f"{share_in_words(share)} of samples have a {row['type']} here",
        "frequency": lambda share: f"{share_in_words(share)}{' of samples' * ('type' not in row)} carry this locus",
        "inheritance": lambda text: _INHERITANCES.get(text, text.replace("_", " ")),
        "edited_from": "ends edited, called as {}".format,
        "genes": lambda text: _genes(text, 8),
        "known_regions": lambda text: listing(text.split("; "), 2),
        "comment": "\u201c{}\u201d".format,
    }
    found = {name: say(row[name]) for name, say in phrases.items() if not pd.isna(row.get(name)) and row[name] != ""}
    sound = {"sound": "sample not flagged"} if row.get("sample_flag") == "" else {}
    return {name: text for name, text in found.items() if text} | sound


def annotation_gaps(row: pd.Series) -> list[str]:
    """Why a row names no gene or no known region. That it touches none is said only of a track that is loaded."""
    words = {"genes": "gene", "known_regions": "known region"}
    if not any(name in row for name in words):
        return []
    not_loaded = [f"{word}s are not loaded" for name, word in words.items() if name not in row]
    if "type" in row:
        # A call may lie in a region that matters only for the other type.
        words["known_regions"] += f" for a {row['type']}"
    untouched = [word for name, word in words.items() if row.get(name) == ""]
    return ([f"No {' or '.join(untouched)}"] if untouched else []) + not_loaded


_INHERITANCES = {"de_novo": "de novo", "both": "in both parents", "unknown": "inheritance unknown"}


def quality_in_words(quality: pd.Series) -> str:
    """One row of the quality table, whatever columns it has."""
    numbers = [
        f"{name.replace('_', ' ').replace('baf', 'BAF')} {value:{_NUMBER_FORMATS.get(name, '.3f')}}"
        for name, value in quality.items()
        if isinstance(value, float | np.floating) and not np.isnan(value) and name not in ("sigma", "autocorrelation")
    ]
    sex = [quality["sex"]] if quality.get("sex", "unknown") != "unknown" else []
    verdict = f"flagged: {quality['flag']}" if quality["flag"] else "not flagged"
    if "qc" in quality:
        verdict = f"failed ({quality['qc_reason']})" if quality["qc_reason"] else "passed"
    return ", ".join([verdict, *sex, *numbers])


SHARES = ("missing", "heterozygosity", "blind")
_NUMBER_FORMATS: dict[Hashable, str] = {"depth": ",.5g", **dict.fromkeys(SHARES, ".1%")}
