"""Figures of the whole genome for a gene panel, whose targets huddle in a few places."""

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import fitted, noise, table

from bard_engine.data.locus import GENOME, Locus
from bard_engine.io.reading import as_cohort
from bard_engine.plots.person import people_figure
from bard_engine.plots.viewer import genome_viewer
from bard_engine.plots.window import PanelAxis, genome_axis
from bard_engine.results.calls import results_of
from bard_engine.results.exons import genes_by_target_name

GENES = {"ONE": ("1", 1_000_000), "TWO": ("1", 90_000_000), "THREE": ("2", 5_000_000), "FOUR": ("2", 70_000_000)}


@pytest.fixture(scope="module")
def fit():
    values = noise(120, 12, sigma=0.05)
    values[40:50, 0] -= 0.5
    chroms, starts = zip(*GENES.values(), strict=True)
    data = table(values, np.repeat(chroms, 30), np.add.outer(starts, 200 * np.arange(30)).ravel())
    return fitted(data.assign(probe=[f"{gene}_E{exon}" for gene in GENES for exon in range(30)]))


def test_only_huddled_probes_have_their_gaps_closed(fit):
    assert isinstance(genome_axis(fit.data.cohort), PanelAxis)
    for probes in (20, 2000):
        assert not isinstance(genome_axis(as_cohort(table(noise(probes, 2)))), PanelAxis)


def test_a_stretch_of_the_axis_leads_back_to_its_targets(fit):
    axis, exons = genome_axis(fit.data.cohort), Locus("1", 90_002_000, 90_003_800)
    assert np.array(axis.of_locus(exons)) / axis.offsets[-1] == pytest.approx([40 / 120, 50 / 120])
    assert axis.locus(*axis.of_locus(exons)) == exons


def test_a_call_lies_over_its_targets_and_under_the_name_of_its_gene(fit):
    figure = people_figure(fit, results_of(fit), {0: ""}, GENOME).figure()
    width = figure.layout.xaxis.range[1]
    call = next(trace for trace in figure.data if trace.name == "fitted mean")
    assert call.x[:2] / width == pytest.approx([40 / 120, 50 / 120])
    names = next(trace for trace in figure.data if trace.mode == "text")
    assert list(names.text) == list(GENES)
    assert names.x[1] / width == pytest.approx(45 / 120)
    carriers = next(trace for trace in genome_viewer(fit, results_of(fit), GENOME).data if trace.type == "heatmap")
    assert np.flatnonzero(carriers.z[0] < -0.3).tolist() == list(range(40, 50))


def test_names_that_are_no_genes_give_none():
    names = ["chr1:5-9", "chr1:15-19", "rs1", "rs2", "target_1", "X:1-2", "X:3-4", "target_2", "HLA-A", "HLA-A"]
    probes = pd.DataFrame({"probe": names, "chrom": np.repeat(["1", "2"], 5), "pos": range(10), "end": range(1, 11)})
    assert genes_by_target_name(probes).to_numpy().tolist() == [["HLA-A", "2", 8, 10]]


@pytest.mark.parametrize(
    ("names", "genes"),
    [
        (["BRCA1-ex1", "BRCA1-ex2"], ["BRCA1"]),
        (["Chrna1_1", "Chrna1_2"], ["Chrna1"]),
        (["CHR1:5-9", "CHR1:15-19"], []),
        (["NM_1_0", "NM_2_0"], []),
    ],
)
def test_the_gene_is_found_in_a_targets_name(names, genes):
    probes = pd.DataFrame({"probe": names, "chrom": "1", "pos": [1, 5], "end": [2, 6]})
    assert genes_by_target_name(probes)["name"].tolist() == genes


def test_a_zoomed_figure_keeps_the_name_of_its_gene(fit):
    figure = people_figure(fit, results_of(fit), {0: ""}, Locus("1", 90_000_000, 90_006_000)).figure()
    assert [list(trace.text) for trace in figure.data if trace.mode == "text"] == [["TWO"]]


def test_a_called_gene_is_named_among_many():
    values = noise(400, 12, sigma=0.05)
    values[210:215, 0] -= 1
    starts = np.repeat(5_000_000 * np.arange(1, 42), [100] + [5] * 39 + [105])
    data = table(values, "1", starts + 10 * np.arange(400)).assign(
        probe=[f"LONGGENE{s // 5_000_000}_1" for s in starts]
    )
    fit = fitted(pd.concat([data, data.head(5).assign(chrom="2", probe="OTHER_1")], ignore_index=True))
    for sample, is_named in ((0, True), (1, False)):
        figure = people_figure(fit, results_of(fit), {sample: ""}, GENOME).figure()
        assert ("LONGGENE24" in next(trace for trace in figure.data if trace.mode == "text").text) == is_named
