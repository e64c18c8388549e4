"""One analysis as a self-contained HTML report."""

from __future__ import annotations

import pandas as pd
import plotly.graph_objects as go

from bard_engine.calling.caveats import caveats
from bard_engine.calling.decisions import calls_of
from bard_engine.calling.loss import cut_off, false_share
from bard_engine.calling.results import Results
from bard_engine.data.locus import of_rows
from bard_engine.inference.fit import Fit
from bard_engine.io.stored.run_file import Run
from bard_engine.plots.detail import locus_detail
from bard_engine.plots.overview import GenomeAxis, genome_overview
from bard_engine.plots.page import Heading, html_page
from bard_engine.plots.quality import quality_scatter
from bard_engine.version import __version__

_DETAILED_REGIONS = 10
DETAIL_LEGEND = (
    "Dots are a carrier's cleaned LRR, with its fitted mean as a line and the 95% credible interval of each end as "
    "an upright band. Grey holds the middle 90% of the non-carriers. "
    "Each draw is one plausible set of abnormal segments."
)


def html_report(fit: Fit, results: Results, run: Run) -> bytes:
    """`results` may be filtered; the report then lists just those."""
    settings, cohort = run.settings, fit.data.cohort
    calls, regions = results.calls, results.regions
    parts: list[go.Figure | pd.DataFrame | str] = [
        f"{len(calls):,} calls and {len(regions):,} regions in {len(results.samples):,} samples x "
        f"{len(results.probes):,} probes, at gamma = {settings.gamma:.3g} "
        f"(probability {cut_off(settings.gamma):.3g} or more). "
        f"The model expects {false_share(calls['probability'].to_numpy()):.1%} of the calls to be false. "
        f"Genome build: {settings.genome_build or 'not given'}. Made by bard-cnv {__version__}.",
        *caveats(results, settings),
        genome_overview(GenomeAxis(cohort), results).update_layout(height=160),
    ]
    for title, table in (("Regions", regions), ("Calls", calls)):
        parts += [Heading(title), table.drop(columns=[name for name in table if name.endswith("_index")])]
    busiest = regions.loc[(regions["n_loss"] + regions["n_gain"]).nlargest(_DETAILED_REGIONS).index].sort_index()
    if len(busiest):
        parts += [Heading(f"The {len(busiest)} regions with most carriers"), DETAIL_LEGEND]
    every_call = calls_of(fit, settings.gamma)
    for _, region in busiest.iterrows():
        place = of_rows(cohort, region["first_index"], region["last_index"])
        parts.append(f"{place}: {region['n_loss']} with a loss, {region['n_gain']} with a gain")
        parts.append(locus_detail(fit.called_with(settings), every_call, region))
    values = pd.DataFrame(
        [(name, str(value)) for name, value in settings.to_dict().items()], columns=["setting", "value"]
    )
    parts += [Heading("Samples"), quality_scatter(results.quality), results.quality]
    parts += [Heading("Input"), *cohort.report.summary_lines(), *run.notes, Heading("Settings"), values]
    return html_page("BARD copy number report", parts)
