"""One analysis as a self-contained HTML report."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd
import plotly.graph_objects as go

from bard_engine.data.builds import misfit
from bard_engine.data.import_report import counted
from bard_engine.data.locus import of_rows
from bard_engine.inference.fit import Fit
from bard_engine.io.export.tables import blind_spot_table, blind_targets_by_sample
from bard_engine.io.export.text import selected
from bard_engine.io.saved.run_file import Run
from bard_engine.plots.detail import DETAIL_LEGEND, locus_detail
from bard_engine.plots.overview import genome_overview
from bard_engine.plots.page import Heading, Subheading, html_page
from bard_engine.plots.quality import quality_scatter
from bard_engine.plots.style import Sketch
from bard_engine.plots.window import genome_axis
from bard_engine.results.annotation import Annotation
from bard_engine.results.caveats import caveats, left_out_sex_chromosomes
from bard_engine.results.loss import cut_off, false_share
from bard_engine.results.negatives import POWER
from bard_engine.results.record import Results
from bard_engine.results.review import is_rejected
from bard_engine.settings import FLAG
from bard_engine.settings.analysis import SETTINGS_OF_SAMPLES
from bard_engine.version import __version__

BLIND_SPOT_COLUMNS = ["gene", "exons", "misses", "reason", "n_targets", "chrom", "start", "end"]
_DETAILED_REGIONS = 10
_MOST_BLIND_SPOTS = 2000


def blind_spot_section(spots: pd.DataFrame) -> list[pd.DataFrame | str]:
    parts: list[pd.DataFrame | str] = [Heading("Where a loss or a gain could have been missed")]
    if spots.empty:
        return [*parts, f"At every target, a change of one copy would be called with a chance of {POWER:.0%} or more."]
    parts.append(
        f"At these targets, a change of one copy of a single target would be called with a chance of under "
        f"{POWER:.0%}. Longer changes may still be seen."
    )
    if len(spots) > _MOST_BLIND_SPOTS:
        parts.append(f"The {len(spots):,} stretches are too many to list here. They are all in blind_spots.tsv.")
        return [*parts, blind_targets_by_sample(spots)]
    return [*parts, spots[["sample", *BLIND_SPOT_COLUMNS]]]


def provenance(run: Run, fit: Fit) -> str:
    settings = run.settings
    against = ""
    if reference := fit.data.source.reference:
        named = f"the reference {reference.name} (SHA-256 {reference.digest[:12]})" if reference.name else "a reference"
        against = f", against {named} of {reference.samples:,} people"
    return (
        f"Called with the {settings.preset} preset at gamma = {settings.gamma:.3g} (probability "
        f"{cut_off(settings.gamma):.3g} or more){against}. Genome build: {settings.genome_build or 'not given'}. "
        f"{misfit(fit.data.cohort, settings.genome_build) or ''} Made by bard-cnv {__version__}."
    )


def limits_of_a_report(fit: Fit) -> list[str]:
    """What every report says before its findings."""
    lines = ["For research use only. This is not a diagnostic result: confirm any finding by a validated method."]
    if left_out := left_out_sex_chromosomes(fit):
        lines.append(
            f"{left_out} left out: no change there can be in this report. To include the sex chromosomes, click "
            f"Include on the app's Explore page, or give {FLAG.sex_chromosomes}."
        )
    return lines


def html_report(fit: Fit, results: Results, run: Run, annotation: Annotation | None = None) -> bytes:
    """`results` may be filtered; the report then lists just those. Rejected rows are struck out and not counted."""
    settings, cohort = run.settings, fit.data.cohort
    calls, regions = (table[~is_rejected(table)] for table in (results.calls, results.regions))
    rejected = len(results.calls) - len(calls)
    expected = f"The model expects {false_share(calls['probability'].to_numpy()):.1%} of the calls to be false."
    is_of_everyone = results.selected_samples is None
    parts: list[Sketch | go.Figure | pd.DataFrame | str] = [
        *limits_of_a_report(fit),
        f"{counted(len(calls), 'call')} and {counted(len(regions), 'region')} in "
        f"{counted(len(results.samples), 'sample')} x "
        f"{len(results.probes):,} {results.labels.probes}{f', besides {rejected:,} rejected' * bool(rejected)}. "
        + (results.caution or expected),
        provenance(run, fit),
        *([f"Filtered by {'; '.join(results.filters)}."] if results.filters else []),
        *_naming_no_others(caveats(results, settings), fit, results),
        genome_overview(genome_axis(cohort), calls, height=160),
    ]
    tables = {"Regions": results.regions, "Calls": results.calls, "Loci": results.loci}
    for title, table in (tables | {"Copy-neutral loss of heterozygosity": results.loh}).items():
        if table is not None and len(table):
            parts += [Heading(title), table.drop(columns=[name for name in table if name.endswith("_index")])]
    # A region's figure shows all of its carriers.
    detailed = _DETAILED_REGIONS if is_of_everyone else 0
    busiest = regions.loc[(regions["n_loss"] + regions["n_gain"]).nlargest(detailed).index].sort_index()
    if len(busiest):
        parts += [Heading(f"The {len(busiest)} regions with most carriers"), results.labels.reworded(DETAIL_LEGEND)]
    # A hidden carrier must not pass for a non-carrier.
    unfiltered = replace(results, calls=pd.concat([results.calls, results.hidden_calls], ignore_index=True))
    for _, region in busiest.iterrows():
        place = of_rows(cohort, region["first_index"], region["last_index"])
        parts.append(Subheading(f"{place}: {region['n_loss']} with a loss, {region['n_gain']} with a gain"))
        parts.append(locus_detail(fit.called_with(settings), unfiltered, region, annotation=annotation))
    quality = results.quality.iloc[selected(results)]
    parts += [Heading("Samples"), quality_scatter(quality, results.labels.ratio), quality]
    if blind := blind_spot_table(results):
        parts += blind_spot_section(blind["blind_spots"])
    # The names of files and columns can be those of people, however they are spelt.
    inputs = (
        cohort.report.summary_lines(results.labels) if is_of_everyone else cohort.report.count_lines(results.labels)
    )
    parts += [Heading("Input"), *inputs, *_naming_no_others(run.notes, fit, results)]
    values = {name: str(value) for name, value in settings.to_dict().items()}
    if not is_of_everyone:
        values |= {name: counted(len(getattr(settings, name)), "sample") for name in SETTINGS_OF_SAMPLES}
    parts += [Heading("Settings"), pd.DataFrame(values.items(), columns=["setting", "value"])]
    return html_page("BARD copy number report", parts)


def _naming_no_others(lines: Iterable[str], fit: Fit, results: Results) -> list[str]:
    """Without the lines that name a sample which the filters did not choose."""
    if results.selected_samples is None:
        return list(lines)
    others = set(fit.data.source.samples) - {results.samples[k] for k in results.selected_samples}
    return [line for line in lines if not any(_names(line, sample) for sample in others)]


def _names(line: str, sample: str) -> bool:
    return sample in line and re.search(rf"(?<!\w){re.escape(sample)}(?!\w)", line) is not None
