"""The Manhattan and Q-Q plots of an association study, and its report."""

from __future__ import annotations

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy import stats

from bard_engine.association.study import Association
from bard_engine.association.testing import bonferroni_threshold, distinct_tests
from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import counted
from bard_engine.plots.page import Heading, html_page
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, PRIMARY, TYPE_COLOURS, plain, styled, translucent
from bard_engine.plots.window import genome_axis

_COLOURS = TYPE_COLOURS | {"copy_number": PRIMARY}
_HEIGHT = 300
_P_AXIS = "-log<sub>10</sub> p"
_ROWS_IN_REPORT = 200


def _height_of(p_values: pd.Series | np.ndarray | float) -> np.ndarray:
    return -np.log10(np.maximum(p_values, np.finfo(float).tiny))


def _description(row: pd.Series | dict) -> str:
    crowded = f"<br>carriers gather on {plain(row['crowded_batch'])}" if row.get("crowded_batch") else ""
    return (
        f"{plain(row.get('gene') or row['locus'])}, {row['model'].replace('_', ' ')}<br>"
        f"{counted(row['n_carriers'], 'carrier')}, effect {row['effect']:.3g}, p = {row['p_value']:.2g}{crowded}"
    )


def _with_threshold(figure: go.Figure, table: pd.DataFrame, labelled: bool) -> go.Figure:
    threshold = bonferroni_threshold(table)
    label = {"text": f"Bonferroni, p = {threshold:.2g}", "textposition": "end", "font": {"size": 11}}
    line = {"color": HIGHLIGHT, "dash": "dash", "width": 1}
    figure.add_hline(float(_height_of(threshold)), line=line, label=label if labelled else None)
    top = 1.12 * _height_of(np.append(table["p_value"].dropna(), threshold)).max()
    return styled(figure, _HEIGHT).update_yaxes(title=_P_AXIS, range=[-0.03 * top, top])


def manhattan(table: pd.DataFrame, cohort: Cohort) -> go.Figure:
    """Of loci or genes. Each point's `customdata` is its row's label in `table`."""
    axis = genome_axis(cohort)
    tests = table[table["p_value"].notna()]
    if "locus" in tests:
        tests = distinct_tests(tests)
    figure = go.Figure()
    for model, rows in tests.groupby("model", sort=False):
        crowded = rows.get("crowded_batch", pd.Series("", rows.index)) != ""
        name = str(model).replace("_", " ")
        for part, label, symbol in ((rows[~crowded], name, "circle"), (rows[crowded], f"{name}, on one batch", "x")):
            if part.empty:
                continue
            figure.add_scatter(
                name=label,
                x=np.mean(axis.of_rows(part), axis=0),
                y=_height_of(part["p_value"]),
                customdata=[[row] for row in part.index.tolist()],
                text=list(map(_description, part.to_dict("records"))),
                mode="markers",
                marker={"color": _COLOURS[str(model)], "symbol": symbol, "size": 9, "opacity": 0.85},
                hovertemplate="%{text}<extra></extra>",
            )
    figure.update_layout(xaxis=axis.ruler() | {"showgrid": False}, shapes=axis.stripes(), showlegend=True)
    return _with_threshold(figure, table, labelled=True)


def _inflation_in_words(study: Association) -> str:
    if np.isnan(study.inflation):
        return "Too few tests for an inflation factor"
    which = " with enough carriers" * study.is_binary
    return f"Inflation {study.inflation:.2f} (1 is none), in<br>{study.inflation_tests:,} tests{which}"


def qq_plot(table: pd.DataFrame, study: Association | None = None) -> go.Figure:
    """The distinct tests against uniform p-values, with the pointwise 95% band, and the inflation factor of `study`."""
    tests = distinct_tests(table).sort_values("p_value")
    rank = np.arange(1, len(tests) + 1)
    low, expected, high = _height_of(stats.beta.ppf([[0.975], [0.5], [0.025]], rank, rank[::-1]))
    figure = go.Figure()
    quiet = {"mode": "lines", "hoverinfo": "skip"}
    band = {"fill": "toself", "fillcolor": translucent(NEUTRAL, 0.18), "line": {"width": 0}}
    figure.add_scatter(x=np.append(expected, expected[::-1]), y=np.append(low, high[::-1]), **band, **quiet)
    figure.add_scatter(x=expected, y=expected, line={"color": NEUTRAL, "width": 1}, **quiet)
    figure.add_scatter(
        x=expected,
        y=_height_of(tests["p_value"]),
        customdata=[[row] for row in tests.index.tolist()],
        text=list(map(_description, tests.to_dict("records"))),
        mode="markers",
        marker={"color": PRIMARY, "size": 7},
        hovertemplate="%{text}<extra></extra>",
    )
    if study is not None:
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": 1, "yanchor": "bottom", "align": "left"}
        figure.add_annotation(text=_inflation_in_words(study), showarrow=False, **place)
    figure.update_layout(xaxis_title=f"expected {_P_AXIS}<br><sup>grey: 95% of chance results</sup>", showlegend=False)
    return _with_threshold(figure, table, labelled=False)


def association_report(study: Association, cohort: Cohort) -> bytes:
    def strongest(table: pd.DataFrame) -> pd.DataFrame:
        return table.sort_values("p_value", kind="stable").head(_ROWS_IN_REPORT).drop(columns="is_repeat")

    parts: list[go.Figure | pd.DataFrame | str] = [*(f"Warning: {text}" for text in study.warnings), *study.notes]
    parts += [Heading("Loci"), manhattan(study.loci, cohort), qq_plot(study.loci, study)]
    parts += [strongest(study.loci), Heading("Burden of rare CNVs"), study.burden]
    if study.genes is not None:
        parts += [Heading("Genes"), manhattan(study.genes, cohort), strongest(study.genes)]
    return html_page(f"Association with {study.trait}", parts)
