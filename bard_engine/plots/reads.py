"""One sample's reads against those expected, target by target and evenly spaced."""

from __future__ import annotations

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bard_engine.data.locus import size_in_words
from bard_engine.inference.fit import Fit
from bard_engine.plots.style import NEUTRAL, TYPE_COLOURS, plain, styled, translucent

_FLANK = 8
# Of a longer call only the start is shown, as its targets could not be told apart.
_MOST_TARGETS = 80
# If any name is longer, the targets go by their positions.
_LONGEST_LABEL = 18
# Hardly any intron is as long, so targets this far apart lie in different genes.
_FAR_BASES = 1_000_000


def reads_figure(fit: Fit, call: pd.Series, height: int = 230) -> go.Figure:
    """The band holds 95% of the reads of a sample without a CNV. The fit must be of counts."""
    data = fit.data
    assert data.expected_reads is not None
    sample, first, last = (int(call[name]) for name in ("sample_index", "first_index", "last_index"))
    chromosome = data.cohort.chromosomes[call["chrom"]]
    start = max(first - _FLANK, chromosome.start)
    rows = slice(start, min(last + 1 + _FLANK, chromosome.stop, start + _MOST_TARGETS))
    observed = data.source.values[data.rows[rows], data.columns[sample]]
    reads = data.expected_reads.at(rows)
    expected = reads.expected[:, sample]
    low, high = reads.band(sample)

    x = np.arange(rows.start, rows.stop)
    probes = data.cohort.probes.iloc[rows]
    is_unreliable = data.is_unreliable[rows]
    hover = [
        f"{plain(name)}<br>{pos:,} to {end:,}<br>{seen:,.0f} reads, {wanted:,.0f} expected{', unreliable' * bool(flag)}"
        for name, pos, end, seen, wanted, flag in zip(
            probes["probe"], probes["pos"], probes["end"], observed, expected, is_unreliable, strict=True
        )
    ]
    figure = go.Figure()
    quiet = {"x": x, "hoverinfo": "skip"}
    figure.add_bar(name="95% band", y=high - low, base=low, marker_color=translucent(NEUTRAL, 0.3), **quiet)
    dash = {"symbol": "line-ew", "size": 12, "line": {"color": NEUTRAL, "width": 2}}
    figure.add_scatter(name="expected", y=expected, mode="markers", marker=dash, **quiet)
    colour = TYPE_COLOURS.get(call.get("type", ""), NEUTRAL)
    is_inside = (x >= first) & (x <= last)
    for name, chosen, own_colour in (("observed", ~is_inside, NEUTRAL), ("observed in the call", is_inside, colour)):
        marker = {"color": own_colour, "size": 8, "symbol": np.where(is_unreliable[chosen], "circle-open", "circle")}
        texts = np.array(hover)[chosen]
        figure.add_scatter(
            name=name, x=x[chosen], y=observed[chosen], mode="markers", marker=marker, text=texts, hoverinfo="text"
        )
    names_fit = probes["probe"].str.len().max() <= _LONGEST_LABEL
    labels = list(map(plain, probes["probe"])) if names_fit else [f"{pos:,}" for pos in probes["pos"]]
    gaps = probes["pos"].to_numpy()[1:] - probes["end"].to_numpy()[:-1]
    for before, gap in zip(x[:-1][gaps > _FAR_BASES], gaps[gaps > _FAR_BASES], strict=True):
        figure.add_vline(before + 0.5, line={"color": NEUTRAL, "width": 1, "dash": "dot"})
        place = {"x": before + 0.5, "xanchor": "right", "y": 0, "yanchor": "bottom", "textangle": -90}
        figure.add_annotation(text=f"{size_in_words(gap)} apart", font_size=10, showarrow=False, **place)
    step = len(x) // 30 + 1
    figure.update_xaxes(tickvals=x[::step], ticktext=labels[::step], tickfont_size=10, tickangle=-30, showgrid=False)
    part = f"The first {rows.stop - first} of the call's {last - first + 1:,} targets" if rows.stop <= last else ""
    return styled(figure.update_yaxes(title="Reads", rangemode="tozero"), height, part).update_layout(showlegend=True)
