"""The result tables: as TSV for programs, and as CSV or a workbook for spreadsheets."""

from __future__ import annotations

import codecs
import datetime
import functools
import io
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bard_engine.errors import BardError
from bard_engine.io.export.text import (
    Column,
    as_text,
    covered_by,
    is_mosaic,
    joined,
    lines,
    matches,
    quoted,
    rounded,
    selected,
    where,
)
from bard_engine.results.record import CALL_COLUMNS, LOCUS_COLUMNS, LOH_COLUMNS, REGION_COLUMNS, UNKNOWN_COPIES, Results

if TYPE_CHECKING:
    from bard_engine.association.study import Association

_INTERNAL_COLUMNS = ("first_index", "last_index")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_NUMBER_OR_DATE = r"[-+0-9\s.,:/%()\p{Sc}]*"
# What a spreadsheet would run or convert. A leading apostrophe is here too, so that no two names end up alike.
_NOT_LEFT_AS_TEXT = "(?i)" + "|".join(
    (
        r"^[-=+@#'\s\x{ff0b}\x{ff0d}\x{ff1d}\x{ff20}]",
        "^(true|false)$",
        f"^{_NUMBER_OR_DATE}({_MONTH})?{_NUMBER_OR_DATE}[0-9]{_NUMBER_OR_DATE}$",
        f"^[0-9]{_NUMBER_OR_DATE}([ap]m|{_MONTH})$",
        r"^[0-9.]+e[-+]?[0-9]+$",
    )
)
# These become numbers but look the same, so chromosome 1 needs no apostrophe.
_PLAIN_INTEGER = "^(0|[1-9][0-9]{0,10})$"


def result_tables(results: Results) -> dict[str, pd.DataFrame]:
    """Calls, regions, quality, loci, and any LOH, segments and recurrence, with the promised columns first."""
    build = {"genome_build": results.genome_build} if results.genome_build else {}
    quality = results.quality.reset_index(drop=True).assign(sample=list(results.samples))
    of_tumours = {"segments": results.segments, "recurrence": results.recurrence}
    return {
        "calls": _arranged(results.calls, CALL_COLUMNS).assign(**build),
        "regions": _arranged(results.regions, REGION_COLUMNS).assign(**build),
        "quality": _arranged(quality, ["sample"]).assign(sample_index=range(len(quality))).iloc[selected(results)],
        "loci": _arranged(results.loci, LOCUS_COLUMNS).assign(**build),
        **({} if results.loh is None else {"loh": _arranged(results.loh, LOH_COLUMNS).assign(**build)}),
        **{name: _arranged(table, ()).assign(**build) for name, table in of_tumours.items() if table is not None},
    }


def blind_spot_table(results: Results) -> dict[str, pd.DataFrame]:
    """Of the samples that the filters chose; nothing unless the data are read depths."""
    if results.blind_spots is None:
        return {}
    table = results.blind_spots()
    if results.selected_samples is not None:
        table = table[table["sample_index"].isin(results.selected_samples)]
    return {"blind_spots": table.reset_index(drop=True)}


def blind_targets_by_sample(spots: pd.DataFrame) -> pd.DataFrame:
    """What stands for the blind spots where they are too many to list."""
    counts = spots.groupby(["sample_index", "sample", "misses", "reason"], as_index=False)["n_targets"].sum()
    return counts.drop(columns="sample_index")


def tsv_files(results: Results) -> dict[str, bytes]:
    probability = results.probes[["probe", "chrom", "pos"]].assign(p_abnormal=results.p_abnormal)
    tables = {"probability": probability, **result_tables(results), **blind_spot_table(results)}
    return {f"{name}.tsv": tsv(table) for name, table in tables.items()}


def csv_files(results: Results) -> dict[str, bytes]:
    tables = result_tables(results) | blind_spot_table(results)
    return {f"{name}.csv": csv(table) for name, table in tables.items()}


def genotype_files(results: Results) -> dict[str, bytes]:
    loci, chosen = results.loci, selected(results)
    copies = np.full((len(loci), len(results.samples)), UNKNOWN_COPIES)
    if results.genotypes is not None and len(loci):
        calls = pd.concat([results.calls, results.hidden_calls])
        # A mosaic has no whole number of copies.
        mosaic = covered_by(loci, calls[is_mosaic(calls)], len(results.samples))
        copies = np.where(mosaic, UNKNOWN_COPIES, results.genotypes(loci))
    columns = [as_text(pa.array(copies[:, k], mask=copies[:, k] == UNKNOWN_COPIES), "NA") for k in chosen]
    header = quoted(as_text(["locus", *(results.samples[k] for k in chosen)]), "\t").to_pylist()
    return {"genotypes.tsv": lines([quoted(as_text(loci["locus"]), "\t"), *columns], header=header)}


