"""The paper's Figure 3, the measures against gamma, and the power map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from bard_engine.errors import BardError
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, PRIMARY, plain, styled, translucent
from bard_engine.settings import validation as check

if TYPE_CHECKING:
    from bard_engine.evaluation.calibration.genotype_truth import GenotypeCheck
    from bard_engine.evaluation.calibration.result import Calibration, Reliability

MEASURE_TITLES = {
    "detected": "Detected share",
    "dissimilarity": "Error in the ends (D)",
    "false_positives": "False positives",
}
_POWER_TITLES = {"detected": "planted CNVs called", "region_detected": "planted loci found"}


def add_band(figure: go.Figure, x: pd.Series, table: pd.DataFrame, name: str, colour: str, **place: Any) -> None:
    """The column `name` as a line, in the band from its `_low` to its `_high` column."""
    known = table[name].notna()
    x, table = x[known], table[known]
    figure.add_scatter(
        x=np.append(x, x.iloc[::-1]),
        y=np.append(table[f"{name}_low"], table[f"{name}_high"].iloc[::-1]),
        mode="none",
        fill="toself",
        fillcolor=translucent(colour, 0.2),
        hoverinfo="skip",
        showlegend=False,
        **place,
    )
    # One point has no band to stand in.
    limits = {"array": table[f"{name}_high"] - table[name], "arrayminus": table[name] - table[f"{name}_low"]}
    figure.add_scatter(
        error_y=limits | {"visible": len(table) == 1},
        x=x,
        y=table[name],
        mode="lines+markers",
        line_color=colour,
        marker_size=6,
        showlegend=False,
        hovertemplate="%{x:.3g}: %{y:.3g}<extra></extra>",
        **place,
    )


def reliability_figure(
    reliability: Reliability, title: str, counted: str = "Probes", resampled: str = "", outcome: str = "true"
) -> go.Figure:
    """Probability against the share that came true, over the count in each bin."""
    bins = reliability.bins
    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.75, 0.25], vertical_spacing=0.04)
    diagonal = {"color": NEUTRAL, "dash": "dash", "width": 1}
    figure.add_scatter(x=[0, 1], y=[0, 1], mode="lines", line=diagonal, hoverinfo="skip", name="perfect")
    add_band(figure, bins["probability"], bins, "observed", PRIMARY)
    figure.data[-2].update(name=f"95% band{f', from resampling {resampled}' * bool(resampled)}", showlegend=True)
    figure.add_bar(
        x=(bins["low"] + bins["high"]) / 2,
        y=bins["count"],
        width=bins["high"] - bins["low"] - 0.01,
        text=[f"{count:,}" for count in bins["count"]],
        textposition="outside",
        marker_color=translucent(NEUTRAL, 0.6),
        hoverinfo="skip",
        showlegend=False,
        row=2,
        col=1,
    )
    scores = (
        f"Mean gap to the diagonal {reliability.calibration_error:.2g}; Brier score {reliability.brier:.2g} (0 is best)"
    )
    text = scores if bins["count"].sum() else f"There are no {counted.lower()} to judge."
    figure.update_xaxes(range=[-0.02, 1.02]).update_xaxes(title="Posterior probability", row=2)
    figure.update_yaxes(title=f"Share that is {outcome}", range=[-0.03, 1.03], row=1)
    top = 1.5 * np.log10(max(bins["count"].max(), 10))
    figure.update_yaxes(title=counted, type="log", range=[-0.3, top], showticklabels=False, showgrid=False, row=2)
    legend = {"orientation": "v", "x": 1, "xanchor": "right", "y": 0.3, "bgcolor": "rgba(0,0,0,0)", "font_size": 11}
    return styled(figure, 480, title).update_layout(title_subtitle={"text": text, "font_size": 12}, legend=legend)


def calibration_figure(calibration: Calibration, level: str = "probes") -> go.Figure:
    """`level` is "probes" or "calls"."""
    check.one_of("probes", "calls")("level", level)
    reliability = calibration.probes if level == "probes" else calibration.calls
    if reliability is None:
        raise _no_samples()
    what = "probes" if level == "probes" else "per-sample calls"
    title = f"{plain(calibration.source)}: {what}"
    return reliability_figure(reliability, title, level.capitalize(), calibration.resampled)


def genotype_figure(check: GenotypeCheck) -> go.Figure:
    title = f"{check.source}: calls from the LRR alone"
    return reliability_figure(check.reliability, title, "Calls", check.resampled, outcome="supported")


def gamma_figure(calibration: Calibration, level: str = "regions", gamma: float | None = None) -> go.Figure:
    """`level` is "regions" or "calls". The mark is at `gamma`, or at that of the calibration's settings."""
    check.one_of("regions", "calls")("level", level)
    curves = calibration.curves[calibration.curves["level"] == level]
    if curves.empty:
        raise _no_samples()
    gamma = calibration.gamma if gamma is None else check.positive("gamma", gamma)
    figure = make_subplots(1, 3, horizontal_spacing=0.09)
    for col, (name, title) in enumerate(MEASURE_TITLES.items(), 1):
        add_band(figure, curves["gamma"], curves, name, PRIMARY, row=1, col=col)
        figure.update_yaxes(title=title + " per data set" * (name == "false_positives"), rangemode="tozero", col=col)
    mark = {"type": "line", "x0": gamma, "x1": gamma, "y0": 0, "y1": 1, "line": {"color": HIGHLIGHT, "dash": "dash"}}
    legend = {"name": f"Present gamma, {gamma:.3g}", "yref": "paper"}
    shapes = [mark | legend | {"xref": axis, "showlegend": axis == "x"} for axis in ("x", "x2", "x3")]
    figure.update_layout(shapes=shapes, showlegend=True).update_xaxes(title="Gamma", type="log", dtick=1)
    return styled(
        figure, 340, f"{plain(calibration.source)}: {'regions' if level == 'regions' else 'per-sample calls'}"
    )


