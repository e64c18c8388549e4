"""The tables of an association study."""

from __future__ import annotations

import pandas as pd

from bard_engine.association.study import Association
from bard_engine.io.writing.tables import tsv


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
