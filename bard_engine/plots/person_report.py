"""One person's calls as a self-contained page, laid out for printing."""

from __future__ import annotations

import pandas as pd
import plotly.graph_objects as go

from bard_engine.data.cohort import distinct_names
from bard_engine.data.import_report import counted, listing
from bard_engine.data.locus import GENOME, around
from bard_engine.inference.fit import Fit
from bard_engine.io.saved.run_file import Run
from bard_engine.plots.page import Heading, Subheading, html_page
from bard_engine.plots.person import people_figure
from bard_engine.plots.reads import reads_figure
from bard_engine.plots.report import blind_spot_section, limits_of_a_report, provenance
from bard_engine.plots.style import Sketch
from bard_engine.plots.wording import facts, headline, quality_in_words, readable
from bard_engine.results.annotation import Annotation
from bard_engine.results.inheritance import PARENTS, relatives
from bard_engine.results.record import Results
from bard_engine.results.review import is_rejected

_MOST_DETAILED = 30
_COLUMNS = ["place", "exons", "band", "type", "copy_number", "size", "n_probes", "probability", "cell_fraction"]
_COLUMNS += ["overlap_frequency", "frequency", "inheritance", "genes", "known_regions", "iscn"]
_COLUMNS += ["review", "reviewed_by", "reviewed_at", "comment"]


def person_report(fit: Fit, results: Results, run: Run, sample: int, annotation: Annotation | None = None) -> bytes:
    """It names no other sample but the parents. The largest calls that are not rejected get a figure each."""
    names, cohort = distinct_names(results.samples), fit.data.cohort
    family = relatives(fit.settings.pedigree, results.samples, sample)
    parents = {k: role for k, role in family.items() if role in PARENTS}
    calls = results.calls[results.calls["sample_index"] == sample]
    standing = calls[~is_rejected(calls)]
    losses, rejected = int((standing["type"] == "loss").sum()), len(calls) - len(standing)
    parts: list[Sketch | go.Figure | pd.DataFrame | str] = [
        *limits_of_a_report(fit),
        f"{counted(losses, 'loss', 'losses')} and {counted(len(standing) - losses, 'gain')}"
        f"{f', besides {rejected:,} rejected' * bool(rejected)}, among {len(results.probes):,} "
        f"{results.labels.probes} on {counted(len(cohort.chromosomes), 'chromosome')} "
        f"({listing(cohort.chromosomes, 30)}).",
        f"Quality: {quality_in_words(results.quality.iloc[sample])}.",
        " ".join(f"{role.capitalize()}: {names[k]}." for k, role in parents.items()),
        f"Analysed among {counted(len(names), 'sample')}. {provenance(run, fit)}",
        people_figure(fit, results, {sample: ""}, GENOME, height=340),
    ]
    if len(calls):
        parts += [Heading("Calls"), readable(calls, results, _COLUMNS)]
    if results.loh is not None and len(loh := results.loh[results.loh["sample_index"] == sample]):
        parts += [Heading("Copy-neutral loss of heterozygosity"), readable(loh, results, _COLUMNS)]
    if results.blind_spots is not None:
        parts += blind_spot_section(results.blind_spots(sample=sample))
    detailed = standing.loc[(standing["end"] - standing["start"]).nlargest(_MOST_DETAILED).index].sort_index()
    if len(detailed):
        parts.append(Heading("Each call" if len(detailed) == len(standing) else f"The {len(detailed)} largest calls"))
    for _, call in detailed.iterrows():
        view = around(cohort, call["first_index"], call["last_index"])
        parts += [Subheading(headline(call, results)), " · ".join(facts(call, results).values())]
        if fit.data.expected_reads is not None:
            parts.append(reads_figure(fit, call))
        parts.append(people_figure(fit, results, {sample: ""} | parents, view, annotation))
    return html_page(f"Copy number report: {names[sample]}", parts)