def power_figure(calibration: Calibration, gamma: float | None = None, measure: str = "detected") -> go.Figure:
    """What could have been found: a map of length by shift for each number of carriers.

    `measure` is "detected" for per-sample calls or "region_detected" for the cohort's regions.
    """
    check.one_of(*_POWER_TITLES)("measure", measure)
    power = calibration.power_at(gamma)
    if power is None:
        raise BardError("A power map needs planted CNVs. Calibrate by planting.")
    counts, lengths, shifts = (sorted(power[name].unique()) for name in ("carriers", "length", "shift"))
    titles = [f"{count} carrier{'s' * int(count > 1)}" for count in counts]
    figure = make_subplots(1, len(counts), shared_yaxes=True, subplot_titles=titles, horizontal_spacing=0.02)
    for col, count in enumerate(counts, 1):
        cells = power[power["carriers"] == count].pivot(index="shift", columns="length")
        share, planted = (cells[name].reindex(index=shifts, columns=lengths) for name in (measure, "planted"))
        figure.add_heatmap(
            x=[str(length) for length in lengths],
            y=[f"{shift:+g}" for shift in shifts],
            z=share.to_numpy(),
            customdata=planted.to_numpy(),
            texttemplate="%{z:.0%}",
            hovertemplate="%{x} probes, shift %{y}: %{z:.0%} at %{customdata} loci<extra></extra>",
            hoverongaps=False,
            colorscale="Viridis",
            zmin=0,
            zmax=1,
            showscale=False,
            xgap=2,
            ygap=2,
            row=1,
            col=col,
        )
    figure.update_xaxes(title="Length (probes)", type="category", showgrid=False).update_annotations(font_size=13)
    figure.update_yaxes(type="category", showgrid=False).update_yaxes(title="Shift", col=1)
    title = f"{plain(calibration.source)}: share of {_POWER_TITLES[measure]} at gamma {power['gamma'].iloc[0]:.3g}"
    return styled(figure, 380, title)


def _no_samples() -> BardError:
    return BardError("Per-sample calls were not judged, because the truth names no samples. Add a sample column.")
