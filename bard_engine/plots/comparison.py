"""BARD beside PASS along the genome, and the agreement of replicates."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from bard_engine.data.genome import chromosome_key
from bard_engine.data.import_report import counted
from bard_engine.errors import BardError
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, PRIMARY, SECONDARY, plain, styled, translucent
from bard_engine.plots.window import chromosome_ticks

if TYPE_CHECKING:
    from bard_engine.evaluation.agreement.comparison import Comparison
    from bard_engine.evaluation.agreement.replicates import Replicates

METHOD_COLOURS = {"BARD": PRIMARY, "PASS": SECONDARY}
_COLUMNS = 1500
_MOST_STRIPED, _MOST_PAIRS = 40, 100


def comparison_figure(comparison: Comparison, chrom: str | None = None) -> go.Figure:
    """BARD's probability over both methods' regions, along the whole genome or one chromosome."""
    results = comparison.bard_results
    names, codes = _chromosomes(results.probes)
    shown = np.flatnonzero([chrom is None or chromosome_key(name) == chromosome_key(chrom) for name in names])
    if not len(shown):
        raise BardError(f"There is no chromosome {chrom!r} among those analysed. Give one such as {names[0]!r}.")
    low, high = np.searchsorted(codes, [shown[0], shown[-1] + 1])
    pos = results.probes["pos"].to_numpy() / (1e6 if results.has_positions else 1)
    lengths = np.maximum.reduceat(pos, np.searchsorted(codes, np.arange(len(names))))
    offsets = np.cumsum(lengths) - lengths if len(shown) > 1 else np.zeros(len(names))
    x = pos + offsets[codes]
    step = max(x[high - 1] - x[low], 1e-6) / _COLUMNS

    figure = make_subplots(2, 1, shared_xaxes=True, row_heights=[0.45, 0.55], vertical_spacing=0.05)
    starts = np.flatnonzero(np.diff(x[low:high] // step, prepend=-1))
    figure.add_bar(
        x=x[low:high][starts],
        y=np.maximum.reduceat(results.p_abnormal[low:high], starts).astype(np.float32),
        width=step,
        marker={"color": NEUTRAL, "line": {"color": NEUTRAL, "width": 0.5}},
        hovertemplate="%{y:.2f}<extra></extra>",
        showlegend=False,
    )
    both = {"BARD": results.regions, "PASS": comparison.pass_results.regions}
    for (method, regions), other in zip(both.items(), reversed(both.values()), strict=True):
        regions = regions[regions["first_index"].between(low, high - 1)]
        begun = np.searchsorted(other["first_index"], regions["last_index"], side="right")
        shared = begun > np.searchsorted(other["last_index"], regions["first_index"])
        for chosen, label, colour in ((~shared, f"{method} only", METHOD_COLOURS[method]), (shared, "Both", HIGHLIGHT)):
            left, right, text = _marks(regions[chosen], x, step)
            figure.add_bar(
                base=left,
                x=right - left,
                y=[method] * len(left),
                orientation="h",
                width=0.7,
                # The outline keeps a region of a few probes visible at any scale.
                marker={"color": colour, "line": {"color": colour, "width": 2}},
                name=label,
                legendgroup=label,
                showlegend=label != "Both" or method == "PASS",
                hovertext=text,
                hoverinfo="text",
                row=2,
                col=1,
            )
    figure.update_xaxes(range=[x[low] - 10 * step, x[high - 1] + 10 * step])
    figure.update_yaxes(title="P(abnormal)", range=[0, 1.05], row=1)
    figure.update_yaxes(type="category", categoryarray=["PASS", "BARD"], range=[-0.5, 1.5], row=2)
    if len(shown) == 1:
        unit = f"Position on {plain(names[shown[0]])} (Mb)" if results.has_positions else "Probe"
        figure.update_xaxes(title=unit, row=2)
    else:
        _name_chromosomes(figure, names, offsets, lengths)
    shares = [f"{row.method} calls {row.share:.2%}" for row in comparison.summary.itertuples()]
    least = f", in regions of {comparison.min_probes} or more" if comparison.min_probes > 1 else ""
    return styled(figure.update_layout(barmode="overlay"), 360, f"{' and '.join(shares)} of all probes{least}")


def consistency_figure(replicates: Replicates) -> go.Figure:
    """The dissimilarity of each pair; of very many pairs, its histogram."""
    figure, title = go.Figure(), "Dissimilarity (0 is identical)"
    for method, rows in replicates.consistency.groupby("method"):
        style = {"name": method, "marker_color": METHOD_COLOURS[str(method)]}
        if len(rows) > _MOST_PAIRS:
            counts, edges = np.histogram(rows["dissimilarity"].dropna(), 20, (0, 1))
            figure.add_bar(x=(edges[1:] + edges[:-1]) / 2, y=counts, **style)
            figure.update_xaxes(title=title).update_yaxes(title="Pairs")
        else:
            labels = [
                f"{plain(a[-30:])}<br>{plain(b[-30:])}" for a, b in zip(rows["first"], rows["second"], strict=True)
            ]
            figure.add_bar(y=rows["dissimilarity"], texttemplate="%{y:.2f}", textposition="outside", **style)
            figure.update_xaxes(tickvals=list(range(len(labels))), ticktext=labels)
            figure.update_yaxes(title=title, range=[0, 1.1])
    return styled(figure.update_layout(showlegend=True), 360, "Consistency of replicates")


def _chromosomes(probes: pd.DataFrame) -> tuple[list[str], np.ndarray]:
    codes, names = pd.factorize(probes["chrom"])
    return [str(name) for name in names], codes


def _marks(regions: pd.DataFrame, x: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Where there are more regions than the screen has columns, near ones share a mark."""
    left, right = x[regions["first_index"]], x[regions["last_index"]]
    if len(regions) <= _COLUMNS:
        return left, right, [_describe(region) for region in regions.to_dict("records")]
    starts = np.flatnonzero(np.append(True, left[1:] - right[:-1] > step))
    counts = np.diff(starts, append=len(left))
    return left[starts], right[starts + counts - 1], [counted(count, "region") for count in counts]


def _describe(region: dict) -> str:
    place = f"{plain(region['chrom'][:30])}:{region['start']:,}-{region['end']:,}"
    return f"{place}<br>{counted(region['n_probes'], 'probe')}, {region['n_loss']} loss, {region['n_gain']} gain"


def _name_chromosomes(figure: go.Figure, names: list[str], offsets: np.ndarray, lengths: np.ndarray) -> None:
    longest = np.sort(np.argsort(-lengths)[:_MOST_STRIPED])
    stripe = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line_width": 0}
    stripe["fillcolor"] = translucent(NEUTRAL, 0.12)
    figure.update_layout(shapes=[stripe | {"x0": offsets[i], "x1": offsets[i] + lengths[i]} for i in longest[1::2]])
    figure.update_xaxes(chromosome_ticks(names, np.append(offsets, lengths.sum())), showgrid=False, tickfont_size=10)
    figure.update_xaxes(title="Chromosome", row=2)
