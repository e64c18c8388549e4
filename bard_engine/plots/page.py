"""Figures and tables as one HTML file that needs no network."""

from __future__ import annotations

import html
from collections.abc import Iterable

import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from bard_engine.plots.style import Sketch
from bard_engine.results.review import is_rejected

# Plotly's share button would upload the data.
CHART_CONFIG = {"displaylogo": False, "showSendToCloud": False}
_MOST_ROWS = 5000
_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1150px; margin: 2rem auto; padding: 0 1rem; color: #222 }
h2 { margin-top: 2rem; font-size: 1.2rem }
.scroll { max-height: 28rem; overflow: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: 2px 10px; text-align: left; border-bottom: 1px solid #ddd }
th { position: sticky; top: 0; background: #f3f4f6 }
tr.rejected { color: #888; text-decoration: line-through }
h3 { font-size: 1rem; margin-bottom: 0 }
@media print {
  body { width: 1150px; max-width: none; margin: 0; zoom: 0.6 }
  .scroll { max-height: none; overflow: visible }
  h2, h3, h3 + p { break-after: avoid }
  tr, .js-plotly-plot { break-inside: avoid }
  .modebar { display: none }
}
"""


class Heading(str):
    """A part of a page that opens a section."""


class Subheading(str):
    """A part of a page that names the figure under it."""


def html_page(title: str, parts: Iterable[Sketch | go.Figure | pd.DataFrame | str]) -> bytes:
    """Each part is a figure, a table, a heading or a paragraph. All text is escaped."""
    body = "\n".join(_part(part, number) for number, part in enumerate(parts))
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{html.escape(title)}</title>\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<style>{_STYLE}</style><script>{get_plotlyjs()}</script></head>\n"
        f"<body><h1>{html.escape(title)}</h1>\n{body}\n</body></html>\n"
    ).encode()


def _part(part: Sketch | go.Figure | pd.DataFrame | str, number: int) -> str:
    if isinstance(part, Sketch | go.Figure):
        figure = part.figure() if isinstance(part, Sketch) else go.Figure(part)
        figure.update_layout(template="plotly_white", dragmode="zoom")
        return figure.to_html(full_html=False, include_plotlyjs=False, config=CHART_CONFIG, div_id=f"figure-{number}")
    if isinstance(part, pd.DataFrame):
        table = part.head(_MOST_ROWS).to_html(index=False, border=0, na_rep="", float_format="{:.4g}".format)
        head, *rows = table.split("<tr>")
        struck = (
            '<tr class="rejected">' if rejected else "<tr>"
            for rejected in is_rejected(part.rename(columns={"Review": "review"}))
        )
        table = head + "".join(tag + row for tag, row in zip(struck, rows, strict=False))
        cut = f"<p>The first {_MOST_ROWS:,} of {len(part):,} rows.</p>" if len(part) > _MOST_ROWS else ""
        return f'<div class="scroll">{table}</div>{cut}'
    tag = "h2" if isinstance(part, Heading) else "h3" if isinstance(part, Subheading) else "p"
    return f"<{tag}>{html.escape(part)}</{tag}>"