def tsv(table: pd.DataFrame) -> bytes:
    return _delimited(table, "\t", "NA", lambda text: quoted(text, "\t"))


def csv(table: pd.DataFrame) -> bytes:
    # Semicolons and tabs separate cells in other locales' spreadsheets.
    content = _delimited(table, ",", "", lambda text: quoted(_kept_as_text(text), ",;\t"))
    # Without the mark, Excel reads UTF-8 in the system's code page.
    return content if content.isascii() else codecs.BOM_UTF8 + content


def _arranged(table: pd.DataFrame, leading: Sequence[str]) -> pd.DataFrame:
    names = dict.fromkeys([*leading, *table.columns])
    return table[[name for name in names if name in table and name not in _INTERNAL_COLUMNS]]


def _delimited(table: pd.DataFrame, separator: str, missing: str, escape: Callable[[Column], Column]) -> bytes:
    columns = [
        as_text(column, missing) if pd.api.types.is_numeric_dtype(column) else escape(as_text(column))
        for _, column in table.items()
    ]
    return lines(columns, separator, header=escape(as_text(table.columns)).to_pylist())


def _kept_as_text(text: Column) -> Column:
    guarded = where(matches(text, _NOT_LEFT_AS_TEXT), joined("'", text), text)
    return where(matches(text, _PLAIN_INTEGER), text, guarded)


# ----------------------------------------------------------------------------------------------------------------------
# The result tables as an Excel workbook.


_MOST_ROWS = 1_048_575
# A cohort of exomes has more, which nobody would page through. They are then counted by sample.
_MOST_BLIND_SPOTS = 100_000
# A workbook must state when it was made; a fixed date keeps the bytes the same from run to run.
_CREATED = datetime.datetime(2000, 1, 1)
_COLUMN_WIDTH = 14


def xlsx_files(results: Results) -> dict[str, bytes]:
    # Imported here so that runs without a workbook do not wait for it.
    import xlsxwriter

    tables = result_tables(results) | blind_spot_table(results)
    if len(tables.get("blind_spots", ())) > _MOST_BLIND_SPOTS:
        tables["blind_targets"] = blind_targets_by_sample(tables.pop("blind_spots"))
    for name, table in tables.items():
        if len(table) > _MOST_ROWS:
            raise BardError(f"An Excel sheet holds {_MOST_ROWS:,} rows, and {name} has {len(table):,}. Export csv.")
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": _CREATED})
        bold = workbook.add_format({"bold": True})
        for name, table in tables.items():
            _fill(workbook.add_worksheet(name), table, bold)
    return {"results.xlsx": content.getvalue()}


def _fill(sheet: Any, table: pd.DataFrame, heading_style: Any) -> None:
    for index, (name, column) in enumerate(table.items()):
        sheet.write_string(0, index, str(name), heading_style)
        if pd.api.types.is_bool_dtype(column):
            write, cells = sheet.write_boolean, column.tolist()
        elif pd.api.types.is_numeric_dtype(column):
            write, cells = sheet.write_number, [None if math.isnan(x) else x for x in rounded(column).tolist()]
        else:
            write, cells = functools.partial(_write_text, sheet), [x or None for x in as_text(column).to_pylist()]
        for row, cell in enumerate(cells, start=1):
            if cell is not None:
                write(row, index, cell)
    sheet.set_column(0, table.shape[1] - 1, _COLUMN_WIDTH)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup and write it unescaped. In fragments it is escaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)


# ----------------------------------------------------------------------------------------------------------------------
# The tables of an association study.


def association_files(study: Association) -> dict[str, bytes]:
    tables = {"association.tsv": study.loci, "burden.tsv": study.burden, "gene_association.tsv": study.genes}
    return {name: tsv(_with_significant_digits(table)) for name, table in tables.items() if table is not None}


def _with_significant_digits(table: pd.DataFrame) -> pd.DataFrame:
    """Six decimals, as in the other tables, would turn the p-values that matter into 0."""
    texts = {
        str(name): pd.array(["NA" if pd.isna(value) else f"{value:.6g}" for value in column], "str")
        for name, column in table.select_dtypes("float").items()
    }
    return table.assign(**texts).astype(dict.fromkeys(table.select_dtypes(bool), int))
